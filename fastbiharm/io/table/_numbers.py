"""Weights as people and spreadsheets write them."""

import re

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph._cleaning import Where, pair_keys

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")


def parse(cells: list[str], separator: str, where: Where) -> np.ndarray:
    """Numbers with a decimal point or a decimal comma throughout, and perhaps groups of thousands."""
    joined = "\n".join(cells)
    try:
        if "_" in joined:  # Python would read 1_0 as 10
            raise ValueError
        numbers = np.array(cells, dtype=np.float64)
    except ValueError:
        return _parse_local([_SPACED.sub("", cell.strip()).replace("−", "-") for cell in cells], where)
    if (
        separator == ";"
        and "." in joined
        and all(_GROUPED["."].fullmatch(cell.strip()) for cell in cells if "." in cell)
    ):
        example = next(cell for cell in cells if "." in cell)
        warn(f"the point in weights such as {example!r} was read as a decimal point, not as thousands", InputWarning)
    return numbers


def _parse_local(cells: list[str], where: Where) -> np.ndarray:
    decimal = next(filter(None, map(_decimal_mark, cells)), None)
    if decimal is None and (row := next((i for i, cell in enumerate(cells) if "," in cell), None)) is not None:
        raise InputError(
            f"{where(row)}: the weight {cells[row]!r} is ambiguous, since its comma may mark decimals or thousands; "
            "save the numbers with a decimal point and no thousands separator"
        )
    thousands = "." if decimal == "," else ","
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        integer, mark, fraction = cell.partition(decimal or ".")
        if _GROUPED[thousands].fullmatch(integer):
            integer = integer.replace(thousands, "")
        elif thousands in cell:
            integer = "mixed"
        try:
            numbers[row] = float(f"{integer}{'.' * len(mark)}{fraction}".replace("_", "?"))
        except ValueError:
            cause = f"{cell[:40]!r} is not a number like the others" if cell else "is missing"
            raise InputError(f"{where(row)}: the weight {cause}") from None
    return numbers


def _decimal_mark(cell: str) -> str | None:
    """The decimal mark that one number proves, if any."""
    last = max(",.", key=cell.rfind)
    if last not in cell or not cell[-1].isdigit():
        return None
    if cell.count(last) > 1:
        return "," if last == "." else "."
    return None if _GROUPED[last].fullmatch(cell) else last


def look_like_times(values: np.ndarray, ends: np.ndarray) -> bool:
    """Unix times in any unit; or large whole numbers that only rise, in a list where pairs meet again."""
    if not len(values) or not np.isfinite(values).all():
        return False
    low, high = float(values.min()), float(values.max())
    if any(low >= 1e8 * unit and high < 4.2e9 * unit and high > 5e8 * unit for unit in (1, 1e3, 1e6, 1e9)):
        return bool(low < high and (len(values) < 3 or high < 20 * low))
    if high < 1000 or low == high or (np.diff(values) < 0).any() or (values != np.floor(values)).any():
        return False
    keys = pair_keys(np.unique(ends, return_inverse=True)[1].reshape(-1, 2))
    order = np.argsort(keys, kind="stable")
    return bool(((np.diff(keys[order]) == 0) & (np.diff(values[order]) > 0)).any())
