"""The columns of a text table, from samples of its cells."""

import functools
from collections.abc import Callable

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _columns
from fastbiharm.graph._columns import Columns
from fastbiharm.graph._evidence import SAMPLE, Sample, is_number
from fastbiharm.io._rows import Options
from fastbiharm.io.table._layout import MARKS, Layout, cells_of

_PIECES = 20  # of a long table, spread over its length
_MOST_CHARACTERS = 4_000_000


def choose(layout: Layout, options: Options, *, is_declared: bool) -> Columns:
    """If `is_declared`, the format says that the ends come first."""
    sample = _sampler(layout)
    names = layout.names
    if names is None:
        return _by_position(layout, options, sample, is_declared=is_declared)
    if names == ["", *map(str, range(len(names) - 1))] and options.source is None and options.target is None:
        weight = 3 if len(names) > 3 and options.weight == "auto" else None  # pandas numbered the columns
        if weight:
            warn("the unnamed third column was used as the weight; set weight=None to ignore it", InputWarning)
        return Columns(
            1, 2, weight if options.weight in ("auto", None) else _columns.find("weight", options.weight, names)
        )
    return _columns.choose(names, sample, options)


def _by_position(layout: Layout, options: Options, sample: Callable[[int], Sample], *, is_declared: bool) -> Columns:
    def cells(column: int) -> list[str]:
        return [row[column] for row in layout.sample if column < len(row) and row[column]]

    positions = list(range(max(layout.width, 2)))
    used = [i for i in positions if cells(i)] if layout.width > 2 else positions  # a spreadsheet's margin is empty
    weight = None if options.weight in ("auto", None) else _columns.find("weight", options.weight, positions)
    free = [i for i in used if i != weight]
    source, target = [*free, 0, 1][:2]
    if options.source is not None:
        source = _columns.find("source", options.source, positions)
    if options.target is not None:
        target = _columns.find("target", options.target, positions)
    is_open = options.source is None and options.target is None and not is_declared
    has_fractions = any(is_number(cell) and not cell.isdigit() for cell in cells(source)[:1] + cells(target)[:1])
    if is_open and layout.sample and (len(free) > 2 or (len(free) == 2 and has_fractions)):
        source, target = _columns.infer_ends(positions, {i: sample(i) for i in free})
    rest = [i for i in used if i not in (source, target)]
    if is_open:
        rest = [i for i in rest if i > target]
    else:
        rest = [i for i in rest if i > min(source, target) or not (sample(i).is_counter or sample(i).is_rising)]
    if options.weight == "auto" and rest:
        if any(is_number(cell) or cell.lower() in ("nan", "inf") for cell in cells(rest[0])):
            weight = rest[0]
        else:
            warn(f"read two columns as the ends, and ignored the rest, such as {cells(rest[0])[0]!r}", InputWarning)
    if len({source, target, weight}) < 3:
        raise InputError("source, target and weight must be different columns")
    return Columns(source, target, weight)


def _sampler(layout: Layout) -> Callable[[int], Sample]:
    """Nothing is read until a column is asked for."""

    @functools.cache
    def rows() -> tuple[list[list[str]], int | None]:
        text, start = layout.body.text, layout.body.offset
        size = len(text) - start
        head = text[start : start + _MOST_CHARACTERS // _PIECES]
        piece = min(len(head) * SAMPLE // _PIECES // (head.count("\n") + 1), len(head))
        if size <= _PIECES * piece:
            return _cells(text[start:].split("\n"), layout), None
        found = list(layout.sample)
        for at in range(start + size // _PIECES, len(text), size // _PIECES):
            found += _cells(text[at : at + piece].split("\n")[1:-1], layout)
        return found, len(layout.sample)

    @functools.cache
    def sample(column: int) -> Sample:
        found, run = rows()
        return Sample([row[column] if column < len(row) else "" for row in found] or [""], run)

    return sample


def _cells(lines: list[str], layout: Layout) -> list[list[str]]:
    rows = (cells_of(line, layout.separator) for line in lines if not line.lstrip().startswith(MARKS))
    return [row for row in rows if row and row != layout.names]
