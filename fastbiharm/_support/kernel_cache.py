"""Compiled kernels on disk. Whatever is wrong with a file, the kernel is compiled again.

numba's own cache shares an index without a lock, has no checksum, raises if it cannot write, ignores a folder that it
can only read, and notices edits only to a kernel's own file.
"""

import functools
import hashlib
import inspect
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, config, serialize
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

from fastbiharm._support.files import whole_file

_DIGEST_BYTES = 32
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"(?m)^from fastbiharm((?:\.\w+)*) import (\([^)]*\)|.*)")


class KernelCache:
    """What a numba dispatcher needs of its cache. Each signature has a file, which starts with a digest."""

    def __init__(self, function: Callable) -> None:
        self._source = Path(inspect.getfile(function))
        self._stem = f"{self._source.stem}.{function.__qualname__}.{sys.implementation.cache_tag}"
        self.cache_path = str(self._source.parent)

    def load_overload(self, signature: object, context: Any) -> object:
        rtsys.initialize(context)  # `context.refresh()` would import all that compiling needs, in half a second
        name = self._name(signature, context.codegen())
        for folder in _folders(self._source.parent):
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                content = stored[_DIGEST_BYTES:]
                if stored[:_DIGEST_BYTES] == self._digest(name, content):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001
        return None

    def save_overload(self, signature: object, result: Any) -> None:
        name = self._name(signature, result.codegen)
        content = serialize.dumps(result._reduce())  # noqa: SLF001 (numba has no public way)
        with suppress(OSError), whole_file(_folders(self._source.parent)[-1] / name) as stream:
            stream.write(self._digest(name, content) + content)

    def flush(self) -> None:
        """There is no index to clear."""

    def _name(self, signature: object, codegen: Any) -> str:
        key = repr((signature, codegen.magic_tuple()))
        return f"{self._stem}.{hashlib.sha256(key.encode()).hexdigest()[:20]}.nbk"

    def _digest(self, name: str, content: bytes) -> bytes:
        return hashlib.sha256(name.encode() + _stamp(self._source) + content).digest()


@functools.cache
def _folders(home: Path) -> list[Path]:
    """numba's places for a cache, up to the first that is writable. An image may hold kernels in those before it."""
    own = f"{home.name}_{hashlib.sha256(os.fsencode(home)).hexdigest()[:20]}"
    chosen = [Path(config.CACHE_DIR, own)] if config.CACHE_DIR else []  # type: ignore[attr-defined]
    places = [*chosen, home / "__pycache__", Path(AppDirs("numba", False).user_cache_dir, own)]
    for count, place in enumerate(places, 1):
        with suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            if os.access(place, os.W_OK):
                return places[:count]
    return places


@functools.cache
def _stamp(source: Path) -> bytes:
    """Of the versions, and of every file that a kernel in this one could take code or a constant from."""
    files = {source, _PACKAGE / "_support" / "instructions.py"}
    waiting = list(files)
    while waiting:
        new = _imported_by(waiting.pop()) - files
        files |= new
        waiting += new
    files.add(_PACKAGE / "__init__.py")  # which holds the version
    return hashlib.sha256(numba.__version__.encode() + b"".join(map(_text, sorted(files)))).digest()


@functools.cache
def _imported_by(file: Path) -> set[Path]:
    found = set()
    for module, names in _IMPORT.findall(_text(file)):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        found |= {place.with_suffix(".py"), *(place / f"{name.decode()}.py" for name in re.findall(rb"\w+", names))}
    return set(filter(Path.is_file, found))


@functools.cache
def _text(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""
