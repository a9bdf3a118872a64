"""Working out how a table is written: its separator, its header, and where its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputError, InputWarning, TooLargeError
from fastbiharm.graph import _columns
from fastbiharm.graph._evidence import Sample, is_number
from fastbiharm.io._rows import Lines, Options

MARKS = ("#", "%", "//")
SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_LONGEST_LINE = 4_000_000
OTHER_FORMATS = "; for lists of neighbours set format='adjlist'"
_SAMPLE = 300
MOST_TITLES = 20
_SAMPLE_CHARACTERS = 2**20
_LEAST_SAMPLE = 25  # lines, however long; more than the titles


@dataclass
class Layout:
    separator: str
    body: Lines  # stands at the first row
    sample: list[list[str]]  # the first rows
    width: int
    names: list[str] | None = None
    comments: list[str] = field(default_factory=list)  # above the rows
    size_line: list[int] | None = None


@dataclass
class _Line:
    text: str
    before: Lines
    cells: list[str] = field(default_factory=list)

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def split(lines: Iterable[str], separator: str, quoted: bool = True) -> Iterator[list[str]]:
    if separator != " ":
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    if not quoted:
        return map(str.split, lines)
    spaced = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(spaced, delimiter=" ", skipinitialspace=True, strict=True)


def cells_of(line: str, separator: str) -> list[str]:
    """One line's cells, leniently, and without empty ones at the end."""
    if separator == " ":
        line = re.sub(r"\s[#%](\s.*)?$", "", line)
    try:
        cells = [cell.strip() for cell in next(split([line], separator, '"' in line), [])]
    except csv.Error:
        cells = [cell.strip() for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


class Head(NamedTuple):
    """The first lines that hold cells, and the comments above them."""

    lines: list[_Line]
    comments: list[str]
    separator: str


def head_of(text: str, options: Options) -> Head:
    lines, comments, declared = _head(text)
    separator = options.separator or declared or _separator([line.text for line in lines])
    for line in lines:
        line.cells = cells_of(line.text, separator)
    return Head([line for line in lines if line.cells], comments, separator)


def detect(text: str, head: Head, options: Options) -> Layout:
    lines, comments, separator = head
    if not lines:
        return Layout(separator, Lines(""), [], 2)
    if len(lines[0].cells) == 1 and lines[0].cells[0].isdigit() and len(lines) > 1:
        raise InputError(
            f"line {lines[0].before.number + 1}: expected a source and a target, not {lines[0].text!r}{OTHER_FORMATS}"
        )

    _mend_header(lines, separator)
    start, names = _known_header(lines, options) or _index_header(lines) or _first_row(lines)
    if names is None and options.separator is None:
        _warn_of_two_separators(lines[start:], separator)
    rows = lines[start:]
    width = Counter(len(line.cells) for line in rows).most_common(1)[0][0] if rows else 2
    size_line = None
    if names is None and len(rows) > 1 and _is_size_line(rows[0].cells, rows[1].cells, width):
        size_line = list(map(int, rows[0].cells))
        rows = rows[1:]
    if names is None and comments:
        commented = cells_of(comments[-1].lstrip("#%/ "), separator)
        names = commented if len(commented) == width and _is_header(commented, options) else None
    if names is not None and separator == " " and rows and len(names) != width:
        raise InputError(f"the header has {len(names)} words, but line {rows[0].before.number + 1} has {width} fields")

    body = lines[start - 1].before.copy() if start else Lines(text)
    if start:
        body.next()
    if size_line:
        body = rows[0].before
    return Layout(
        separator, body, [line.cells for line in rows], len(names) if names else width, names, comments, size_line
    )


def _head(text: str) -> tuple[list[_Line], list[str], str | None]:
    """The first lines that are not comments, the comments above them, and a separator that the file declares."""
    cursor = Lines(text)
    comments = []
    declared = None
    size = 0
    lines: list[_Line] = []
    while len(lines) < (_SAMPLE if size < _SAMPLE_CHARACTERS else _LEAST_SAMPLE):
        before = cursor.copy()
        if (line := cursor.next(keep_blank=True)) is None:
            break
        if len(line) > _LONGEST_LINE:
            raise TooLargeError(
                f"line {cursor.number} has {len(line):,} characters, past the limit of {_LONGEST_LINE:,} for a table"
            )
        if not lines and (found := re.fullmatch(r'"?sep=(.?)"?', line, re.IGNORECASE)):
            declared = found[1] if found[1] in SEPARATORS else "\t" if not found[1] else None
            lines.append(_Line("sep", before))
        elif line.startswith(MARKS):
            comments += [] if lines else [line]
        elif line:
            size += len(line)
            lines.append(_Line(text[before.offset : cursor.offset].rstrip("\n"), before))
    return lines, comments, declared


def _separator(lines: list[str]) -> str:
    """The separator that splits most lines alike. Spaces win only where another would cut through numbers."""
    lines = [line for line in lines if line.strip("".join(SEPARATORS))]
    shares = {
        separator: sum(len(cells_of(line, separator)) > 1 for line in lines)
        + sum(line.endswith(separator) and not re.search(r"[\s,;|]", line[:-1]) for line in lines) / 2  # an empty cell
        for separator in "\t;,|"
    }
    marked = max(shares, key=shares.__getitem__)
    if 2 * shares[marked] < len(lines) or not shares[marked]:
        return " "
    spaced = [cells_of(line, " ") for line in lines[len(lines) // 2 :] if marked in line]
    if marked == "," and spaced and all(_has_decimal_commas(cells) for cells in spaced):
        return " "
    mixed = any(" " in cell for cell in cells_of(lines[-1], "\t"))
    return " " if marked == "\t" and mixed and all(is_number(cell) for cells in spaced for cell in cells) else marked


def _has_decimal_commas(cells: list[str]) -> bool:
    return len(cells) > 2 and all(i > 1 and is_number(cell) for i, cell in enumerate(cells) if "," in cell)


def _is_header(cells: list[str], options: Options) -> bool:
    asked = [name for name in (options.source, options.target, options.weight) if isinstance(name, str)]
    asked = [_columns.plain(name) for name in asked if name != "auto" and not name.isdigit()]
    return _columns.named_ends(cells) is not None or bool(asked and set(asked) <= set(map(_columns.plain, cells)))


def _recurs(cells: list[str], rows: list[_Line]) -> bool:
    """Whether a supposed header's first names are labels in other rows."""
    return any(set(cells[:2]) & set(filter(None, row.cells[:2])) for row in rows if row.cells != cells)


def _mend_header(lines: list[_Line], separator: str) -> None:
    """Complete a header that has spaces for separators, or that leaves out the cell above R's row names."""
    widths = {len(line.cells) for line in lines[1:]}
    if len(widths) != 1 or any(map(is_number, lines[0].cells)):
        return
    (width,) = widths
    words = lines[0].text.split()
    if len(lines[0].cells) == 1 and len(words) == width > 2 and separator == "\t" and _columns.named_ends(words):
        lines[0].cells = words
    elif len(lines[0].cells) == width - 1 >= 2 and Sample([line.cells[0] for line in lines[1:]]).is_counter:
        is_header = lines[0].text.startswith('"') or _columns.named_ends(lines[0].cells)
        lines[0].cells = ["", *lines[0].cells] if is_header else lines[0].cells


def _index_header(lines: list[_Line]) -> tuple[int, list[str]] | None:
    """pandas and R leave the cell above the index empty."""
    first, *rows = lines
    if len(first.cells) > 2 and not first.cells[0] and rows and all(row.cells[0] for row in rows):
        return 1, first.cells
    return None


def _warn_of_two_separators(rows: list[_Line], separator: str) -> None:
    other = {",": ";", ";": ","}.get(separator, "\0")
    holders = [[cell for cell in row.cells[:2] if other in cell and not is_number(cell)] for row in rows]
    if rows and all(holders) and not any('"' in row.text for row in rows):
        warn(f"cells were parted at {separator!r}, though every line has {other!r} too; set separator", InputWarning)


def _is_an_edge(line: _Line, rows: list[_Line]) -> bool:
    """Whether names such as node1 and node2 are vertices here, like node3."""
    if not all(re.fullmatch(r"\D+\d", cell) for cell in line.cells[:2]) or not _recurs(line.cells, rows):
        return False
    is_repeated = any(row.cells == line.cells for row in rows)
    return not is_repeated and (len(line.cells) == 2 or is_number(line.cells[2]))


def _known_header(lines: list[_Line], options: Options) -> tuple[int, list[str]] | None:
    for i, line in enumerate(lines[:MOST_TITLES]):
        if line.filled < 2 or not _is_header(line.cells, options):
            continue
        # Letters such as u and v name columns, but just as often vertices.
        is_short = all(len(cell) <= 2 for cell in line.cells[:2])
        if is_short and (_recurs(line.cells, lines) or any(above.filled == line.filled for above in lines[:i])):
            continue
        if any(map(is_number, line.cells[:1])) and any(set(line.cells[1:]) & set(row.cells) for row in lines[i + 1 :]):
            continue  # a time or an index, and vertices with such names
        if options.source is None and _is_an_edge(line, lines[i + 1 :]):
            if i == 0:
                warn(
                    f"line {line.before.number + 1}, {line.text!r}, was read as an edge and not as a header",
                    InputWarning,
                )
            continue
        if i + 1 < len(lines) and _is_header(lines[i + 1].cells, options) and not _recurs(lines[i + 1].cells, lines):
            continue  # a title that happens to hold such words
        if sum(above.filled == line.filled and any(map(is_number, above.cells[:1])) for above in lines[:i]):
            break  # rows of numbers above it are data
        if is_short and not any(is_number(cell) for row in lines[i + 1 :] for cell in row.cells):
            warn(f"line {line.before.number + 1}, {line.text!r}, was read as a header and not as an edge", InputWarning)
        return i + 1, line.cells
    return None


def _first_row(lines: list[_Line]) -> tuple[int, list[str] | None]:
    """Where the rows begin, below any titles, and a header of unknown names if columns of numbers reveal one."""
    later = lines[len(lines) // 2 :]
    width = Counter(len(line.cells) for line in later).most_common(1)[0][0]
    numeric = [j for j in range(width) if all(j < len(line.cells) and is_number(line.cells[j]) for line in later)]
    start = 0
    names = None
    for i, line in enumerate(lines[: min(MOST_TITLES, len(lines) - 1)]):
        if is_number(line.cells[0]) or (line.filled > 1 and _recurs(line.cells, lines)):
            break
        if len(line.cells) == width and not (numeric and not any(is_number(line.cells[j]) for j in numeric)):
            break
        start = i + 1
        names = line.cells if len(line.cells) == width and not any(map(is_number, line.cells)) else None
    if start and names is None and 0 not in numeric and lines[start - 1].text != "sep":
        skipped = lines[start - 1]
        warn(f"line {skipped.before.number + 1}, {skipped.text[:60]!r}, was skipped as a title", InputWarning)
    return start, names


def _is_size_line(cells: list[str], following: list[str], width: int) -> bool:
    """Rows, columns and entries above a list of pairs."""
    if not all(re.fullmatch(r"[0-9]{1,30}", cell) for cell in cells) or len(following) != width:
        return False
    return width == 2 and len(cells) == 3 and cells[0] == cells[1]
