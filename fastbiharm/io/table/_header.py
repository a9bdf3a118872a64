"""Whether the first row of a text table is a header or an edge."""

import re
from itertools import pairwise

from fastbiharm._support.spelling import option
from fastbiharm.errors import InputError
from fastbiharm.io._rows import Options
from fastbiharm.io.table import _names
from fastbiharm.io.table._layout import names_ends
from fastbiharm.io.table._sample import Sample, is_number
from fastbiharm.io.table._text import TextTable

_BEYOND_CHANCE = 10  # rows; a shorter list may be typed by hand, and begin with the edge 0, 1 of weight 2


def has_header(headed: TextTable, bare: TextTable, options: Options) -> bool:
    """`headed` takes the first row for names, and `bare` for an edge."""
    if options.header is not None:
        return options.header
    first = list(map(str, headed.names or ()))
    ends = _names.known_ends(first) or headed.used[:2]
    own = [first[column] for column in ends]
    if options.is_vertex is not None and all(map(options.is_vertex, own)) and not names_ends(first, options):
        return False
    is_numeric = all(map(is_number, own))
    if is_numeric and first != [str(i) for i in range(len(first))]:
        return False
    rows = headed.without_repeated_header()
    if is_numeric and any(_has_only_fractions(rows.sample(column)) for column in rows.used):
        raise _ambiguous(bare, "its first row numbers the columns, as pandas does, and is written unlike the rest")
    if not first[headed.used[0]] and len(headed.used) > 2:  # pandas and R leave the cell above the index empty
        return True
    words = [cell for cell in first if cell and not is_number(cell)]
    if any(first[i] in words and rows.sample(i).numbers is not None for i in rows.used):
        return names_ends(first, options) or not rows.holds([cell for cell in own if cell in words], ends)
    is_known = names_ends(first, options)
    if options.lists_pairs:  # any other header is then refused as unknown vertices
        return not rows.holds(own, ends) and (is_known or (_names.are_a_pair(*own) and len(own[0]) > 1))
    if rows.holds(own, ends) or (not is_known and rows.holds(words, rows.used)):
        if is_known and not options.names_ends:
            raise _ambiguous(bare, "its first row holds known names of columns, which also name vertices below")
        return is_known and not all(isinstance(name, int) for name in (options.source, options.target))
    if is_known or rows.n_rows < headed.n_rows:
        return True
    if not rows.n_rows or any(map(is_number, first)) != is_numeric or _are_like_the_rest(own, rows.sample(ends[0])):
        return False
    if any(_names.are_a_pair(*pair) for pair in pairwise(words)) and max(map(len, words)) > 1:
        return True
    if options.source is not None and options.target is not None and not isinstance(options.source, str):
        return False
    raise _ambiguous(bare, "its first row may be a header, since its labels occur nowhere else")


def require_no_units(table: TextTable) -> None:
    """Refuse a second row of header, which has words above every column of numbers."""
    if table.n_rows < 2:
        return
    first = [table.cells(column, slice(1))[0] for column in table.used]
    if all(map(is_number, filter(None, first))):
        return
    below = [Sample(table.sample(column).cells[1:]) for column in table.used]
    above_numbers = [cell for cell, rest in zip(first, below, strict=True) if rest.numbers is not None]
    is_words = Sample(above_numbers).is_text and not any(map(is_number, above_numbers))
    if is_words and not table.holds(list(filter(None, first[:2])), table.used, first_row=1):
        raise InputError(
            f"{table.where(0)}: {', '.join(first)[:80]!r} is a row of units or names, not an edge; delete it"
        )


def _has_only_fractions(column: Sample) -> bool:
    """As they are written, so 3.0 counts."""
    is_long = len(column.cells) >= _BEYOND_CHANCE
    return is_long and column.numbers is not None and not any(cell.isdigit() for cell in column.cells)


def _are_like_the_rest(labels: list[str], rest: Sample) -> bool:
    """Whether labels with digits in them have the pattern of others, as YKR026C has that of YGL122C."""

    def pattern(label: str) -> str:
        return re.sub(r"\d+", "0", re.sub("[a-z]+", "a", re.sub("[A-Z]+", "A", label)))

    patterns = set(map(pattern, rest.distinct))
    return not is_number(labels[0]) and all("0" in pattern(label) and pattern(label) in patterns for label in labels)


def _ambiguous(table: TextTable, cause: str) -> InputError:
    return table.ambiguous(
        cause, f"{option(header=True)} if it is a header", f"{option(header=False)} if it is an edge"
    )
