"""Which columns of a list of edges hold the source, the target and the weight."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from fastbiharm._support.checks import warn
from fastbiharm._support.spelling import argument, for_features, option
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.io._rows import Options
from fastbiharm.io.table import _names
from fastbiharm.io.table._sample import Sample, is_number
from fastbiharm.io.table._table import Table

_ALIKE = 0.3  # the likeness from which two columns draw on the same labels; a tree's parents and children reach it
_FAR_MORE_ALIKE = 3
_CONVENTIONAL_WIDTH = 4  # two ends, a weight and a time; among more columns, being first is no evidence
_MOST_COMPARED = 60  # columns
_CATEGORY = 4  # a column with this many times fewer labels than the ends have holds a category
_LOOPS = 0.03  # of the rows; the two ends of an edge seldom agree, but a rating and an id do by chance
_BLOCK_CELLS = 30  # among fewer, small weights and times are like ids by chance


class Columns(NamedTuple):
    source: int
    target: int
    weight: int | None


def choose(table: Table, options: Options, *, ends_come_first: bool = False) -> Columns:
    """By the user's choice, else by known names, else the first two columns if nothing speaks against them."""
    names = table.names or list(range(table.width))
    if table.width < 2:
        raise InputError(f"a list of edges needs a source and a target column, and this has only {names}")
    weight = None
    if options.lists_pairs:
        weight = _names.find_weight_if_any(options.weight, names, options.weight_is) if table.is_named else None
        options = replace(options, weight=options.weight and "auto")
    elif table.is_named or options.weight != "auto":
        weight = _names.find_weight(options.weight, names, options.weight_is)
    source = None if options.source is None else _names.find("source", options.source, names)
    target = None if options.target is None else _names.find("target", options.target, names)
    known = _known_ends(table)
    if known and source is None and known[0] != target:
        source = known[0]
    if known and target is None and known[1] != source:
        target = known[1]
    free = [column for column in table.beside_index if column not in (source, target, weight)]
    if len(free) < [source, target].count(None):
        raise InputError(f"no column of {names} is left for an end of the edges")
    if source is None and target is None:
        source, target = free[:2]
        if not ends_come_first:
            _require_first_two(table, free)
    elif source is None or target is None:
        if table.is_named and len(free) > 1:
            other = "source" if source is None else "target"
            raise table.ambiguous("several columns could hold the other end", f"{argument(other)} to one of them")
        source = free[0] if source is None else source
        target = free[0] if target is None else target
    if len({source, target, weight}) < 3:
        raise InputError(
            f"{argument('source')}, {argument('target')} and {argument('weight')} must be different columns"
        )
    if options.weight == "auto" and not table.is_named:
        weight = _third_column(table, source, target)
    return Columns(source, target, weight)


def _known_ends(table: Table) -> tuple[int, int] | None:
    if table.names is None or (ends := _names.known_ends(table.names)) is None:
        return None
    for role, column in zip(("source", "target"), ends, strict=True):
        _names.find(role, _names.plain(table.names[column]), list(map(_names.plain, table.names)))  # refuses twins
    is_period = len(table.beside_index) >= 4 and table.sample(ends[0]).is_clock_or_date  # "from" Monday "to" Friday
    return None if is_period else ends


def _third_column(table: Table, source: int, target: int) -> int | None:
    rest = [column for column in table.beside_index if column > min(source, target) and column not in (source, target)]
    if not rest:
        return None
    sample = table.sample(rest[0])
    if any(is_number(cell) or cell.lower() in ("nan", "inf") for cell in sample.cells):
        return rest[0]
    if sample.filled:
        warn(f"the column of {sample.filled[0][:40]!r} is no weight, and was left out", InputWarning)
    return None


