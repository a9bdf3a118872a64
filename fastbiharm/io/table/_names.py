"""The names of columns and attributes: those that the field knows, and those that the user asks for."""

import re
from collections.abc import Sequence

from fastbiharm._support.checks import warn
from fastbiharm._support.spelling import argument, option
from fastbiharm._support.types import Column
from fastbiharm.errors import InputError, InputWarning

MOST_LISTED = 8  # names in a message

_STEMS = ["node", "nodeid", "id", "vertex", "protein", "gene", "bus", "user", "name", "item", "interactor"]
_SIDES = [("source", "target"), ("src", "dst"), ("src", "dest"), ("src", "tgt"), ("from", "to")]
_SIDES += [("source", "destination"), ("origin", "destination"), ("origin", "dest"), ("sender", "receiver")]
_MARKS = [("from", "to"), ("0", "1"), ("1", "2"), ("a", "b")]
_END_NAMES = [(a + stem, b + stem) for a, b in _SIDES for stem in ("", *_STEMS)]
_END_NAMES += [(stem + a, stem + b) for a, b in _MARKS for stem in _STEMS]
_END_NAMES += [("start" + stem, "end" + stem) for stem in _STEMS]
_END_NAMES += [("u", "v"), ("i", "j"), ("fbus", "tbus"), ("tail", "head"), ("row", "col"), ("pre", "post")]
_END_NAMES += [("initnode", "termnode"), ("ego", "alter"), ("parent", "child"), ("bait", "prey"), ("von", "nach")]
_WEIGHT_NAMES = ["weight", "weights", "edgeweight", "conductance", "combinedscore", "value", "w"]
_LENGTH_NAMES = ["length", "distance", "resistance"]
_INDEX_NAMES = ("", "unnamed0", "index", "indexlevel0")
_AUTOMATIC = re.compile(r"(?:v|x|column)?(\d{1,9})")  # as pandas, R, polars and spreadsheets name columns


def plain(name: Column) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def known_ends(names: Sequence[Column]) -> tuple[int, int] | None:
    """The columns whose names mark them as an edge's two ends."""
    found = [plain(name) for name in names]
    return next(((found.index(a), found.index(b)) for a, b in _END_NAMES if a in found and b in found), None)


def are_a_pair(one: Column, other: Column) -> bool:
    """Whether two names differ only in the side that they are on, as station1 and station2 do."""
    first, second = plain(one), plain(other)
    for a, b in (*_SIDES, *_MARKS, ("start", "end")):
        for own, partner in ((a, b), (b, a)):
            if first.endswith(own) and second == first.removesuffix(own) + partner:
                return True
            if len(own) > 1 and first.startswith(own) and second == partner + first.removeprefix(own):
                return True
    return False


def is_index(name: Column) -> bool:
    return plain(name) in _INDEX_NAMES


def are_automatic(names: Sequence[Column]) -> bool:
    """Whether a program numbered these for want of names."""
    numbers = [int(found[1]) if (found := _AUTOMATIC.fullmatch(plain(name))) else None for name in names]
    return numbers in (list(range(len(names))), list(range(1, len(names) + 1)))


def find(role: str, wanted: Column, names: Sequence[Column]) -> int:
    """The column that the user asked for, by name in any letter case or by position from 0."""
    asked = option(**{role: wanted})
    for matches in ([name == wanted for name in names], [plain(name) == plain(wanted) for name in names]):
        if sum(matches) > 1:
            raise InputError(f"{asked} fits several columns of {list(names)}; give a position from 0")
        if any(matches):
            return matches.index(True)
    if re.fullmatch(r"[0-9]{1,9}", str(wanted)) and int(str(wanted)) < len(names):
        return int(str(wanted))
    raise InputError(f"{asked} is not among {list(names)}")


def find_weight(weight: Column, names: Sequence[Column], weight_is: str) -> int | None:
    """The column or attribute that holds the weight. "auto" goes by the name alone."""
    if weight is None:
        return None
    if weight != "auto":
        return find("weight", weight, names)
    found = [plain(name) for name in names]
    is_inverted = weight_is in ("length", "resistance")
    known = [name for name in (_LENGTH_NAMES if is_inverted else []) + _WEIGHT_NAMES if name in found]
    if known:
        return find("weight", known[0], found)
    if is_inverted:
        raise InputError(
            f"{option(weight_is=weight_is)}, but none of {list(names)} is known as a weight; "
            f"name it with {argument('weight')}"
        )
    return None


def find_weight_if_any(weight: Column, names: Sequence[Column], weight_is: str) -> int | None:
    if weight is None:
        return None
    found = [plain(name) for name in names]
    known = [plain(weight), *(_LENGTH_NAMES if weight_is in ("length", "resistance") else []), *_WEIGHT_NAMES]
    return next((found.index(name) for name in known if name in found), None)


def warn_of_unused(names: Sequence[Column]) -> None:
    """Say that columns or attributes of numbers were left out."""
    if names:
        listed = ", ".join(map(repr, names[:MOST_LISTED]))
        warn(f"{listed} was left out, so edges have no weights; to use it, set {option(weight=names[0])}", InputWarning)
