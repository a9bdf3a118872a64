"""From a path or a stream to plain bytes, and from bytes to text."""

import bz2
import gzip
import io
import json
import lzma
import os
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePath
from typing import IO, Any

from fastbiharm._support import memory
from fastbiharm._support.spelling import option
from fastbiharm.errors import InputError

_PIECE = 2**25
_PARSING_FACTOR = 4  # the least memory that reading takes, for each byte of a file
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (
    ValueError,
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


def name_of(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    if not hasattr(source, "read"):
        raise InputError(f"expected a path or an open file, not a {type(source).__name__}; objects go to as_graph")
    return str(getattr(source, "name", "stream"))


def load(source: Any) -> tuple[bytes, str]:
    """The content with any compression undone, and the extension that the plain file would have."""
    name = name_of(source)
    if hasattr(source, "read") or source == "-":
        data = _drain(sys.stdin.buffer if source == "-" else source)
    else:
        with open(source, "rb") as stream:
            _require(size := os.fstat(stream.fileno()).st_size)
            data = stream.read() if size else _drain(stream)  # a pipe has no size
    try:
        if opener := next((opener for magic, opener in _COMPRESSIONS.items() if data.startswith(magic)), None):
            data = _drain(opener(io.BytesIO(data)))
        if data.startswith(b"PK\x03\x04"):
            data, name = _from_zip(data, name)
        elif data[257:262] == b"ustar" and b"\0" in data[:257]:
            with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
                name = _only([member.name for member in archive if member.isfile()])
                data = _drain(archive.extractfile(name) or io.BytesIO())
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the compressed file is damaged or cut short ({error})") from None
    suffixes = [suffix for suffix in PurePath(name.lower()).suffixes if suffix not in (".gz", ".bz2", ".xz", ".zip")]
    return data, suffixes[-1] if suffixes else ""


def decode(data: bytes, encoding: str | None) -> str:
    """Text whose lines end in a line feed."""
    encoding = encoding or json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        before = with_line_feeds(data[: error.start].decode(encoding, errors="replace"))
        raise InputError(f"line {before.count(chr(10)) + 1} is not {encoding.upper()}; {ask_for_encoding()}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} holds a NUL, so this is not text, nor a binary format that is known")
    return with_line_feeds(text).removesuffix("\x1a").replace("\ufeff", "")


def ask_for_encoding() -> str:
    return (
        f"say how the file was saved, as in {option(encoding='cp1252')} for Windows in western Europe, "
        "or save it again as UTF-8"
    )


def with_line_feeds(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _require(size: int) -> None:
    memory.require(_PARSING_FACTOR * size, f"reading {memory.describe(size)} or more", "use a machine with more")


def _drain(stream: IO) -> bytes:
    pieces = []
    size = 0
    while piece := stream.read(_PIECE):
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
        size += len(piece)
        _require(size)
    return b"".join(pieces)


def _from_zip(data: bytes, name: str) -> tuple[bytes, str]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require(sum(member.file_size for member in archive.infolist()))
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        if all(each.endswith(".npy") for each in names) or "xl/workbook.xml" in names:
            return data, name
        if "[Content_Types].xml" in names or "content.xml" in names:
            raise InputError("this is an office format other than .xlsx; save the sheet as CSV")
        name = _only(names)
        return _drain(archive.open(name)), name


def _only(names: list[str]) -> str:
    """The one file of an archive that is not about the others."""
    notes = ("readme", "meta.", "ent.", "license", ".")
    found = [name for name in names if not PurePath(name).name.lower().startswith(notes)]
    if len(found) != 1:
        raise InputError(f"the archive holds {len(found)} data files {found[:6]}; unpack it and name one")
    return found[0]
