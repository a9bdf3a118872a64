"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastbiharm._support.spelling import option
from fastbiharm.errors import InputError
from fastbiharm.graph._cleaning import Where
from fastbiharm.io import _arrow
from fastbiharm.io._arrow import Cells

_GROUPED = {mark: rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+" for mark in ",."}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")


def parse(
    cells: Cells, decimal: str | None, separator: str, where: Where, words: Mapping[str, str] = {}, what: str = "weight"
) -> np.ndarray:
    """With one decimal mark throughout, and perhaps groups of thousands. `words` stand for numbers."""
    may_group = separator == ";" and pc.any(pc.match_substring_regex(cells, f"^{_GROUPED['.']}$")).as_py()
    if decimal == "." or (decimal is None and not may_group):
        try:
            return _arrow.to_numbers(cells.cast(pa.float64())).astype(np.float64, copy=False)
        except pa.ArrowInvalid:
            pass
    codes, distinct = _arrow.factorized(cells)
    distinct = [_SPACED.sub("", words.get(cell, cell)).replace("−", "-") for cell in distinct]

    def where_first(i: int) -> str:
        return where(int((codes == i).argmax()))

    decimal = decimal or _decimal_mark(distinct, "." if separator == ";" else ",", where_first, what)
    return np.array([_number(cell, decimal, where_first, i, what) for i, cell in enumerate(distinct)], np.float64)[
        codes
    ]


def _decimal_mark(cells: list[str], usual_thousands: str, where: Where, what: str) -> str:
    if proven := next(filter(None, map(_proven_mark, cells)), None):
        return proven
    for i, cell in enumerate(cells):
        if any(re.fullmatch(_GROUPED[mark], cell) for mark in (",", usual_thousands)):
            raise InputError(
                f"{where(i)}: the {what} {cell!r} is ambiguous, since its mark may part decimals or thousands; "
                f"set {option(decimal='.')} or {option(decimal=',')}"
            )
    return "."


def _proven_mark(cell: str) -> str | None:
    """The decimal mark that one number proves, if any."""
    last = max(",.", key=cell.rfind)
    if last not in cell or not cell[-1].isdigit():
        return None
    if cell.count(last) > 1:
        return "," if last == "." else "."
    return None if re.fullmatch(_GROUPED[last], cell) else last


def _number(cell: str, decimal: str, where: Where, i: int, what: str) -> float:
    thousands = "." if decimal == "," else ","
    integer, mark, fraction = cell.partition(decimal)
    if re.fullmatch(_GROUPED[thousands], integer):
        integer = integer.replace(thousands, "")
    try:
        if thousands in integer + fraction or "_" in cell:  # Python would read 1_0 as 10
            raise ValueError
        return float(f"{integer}.{fraction}" if mark else integer)
    except ValueError:
        cause = f"{cell[:40]!r} is not a number like the others" if cell else "is missing"
        raise InputError(f"{where(i)}: the {what} {cause}") from None
