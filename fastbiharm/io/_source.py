"""From a path or a stream to plain bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePath
from typing import IO, Any

from fastbiharm._support import memory
from fastbiharm.errors import InputError

_PIECE = 2**25
_PARSING_FACTOR = 4  # the least memory that reading takes, for each byte of a file
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w-]+)""")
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


def decode(data: bytes) -> tuple[str, str]:
    """Text whose lines end in a line feed, and the encoding that it had."""
    head = data[:2000]
    encoding = next((encoding for mark, encoding in _BOMS if data.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and (declared := _XML_ENCODING.match(head)):
        encoding = _known_encoding(declared[1].decode())
    for attempt in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(attempt)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if attempt != "utf-8" and not encoding:
            _refuse_mixture(data)
        return with_line_feeds(text).removesuffix("\x1a").replace("\ufeff", ""), attempt
    raise InputError("this is not text, nor a binary format that is known; save it as CSV")


def _known_encoding(name: str) -> str | None:
    """None for UTF-8, which is often declared falsely, and for what a file that starts in ASCII cannot be."""
    try:
        return name if b"<?".decode(name) == "<?" and codecs.lookup(name).name not in ("utf-8", "ascii") else None
    except (LookupError, ValueError):
        return None


def with_line_feeds(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _refuse_mixture(data: bytes) -> None:
    """Reading partly UTF-8 text as Windows-1252 would turn one label into two."""
    text = data.decode("utf-8", errors="replace")
    if not text.replace("\ufffd", "").isascii():
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"line {line} is not UTF-8, though other text is; save the file again in one encoding")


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