def _require_first_two(table: Table, free: list[int]) -> None:
    """Refuse the table unless its first two free columns are the only plausible ends."""
    first, second, *rest = free
    if not rest and not any(is_number(cell) and not cell.isdigit() for cell in table.cells(first, slice(100))):
        if table.sample(second).is_measure and table.n_rows > 2:
            cause = f"its second column holds fractions, as features do (for those, use {for_features()})"
            raise table.ambiguous(cause, _if_ends(table, first, second))
        return
    samples = {column: table.sample(column) for column in free[:_MOST_COMPARED]}
    if _is_block(table, list(samples.values())):
        raise table.ambiguous(
            "many columns hold like values, as in a rectangular matrix or in lists of neighbours",
            f"{option(format='matrix', bipartite=True)} if its rows and columns are two kinds of vertex",
            f"{option(format='adjlist')} if each row is a vertex and its neighbours",
            _if_ends(table, first, second),
        )
    if rival := _rival(samples):
        cause = "more than one pair of columns could hold the ends of the edges"
        raise table.ambiguous(cause, _if_ends(table, *rival), _if_ends(table, first, second))
    if samples[first].likeness(samples[second]) < _ALIKE and (doubt := _objection(table, list(samples.values()))):
        raise table.ambiguous(doubt, f"{argument('source')} and {argument('target')} to the columns of the ends")


def _if_ends(table: Table, source: int, target: int) -> str:
    return f"{table.as_ends(source, target)} if those are the ends"


def _is_block(table: Table, samples: list[Sample]) -> bool:
    one, other, *rest = samples
    if not rest:
        return False
    if table.n_rows > 2 and all(each.distinct <= {"0", "1", "0.0", "1.0"} for each in samples[:3]):
        return True
    if len(samples) > _CONVENTIONAL_WIDTH and one.numbers is not None and _share_of_loops(one, other) > 1 / 2:
        return True  # the zeros of a sparse matrix
    if one.is_text and not table.is_named:
        return min(one.likeness(other), other.likeness(rest[0])) >= _ALIKE
    n_alike = sum(other.likeness(each) >= _ALIKE for each in samples)
    is_large = len(samples) * table.n_rows >= _BLOCK_CELLS
    return is_large and not table.is_named and n_alike >= max(_CONVENTIONAL_WIDTH, len(samples) - 1)


def _rival(samples: dict[int, Sample]) -> tuple[int, int] | None:
    """Another pair of columns that is clearly more alike than the first two, as after a time or a row number."""
    first, second, *rest = samples
    own = samples[first].likeness(samples[second])
    least = max(
        own if samples[first].counts_rows else _FAR_MORE_ALIKE * own, _ALIKE if own else _ALIKE / _FAR_MORE_ALIKE
    )
    if samples[first].counts_rows and (len(rest) > 1 or _share_of_loops(samples[first], samples[second])):
        least = _ALIKE  # a path counts its rows too, but has no loop, and seldom a fourth column
    is_weighted_list = len(rest) == 1 and not samples[rest[0]].is_text
    if is_weighted_list and len(samples[first].distinct) == 1:  # a star
        return None
    able = [column for column in samples if not (samples[column].is_measure or samples[column].is_clock_or_date)]
    for i, j in combinations(able, 2):
        one, other = samples[i], samples[j]
        if i == first and (j == second or not other.is_text):
            continue
        is_category = _CATEGORY * len(one.distinct | other.distinct) < len(samples[second].distinct)
        if one.likeness(other) > least and not is_category and _share_of_loops(one, other) <= _LOOPS:
            return i, j
    return None


def _share_of_loops(one: Sample, other: Sample) -> float:
    return sum(a == b for a, b in zip(one.cells, other.cells, strict=True)) / len(one.cells)


def _objection(table: Table, samples: list[Sample]) -> str | None:
    """What speaks against first columns that share no labels, which those of a two-mode network would not either."""
    one, other, *rest = samples
    if (one.is_measure or other.is_measure) and (rest or table.n_rows > 2):
        return f"its first columns hold measurements, as in a matrix or in features (for those, use {for_features()})"
    if not rest:
        return None
    if one.is_time != other.is_time or one.is_clock_or_date:
        return "one of its first columns holds times"
    if one.counts_rows and (table.is_named or len(rest) > 1):
        return "its first column may only number the rows"
    has_third_kind = any(each.is_text and _CATEGORY * len(each.distinct) > len(other.distinct) > 2 for each in rest)
    if len(samples) > _CONVENTIONAL_WIDTH or has_third_kind:
        return "nothing shows which of its columns hold the ends of the edges"
    return None
