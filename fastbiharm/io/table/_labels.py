"""Vertex labels from the cells of a text."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastbiharm._support import workers
from fastbiharm._support.checks import warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph._cleaning import Where
from fastbiharm.io import _arrow
from fastbiharm.io._arrow import Cells
from fastbiharm.io._rows import Rows, as_typed
from fastbiharm.io.table._sample import MISSING

# Excel's and LibreOffice's, in the languages that translate them too.
SPREADSHEET_ERROR = r"(?:#(?:N/A|N/D|NV|N/B|Н/Д)(?!\w)|#[¡¿]?[A-ZÄÖÜА-Я_/0]{3,12}[!?]|Err:5\d\d)"

_ERROR_CELL = re.compile(rf"\0({SPREADSHEET_ERROR})\0")
_WHOLE_NUMBER = re.compile(
    r"0|-?[1-9]\d{0,14}|-?\d{1,15}\.0+|-?\d(\.\d+)?e\+\d\d"
)  # as pandas, savetxt and R write one
_POWERS_OF_TEN = 10 ** np.arange(1, 19)


def ends(source: Cells, target: Cells, where: Where) -> Rows:
    first, second = workers.each(_plain_integers, (source, target))
    if first is not None and second is not None:
        return Rows(np.stack([first, second], axis=1).ravel())
    codes, names = _arrow.factorized(_arrow.joined([source, target]))
    return of_names(codes.reshape(2, -1).T.ravel(), names, where)


def of_names(codes: np.ndarray, names: list[str], where: Where) -> Rows:
    """Rows whose ends are these positions in a list of distinct names."""

    def refuse(name: str, cause: str) -> InputError:
        return InputError(f"{where(int((codes == names.index(name)).argmax()) // 2)}: {cause}")

    joined = "\0" + "\0".join(names) + "\0"  # millions of names are searched as one text
    if "\0\0" in joined and names:
        raise refuse("", "a source or a target is missing; if this is a row of units or totals, delete it")
    if error := _ERROR_CELL.search(joined):
        raise refuse(error[1], f"{error[1]} is a spreadsheet's error value, not a vertex; mend or delete those rows")
    words = (name for name in names if not _WHOLE_NUMBER.fullmatch(name))
    word = next(words, None)
    if word is None:
        numbers = np.array(names, np.float64)
        if ((numbers == numbers.round()) & (np.abs(numbers) < 2**53)).all():
            return Rows(numbers.astype(np.int64)[codes])
    if word and word.lower() in MISSING and len(names) > 2 and all(other.lower() in MISSING for other in words):
        raise refuse(word, f"{word} stands among numbers for a missing vertex; mend or delete those rows")
    typed = as_typed(names)
    if typed.dtype != object:
        return Rows(typed[codes])
    if not unicodedata.is_normalized("NFC", joined):  # macOS stores an accent apart from its letter
        typed, same = np.unique(
            np.array([unicodedata.normalize("NFC", name) for name in names], object), return_inverse=True
        )
        codes = same[codes]
    first_row = np.full(len(typed), len(codes))
    np.minimum.at(first_row, codes, np.arange(len(codes)))
    order = np.argsort(first_row, kind="stable")
    warn_of_lookalikes(typed[order].tolist())
    return Rows(np.argsort(order)[codes], names=typed[order])


def _plain_integers(cells: Cells) -> np.ndarray | None:
    """If every cell is digits, without a leading zero."""
    if not len(cells) or not pc.all(pc.ascii_is_decimal(cells)).as_py():
        return None
    lengths = _arrow.lengths(cells)
    if lengths.max() > len(_POWERS_OF_TEN):
        return None
    numbers = _arrow.to_numbers(cells.cast(pa.int64()))
    return numbers if (numbers >= np.r_[0, 0, _POWERS_OF_TEN][lengths]).all() else None


def warn_of_lookalikes(labels: list[str]) -> None:
    """Labels are case-sensitive, as gene names must be. A slip of the shift key is still worth a word."""
    typed = "\0".join(labels)
    folded = unicodedata.normalize("NFKC", typed).casefold().replace(".\0", "\0").removesuffix(".")
    if typed in (folded, folded.upper()):
        return
    first: dict[str, str] = {}
    for key, label in zip(folded.split("\0"), labels, strict=True):
        if first.setdefault(key, label) != label:
            warn(f"labels stay as typed, so {first[key]!r} and {label!r} are different vertices", InputWarning)
            return
