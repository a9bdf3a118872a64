"""How a text table is written: its separator, and where it begins below titles and comments."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from fastbiharm._support.checks import warn
from fastbiharm._support.spelling import option
from fastbiharm.errors import InputError, InputWarning, TooLargeError
from fastbiharm.io._rows import Options
from fastbiharm.io.table import _cells, _names
from fastbiharm.io.table._cells import Dialect, Record
from fastbiharm.io.table._sample import Sample, is_number

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}

_LONGEST_LINE = 4_000_000
_HEAD_LINES = 300
_HEAD_CHARACTERS = 2**20  # where lines are long, fewer of them are looked at,
_MOST_TITLES = 20  # but always more than this
_DECLARED = re.compile(r'(?i)"?sep=(.)"?[ \t]*\n')  # Excel's first line
_QUOTED_CELL = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"(?![^\s,;|])')
_SPACED_URLS = re.compile(r"\w+://(?:(?![;,|]\w+://)\S)*(?<![;,|]) +\w+://")  # with no mark that parts them
_HASHTAG = re.compile(r"#\w")


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    width: int
    first: Record | None  # the header, or else the first row
    comments: list[str]  # above it
    commented_names: list[str] | None  # a header behind a #
    counts: list[int] | None  # a line above the rows that counts the vertices and the edges


def separator_of(text: str, options: Options) -> tuple[str, int]:
    """And the number of lines that only declare it."""
    if declared := _DECLARED.match(text):
        return options.separator or declared[1], 1
    return options.separator or _separator(_without_comments(_head(text, 0)[0], options)), 0


def detect(text: str, options: Options) -> Layout:
    declared = _DECLARED.match(text)
    lines, end = _head(text, declared.end() if declared else 0)
    rows = _without_comments(lines, options)
    separator, n_skipped = separator_of(text, options)
    dialect = Dialect(separator, has_hashtags=any(row.startswith("#") for row in rows))
    records = list(islice(dialect.records(text[:end]), n_skipped, n_skipped + _HEAD_LINES))
    if not records:
        return Layout(dialect, 2, None, [], None, None)
    width = Counter(len(record.cells) for record in records[len(records) // 2 :]).most_common(1)[0][0]
    records = _below_titles(_with_whole_header(records, width, separator), width, options)
    counts = None
    if len(records) > 1 and _is_count_line(records[0].cells, width):
        counts = list(map(int, records.pop(0).cells))
    first = records[0]
    if not names_ends(first.cells, options) and _are_lists_of_neighbors(records):
        raise InputError(
            f"its lines differ in length, as in {' / '.join(line[:40] for line in rows[:3])!r}; "
            f"if each is a vertex and then its neighbours, set {option(format='adjlist')}"
        )
    if len(first.cells) == 1 and len(records) > 1:
        raise _cells.ragged(first, max(width, 2), dialect)
    width = max(min(width, len(first.typed)), len(first.cells), 2)
    comments = [line for line in text[:end].split("\n", first.line)[: first.line - 1] if dialect.is_comment(line)]
    names = dialect.split(comments[-1].lstrip("#%/ \t")) if comments else []
    is_commented = len(names) == width and (names_ends(names, options) or _names.are_a_pair(*names[:2]))
    is_commented = is_commented and not names_ends(first.cells, options)
    has_text_labels = len(records) == 1 or not all(is_number(record.cells[0]) for record in records[1:])
    tagged = Dialect(separator, has_hashtags=True)
    second_cells = (cell for line in lines[:_HEAD_LINES] for cell in tagged.split(line)[1:2])
    has_hashtags = dialect.has_hashtags or (
        has_text_labels and (names_ends(first.cells, options) or any(map(_HASHTAG.match, second_cells)))
    )
    dialect = Dialect(separator, has_hashtags)
    if has_hashtags and not (is_commented or names_ends(first.cells, options)):
        first = next(
            each for each in dialect.records(text[:end]) if len(each.cells) == width or each.line == first.line
        )
    return Layout(dialect, width, first, comments, names if is_commented else None, counts)


def names_ends(cells: list[str], options: Options) -> bool:
    """Whether a row holds known names for the ends, or all that the user asked for."""
    asked = [name for name in (options.source, options.target, options.weight) if isinstance(name, str)]
    asked = [_names.plain(name) for name in asked if name != "auto" and not name.isdigit()]
    return _names.known_ends(cells) is not None or bool(asked and set(asked) <= set(map(_names.plain, cells)))


def _head(text: str, start: int) -> tuple[list[str], int]:
    """The first lines that have content, and where they end."""
    lines: list[str] = []
    n_rows = size = 0
    while start < len(text) and n_rows < (_HEAD_LINES if size < _HEAD_CHARACTERS else _MOST_TITLES + 5):
        stop = text.find("\n", start) + 1 or len(text)
        if stop - start > _LONGEST_LINE:
            line = text.count("\n", 0, start) + 1
            raise TooLargeError(
                f"line {line} has {stop - start:,} characters, past the limit of {_LONGEST_LINE:,} for a table"
            )
        content = text[start:stop].rstrip("\n")
        if content.strip("".join(SEPARATORS)):
            lines.append(content)
            n_rows += 0 if Dialect(" ").is_comment(content) else 1
            size += len(content)
        start = stop
    return lines, start


def _without_comments(lines: list[str], options: Options) -> list[str]:
    """If that would leave nothing, several lines that start like #python are rows, and not comments."""
    rows = [line for line in lines if not Dialect(" ", options.has_hashtags).is_comment(line)]
    tagged = list(islice(filter(_HASHTAG.match, lines), _HEAD_LINES))
    return tagged if not rows and len(tagged) > 1 else rows


