"""Which columns of an edge table hold the source, the target and the weight."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fastbiharm._support.checks import warn
from fastbiharm._support.types import Column
from fastbiharm.errors import InputError, InputWarning

_STEMS = ["", "node", "nodeid", "id", "vertex", "protein", "gene", "bus", "user", "name", "item", "interactor", "v"]
_ENDS = [("source", "target"), ("src", "dst"), ("src", "dest"), ("src", "tgt"), ("from", "to"), ("start", "end")]
_ENDS += [("source", "destination"), ("origin", "destination"), ("origin", "dest"), ("sender", "receiver")]
_END_NAMES = [(a + stem, b + stem) for a, b in _ENDS for stem in _STEMS]
_END_NAMES += [(stem + a, stem + b) for a, b in (("from", "to"), "01", "12", "ab") for stem in _STEMS[1:]]
_END_NAMES += [("u", "v"), ("i", "j"), ("fbus", "tbus"), ("tail", "head"), ("row", "col")]
_WEIGHT_NAMES = ["weight", "weights", "edgeweight", "conductance", "combinedscore", "value", "w"]
_MOST_LISTED = 8  # names in a message
_LENGTH_NAMES = ["length", "distance", "resistance"]


class Columns(NamedTuple):
    source: int
    target: int
    weight: int | None


def plain(name: Column) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def named_ends(names: Sequence[Column]) -> tuple[int, int] | None:
    """The columns whose names mark them as an edge's two ends."""
    found = [plain(name) for name in names]
    return next(((found.index(a), found.index(b)) for a, b in _END_NAMES if a in found and b in found), None)


def find(role: str, wanted: Column, names: Sequence[Column]) -> int:
    """The column that the user asked for, by name in any letter case or by position from 0."""
    for matches in ([name == wanted for name in names], [plain(name) == plain(wanted) for name in names]):
        if sum(matches) > 1:
            raise InputError(f"{role}={wanted!r} fits several columns of {list(names)}; give a position from 0")
        if any(matches):
            return matches.index(True)
    if re.fullmatch(r"[0-9]{1,9}", str(wanted)) and int(str(wanted)) < len(names):
        return int(str(wanted))
    raise InputError(f"{role}={wanted!r} is not among {list(names)}")


def find_weight(weight: Column, names: Sequence[Column], weight_is: str) -> int | None:
    """The column or attribute that holds the weight. "auto" goes by the name alone."""
    if weight is None:
        return None
    if weight != "auto":
        return find("weight", weight, names)
    found = [plain(name) for name in names]
    inverted = weight_is in ("length", "resistance")
    known = [name for name in (_LENGTH_NAMES if inverted else []) + _WEIGHT_NAMES if name in found]
    if known:
        return find("weight", known[0], found)
    if inverted:
        raise InputError(f"weight_is={weight_is!r}, but none of {list(names)} is known as a weight; name it in weight=")
    return None


def choose(names: Sequence[Column], source: Column, target: Column, weight: Column, weight_is: str) -> Columns:
    """Columns by the user's choice, else by their names, else the first two."""
    if len(names) < 2:
        raise InputError(f"an edge table needs a source and a target column, and this has only {list(names)}")
    weight_column = find_weight(weight, names, weight_is)
    given = [
        None if name is None else find(role, name, names) for role, name in (("source", source), ("target", target))
    ]
    named = named_ends(names)
    free = [i for i in range(len(names)) if i not in (weight_column, *given)]
    ends = []
    for side, column in enumerate(given):
        if column is None and named and named[side] in free:
            column = find(("source", "target")[side], plain(names[named[side]]), [plain(name) for name in names])
        elif column is None:
            if not free:
                raise InputError(f"no column of {list(names)} is left for the {('source', 'target')[side]}")
            column = free[0]
        free = [i for i in free if i != column]
        ends.append(column)
    if len({*ends, weight_column}) < 3:
        raise InputError("source, target and weight must be different columns")
    if free and not named and None in given and not isinstance(names[0], int):
        chosen = f"took {names[ends[0]]!r} and {names[ends[1]]!r} as the ends of each edge"
        warn(f"{chosen}; set source and target to choose", InputWarning)
    return Columns(ends[0], ends[1], weight_column)


def warn_unused(names: Sequence[Column]) -> None:
    """Say that numeric columns or attributes were passed over in the search for a weight."""
    if names:
        listed = ", ".join(map(repr, names[:_MOST_LISTED]))
        warn(f"read as unweighted, since {listed} is not known as a weight; set weight to choose", InputWarning)
