"""Reading a text line by line, with errors that name the line."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from fastbiharm.errors import InputError


def whole(token: str, what: str = "a whole number") -> int:
    if not re.fullmatch(r"[0-9]{1,30}", token):
        raise ValueError(f"expected {what}, not {token[:40]!r}")
    return int(token)


class Lines:
    """A text's lines, for a parser that fails by raising ValueError or IndexError inside `located`."""

    def __init__(self, text: str, comments: str | tuple[str, ...] = ()) -> None:
        self.text = text
        self.number = 0
        self.offset = 0
        self._comments = comments

    def next(self, keep_blank: bool = False) -> str | None:
        while self.offset < len(self.text):
            stop = self.text.find("\n", self.offset) + 1 or len(self.text)
            line = self.text[self.offset : stop].strip()
            self.offset = stop
            self.number = self.number + 1
            if (line or keep_blank) and not line.startswith(self._comments):
                return line
        return None

    def need(self, what: str) -> str:
        if (line := self.next()) is None:
            raise ValueError(f"the file ends before {what}")
        return line

    def __iter__(self) -> Iterator[str]:
        return iter(self.next, None)

    def blocks(self, size: int = 2**22) -> Iterator[str]:
        """The rest of the text in runs of whole lines, without moving on."""
        start = self.offset
        while start < len(self.text):
            stop = self.text.find("\n", start + size) + 1 or len(self.text)
            yield self.text[start:stop]
            start = stop

    def copy(self) -> "Lines":
        other = Lines(self.text, self._comments)
        other.number = self.number
        other.offset = self.offset
        return other

    def where(self) -> Callable[[int], str]:
        """Names the line of each row that follows."""
        start = self.copy()

        def line_of(row: int) -> str:
            lines = start.copy()
            for _ in range(row + 1):
                lines.next()
            return f"line {lines.number}"

        return line_of

    @contextmanager
    def located(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except IndexError:
            raise InputError(f"line {self.number}: a field is missing") from None
        except (ValueError, OverflowError) as error:
            raise InputError(f"line {self.number}: {error}") from None

    def numbers(self, n_columns: int, skip: int = 0) -> np.ndarray:
        """The remaining lines as rows of exactly that many numbers, after `skip` other fields."""
        kinds = [*[(f"word{i}", "U1") for i in range(skip)], ("numbers", "f8", (n_columns,))]
        parts = [np.empty((0, n_columns))]
        try:
            for block in self.blocks():
                if any(mark in block for mark in self._comments):
                    block = re.sub(rf"(?m)^[ \t]*[{''.join(self._comments)}].*", "", block)
                if block.strip():
                    parts.append(np.loadtxt(block.split("\n"), kinds, comments=None, ndmin=1)["numbers"])
        except ValueError:
            for line in self:
                if len(fields := line.split()) != skip + n_columns:
                    raise ValueError(f"expected {skip + n_columns} fields, not {line[:60]!r}") from None
                list(map(float, fields[skip:]))
            raise
        return np.concatenate(parts)
