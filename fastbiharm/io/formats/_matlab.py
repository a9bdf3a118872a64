"""MATLAB's files, of versions 5 to 7, with an adjacency matrix among their variables."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import memory
from fastbiharm._support.checks import warn
from fastbiharm._support.spelling import argument
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.io._format import Format, starts_with
from fastbiharm.io._rows import Options, Rows, matrix_rows, require_claim
from fastbiharm.io.table._names import find, plain

_USUAL_NAMES = ("a", "adj", "adjacency", "network", "graph", "w", "problema")
_HEADER = 128  # bytes
_ARRAY, _COMPRESSED = 14, 15
_NUMBERS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_PARTS = {4: 4, 5: 6, **dict.fromkeys(range(6, 16), 4)}  # the elements of a real array, by its class
_COMPLEX = 0x800


def read_mat(data: bytes, options: Options) -> Rows:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("this is a MATLAB 7.3 file, which is HDF5; save it with -v7")
    try:
        _check(memoryview(data)[_HEADER:], "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">")
        with warnings.catch_warnings(action="ignore"):
            matrices = dict(_square_matrices(loadmat(io.BytesIO(data))))
    except InputError:
        raise
    except Exception as error:  # SciPy fails in many ways
        raise InputError(f"the MATLAB file is damaged or cut short ({error})") from None
    names = list(matrices)
    usual = [name for name in names if plain(name) in _USUAL_NAMES]
    if options.weight not in ("auto", None):
        names = [names[find("weight", options.weight, names)]]
    elif len(names) > 1 and len(usual) == 1:
        warn(
            f"of the square matrices {names}, all but {usual[0]!r} were left out; {argument('weight')} names another",
            InputWarning,
        )
        names = usual
    if len(names) != 1:
        raise InputError(
            f"the file holds {len(names)} square matrices {names}; set {argument('weight')} to the name of one"
        )
    require_claim(matrices[names[0]].shape[0], 0, data)
    return matrix_rows(matrices[names[0]])


def _square_matrices(variables: dict, prefix: str = "") -> Iterator[tuple[str, np.ndarray | sp.sparray]]:
    """Also those inside a struct, as in SuiteSparse's Problem.A."""
    for name, value in variables.items():
        # SciPy's kernels trust the indices. Its versions 1.15 and 1.16 return coordinates, which they have checked.
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)
        if not (sp.issparse(value) or isinstance(value, np.ndarray)):
            continue
        if value.dtype.names and value.size == 1:
            yield from _square_matrices({field: value[field].item() for field in value.dtype.names}, f"{prefix}{name}.")
        elif value.ndim == 2 and value.shape[0] == value.shape[1] > 1 and value.dtype.kind in "biuf":
            yield prefix + name, value


def _check(data: memoryview, order: str, *, is_array: bool = False) -> None:
    """SciPy's reader crashes the process on an element of the wrong type, so walk the elements first."""
    kinds = []
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # a small element, packed into its tag
            kind &= 0xFFFF
            size = 0
        content = data[at + 8 : at + 8 + size]
        if len(content) < size or kind not in (*_NUMBERS, _ARRAY, _COMPRESSED):
            raise ValueError(f"an element of type {kind} and {size} bytes")
        if kind == _COMPRESSED:
            content = memoryview(_inflated(content))
        if kind in (_ARRAY, _COMPRESSED):
            _check(content, order, is_array=kind == _ARRAY)
        kinds.append(kind)
        at += 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8)
    if is_array and kinds:
        (flags,) = struct.unpack_from(order + "I", data, 8)
        parts = _PARTS.get(flags & 0xFF)
        expected = parts and parts + (1 if flags & _COMPLEX else 0)
        if expected and (len(kinds) != expected or not _NUMBERS.issuperset(kinds)):
            raise ValueError("an array lacks its numbers")


def _inflated(packed: memoryview) -> bytes:
    stream = zlib.decompressobj()
    data = stream.decompress(packed, max(int(memory.available()) // 4, 1))
    if not stream.eof:
        raise ValueError("a compressed variable is incomplete, or too large for the memory")
    return data


MATLAB = Format("mat", read_mat, magic=starts_with(rb"MATLAB \d\.\d MAT-file"), has_attributes=True)