def _separator(lines: list[str]) -> str:
    """The mark that splits most lines. Spaces win where there is none, or where it would cut numbers or URLs."""
    shown = " / ".join(line[:40] for line in lines[:3])
    lines = [_QUOTED_CELL.sub(lambda cell: re.sub(r"[\t;,|]", "", cell[0]), line) for line in lines]
    split = {mark: [Dialect(mark, has_hashtags=True).split(line) for line in lines] for mark in "\t;,|"}
    n_split = {
        mark: sum(len(cells) > 1 or line.rstrip(" ").endswith(mark) for cells, line in zip(rows, lines, strict=True))
        for mark, rows in split.items()
    }
    best = max(n_split, key=n_split.__getitem__)
    if 2 * n_split[best] < len(lines) or not n_split[best] or all(map(_SPACED_URLS.match, lines[len(lines) // 2 :])):
        return " "
    spaced = [Dialect(" ", has_hashtags=True).split(line) for line in lines[len(lines) // 2 :] if best in line]
    if best == "," and spaced and all(map(_has_decimal_commas, spaced)):
        return " "
    if best == "\t":
        is_mixed = any(" " in cell for cells in split[best][len(lines) // 2 :] for cell in cells)
        return " " if is_mixed and all(is_number(cell) for cells in spaced for cell in cells) else best
    for rival in ";,|":
        is_inside_ends = (any(rival in cell and not is_number(cell) for cell in cells[:2]) for cells in split[best])
        if rival != best and n_split[rival] == len(lines) and all(is_inside_ends):
            raise InputError(
                f"every line has both {best!r} and {rival!r}, as in {shown!r}; "
                f"set {option(separator=best)} or {option(separator=rival)}"
            )
    return best


def _has_decimal_commas(cells: list[str]) -> bool:
    return len(cells) > 2 and all(i > 1 and is_number(cell) for i, cell in enumerate(cells) if "," in cell)


def _with_whole_header(records: list[Record], width: int, separator: str) -> list[Record]:
    """Complete a header that has spaces for tabs, or that lacks the cell above the row names, as R's does."""
    first, *rows = records
    words = first.cells[0].split()
    if len(first.cells) == 1 and len(words) == width and separator == "\t" and _names.known_ends(words):
        return [first._replace(cells=words, typed=words), *rows]
    if len(first.cells) == width - 1 >= 2 and all(len(row.cells) == width for row in rows):
        row_names = [row.cells[0] for row in rows]
        is_numbered = row_names[0] in ("0", "1") and not any(map(is_number, first.cells))
        is_numbered = is_numbered and (len(rows) < 3 or Sample(row_names).counts_rows)
        if is_numbered or row_names == first.cells[: len(rows)]:
            return [first._replace(cells=["", *first.cells], typed=["", *first.typed]), *rows]
    return records


def _below_titles(records: list[Record], width: int, options: Options) -> list[Record]:
    """From the header on; or else from the first line that is as wide as the table, or names a vertex."""

    def is_data(record: Record) -> bool:
        cells = set(filter(None, record.cells[:2]))
        recurs = any(cells.intersection(other.cells) for other in records if other.cells != record.cells)
        return is_number(record.cells[0]) or recurs

    titles = list(islice(records, _MOST_TITLES))
    for i, record in enumerate(titles if options.header is not False else ()):
        is_title = i + 1 < len(records) and names_ends(records[i + 1].cells, options) and not is_data(records[i + 1])
        if names_ends(record.cells, options) and not is_title and (i == 0 or not is_data(record)):
            return records[i:]
        if len(record.cells) == width and is_data(record):
            break
    start = next((i for i, record in enumerate(titles) if len(record.cells) == width or is_data(record)), 0)
    if start and not is_number(records[-1].cells[0]):
        warn(f"line {records[0].line}, {' '.join(records[0].cells)[:60]!r}, was left out as a title", InputWarning)
    return records[start:]


def _are_lists_of_neighbors(records: list[Record]) -> bool:
    """Each line starts with a vertex of its own, no length is the rule, and later cells name vertices too."""
    rows = [record.cells for record in records]
    lengths = Counter(map(len, rows))
    vertices = {cell for row in rows for cell in row[:2]}
    has_own_vertices = len({row[0] for row in rows}) == len(rows) and all(len(set(row)) == len(row) for row in rows)
    is_uneven = len(lengths) > 2 or (max(lengths) > 3 and 3 * max(lengths.values()) <= 2 * len(rows))
    are_labels = all(cell and (cell.isdigit() or not is_number(cell)) for row in rows for cell in row)
    return are_labels and has_own_vertices and is_uneven and any(vertices.intersection(row[2:]) for row in rows)


def _is_count_line(cells: list[str], width: int) -> bool:
    """Rows, columns and entries above pairs; or vertices and edges above weighted pairs."""
    if not all(re.fullmatch(r"[0-9]{1,30}", cell) for cell in cells):
        return False
    return (width == 2 and len(cells) == 3 and cells[0] == cells[1]) or (width == 3 and len(cells) == 2)
