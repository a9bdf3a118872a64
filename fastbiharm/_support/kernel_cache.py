"""Compiled kernels on disk. Whatever is wrong with a file, the kernel is compiled again.

numba's own files share an index without a lock, have no checksum, and raise if they cannot be written.
"""

import functools
import hashlib
import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

from fastbiharm._support.files import whole_file

# A cache sees edits only in a kernel's own file, and kernels elsewhere build on these.
_INLINED = (
    "_support/jit.py",
    "_support/instructions.py",
    "io/table/_spans.py",
    "linalg/_blocks.py",
    "linalg/_lanes.py",
    "linalg/_quads.py",
)
_DIGEST_BYTES = 32


class KernelCache(caching.FunctionCache):
    """Raises RuntimeError if no folder is writable."""

    def __init__(self, function: Callable) -> None:
        super().__init__(function)
        stem = Path(self.cache_path) / self._impl.filename_base
        self._cache_file = _Files(stem, _stamp(inspect.getfile(function)))

    def load_overload(self, sig: object, target_context: Any) -> object:
        """Without first importing all that numba needs to compile, which takes half a second."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


class _Files:
    """A file for each signature, which starts with a digest of its name, its source and its content."""

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self._stem = stem
        self._stamp = stamp

    def load(self, key: object) -> object:
        path = self._path(key)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        content = stored[_DIGEST_BYTES:]
        return pickle.loads(content) if stored[:_DIGEST_BYTES] == self._digest(path, content) else None

    def save(self, key: object, data: object) -> None:
        path = self._path(key)
        content = serialize.dumps(data)
        with suppress(OSError), whole_file(path) as stream:
            stream.write(self._digest(path, content) + content)

    def flush(self) -> None:
        """There is no index to clear."""

    def _path(self, key: object) -> Path:
        return self._stem.with_name(f"{self._stem.name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}.nbk")

    def _digest(self, path: Path, content: bytes) -> bytes:
        return hashlib.sha256(path.name.encode() + self._stamp + content).digest()


@functools.cache
def _stamp(source: str) -> bytes:
    files = [Path(source), *(Path(__file__).parents[1] / name for name in _INLINED)]
    texts = b"".join(file.read_bytes() for file in files if file.is_file())
    return hashlib.sha256(numba.__version__.encode() + texts).digest()
