"""Which columns of an edge table hold the source, the target and the weight."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fastbiharm._support.checks import warn
from fastbiharm._support.types import Column
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph._evidence import Sample, affinity, weigh

_STEMS = ["", "node", "nodeid", "id", "vertex", "protein", "gene", "bus", "user", "name", "item", "interactor", "v"]
_ENDS = [("source", "target"), ("src", "dst"), ("src", "dest"), ("src", "tgt"), ("from", "to")]
_ENDS += [("source", "destination"), ("origin", "destination"), ("origin", "dest"), ("sender", "receiver")]
_END_NAMES = [(a + stem, b + stem) for a, b in _ENDS for stem in _STEMS]
_END_NAMES += [(stem + a, stem + b) for a, b in (("from", "to"), "01", "12", "ab") for stem in _STEMS[1:]]
_END_NAMES += [("u", "v"), ("i", "j"), ("fbus", "tbus"), ("tail", "head"), ("row", "col")]
_END_NAMES += [("pre", "post"), ("initnode", "termnode")]
_END_NAMES += [("start" + stem, "end" + stem) for stem in reversed(_STEMS)]  # last, since they may be times
_WEIGHT_NAMES = ["weight", "weights", "edgeweight", "conductance", "combinedscore", "value", "w"]
_INDEX_NAMES = ("", "unnamed0", "index", "indexlevel0")
_MOST_LISTED = 8  # names in a message
_LENGTH_NAMES = ["length", "distance", "resistance"]


@dataclass(frozen=True)
class Wanted:
    """What the user said of the columns."""

    source: Column = None
    target: Column = None
    weight: Column = "auto"
    weight_is: str = "auto"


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


def choose(names: Sequence[Column], sample: Callable[[int], Sample], wanted: Wanted) -> Columns:
    """Columns by the user's choice, else by their names, else by the evidence of their values."""
    if len(names) < 2:
        raise InputError(f"an edge table needs a source and a target column, and this has only {list(names)}")
    weight = find_weight(wanted.weight, names, wanted.weight_is)
    source = None if wanted.source is None else find("source", wanted.source, names)
    target = None if wanted.target is None else find("target", wanted.target, names)
    free = [i for i in range(len(names)) if i not in (weight, source, target)]
    named = named_ends(names)
    if named and not (sample(named[0]).is_time and len(free) > 2):
        plain_names = [plain(name) for name in names]
        if source is None and named[0] in free:
            source = find("source", plain_names[named[0]], plain_names)
        if target is None and named[1] in free:
            target = find("target", plain_names[named[1]], plain_names)
    free = [i for i in free if i not in (source, target)]
    if len(free) > [source, target].count(None) and plain(names[free[0]]) in _INDEX_NAMES:
        free = free[1:]
    if source is None or target is None:
        if len(free) < [source, target].count(None):
            raise InputError(f"no column of {list(names)} is left for an end of the edges")
        if source is None and target is None:
            source, target = infer_ends(names, {i: sample(i) for i in free})
        elif len(free) > 1:
            warn(
                f"took {names[free[0]]!r} as the other end of each edge; set source and target to choose", InputWarning
            )
    ends = free[0] if source is None else source, free[0] if target is None else target
    if len({*ends, weight}) < 3:
        raise InputError("source, target and weight must be different columns")
    if weight is None and wanted.weight == "auto":
        others = [i for i in free if i not in ends and plain(names[i]) not in (*_INDEX_NAMES, "id", "key")]
        weight = _unknown_weight(names, [i for i in others if sample(i).numbers is not None], sample, ends)
    return Columns(*ends, weight)


def infer_ends(names: Sequence[Column], samples: dict[int, Sample]) -> tuple[int, int]:
    """By `_evidence`, with a warning if that is a guess, and an error that shows the columns if none wins."""
    ends, rival, cause = weigh(samples)
    if ends is None:
        shown = ", ".join(f"{names[i]!r} = {each.cells[0][:20]!r}" for i, each in list(samples.items())[:_MOST_LISTED])
        raise InputError(
            f"this table has no clear reading, since {cause}. Its columns begin {shown}; set source and target to two "
            "of them, or for a file set format='matrix', format='adjlist' or separator"
        )
    taken = f"took the columns {names[ends[0]]!r} and {names[ends[1]]!r} as the ends of each edge"
    has_names = not isinstance(names[0], int)
    if rival:
        other = f"{names[rival[0]]!r} and {names[rival[1]]!r}"
        warn(f"{taken}, though the first may be an index and {other} the ends; set source and target", InputWarning)
    elif ends != tuple(samples)[:2] or (has_names and len(samples) > 2):
        warn(f"{taken}; set source and target to choose", InputWarning)
    elif has_names and _are_two_kinds([plain(names[i]) for i in ends], *(samples[i] for i in ends)):
        warn(f"{taken}; if they number two kinds of thing, equal numbers were merged into one vertex", InputWarning)
    return ends


def _are_two_kinds(names: list[str], one: Sample, other: Sample) -> bool:
    """Such as user_id and item_id, each counted from 1."""
    differ = len({re.sub(r"\d+", "", name) for name in names}) > 1
    return differ and one.numbers is not None and affinity(one, other) > 0


def _unknown_weight(
    names: Sequence[Column], numeric: list[int], sample: Callable[[int], Sample], ends: tuple[int, int]
) -> int | None:
    """A column of numbers under an unknown name is passed over, unless the table lists every pair, edge or not."""
    if len(numeric) == 1 and sample(numeric[0]).has_zeros:
        first, second = sample(ends[0]), sample(ends[1])
        n = len(first.values | second.values)
        if not first.is_whole or len(first.cells) < n * (n - 1) / 2:
            warn(
                f"{names[numeric[0]]!r} holds zeros, whose rows were read as edges too; set weight to choose",
                InputWarning,
            )
            return None
        warn(
            f"every pair is listed, so {names[numeric[0]]!r} was used as the weight, and zero as no edge", InputWarning
        )
        return numeric[0]
    warn_unused([names[i] for i in numeric])
    return None


def warn_unused(names: Sequence[Column]) -> None:
    """Say that numeric columns or attributes were passed over in the search for a weight."""
    if names:
        listed = ", ".join(map(repr, names[:_MOST_LISTED]))
        warn(f"read as unweighted, since {listed} is not known as a weight; set weight to choose", InputWarning)
