"""The record that describes a file format."""

from collections.abc import Callable
from dataclasses import dataclass

from fastbiharm.io._rows import Options, Rows


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[str, Options], Rows] | Callable[[bytes, Options], Rows]  # bytes if there is `magic`
    extensions: tuple[str, ...] = ()
    magic: tuple[bytes, ...] = ()  # how a binary file starts
    banner: str | None = None  # a pattern for the very start of a text
    signature: str | None = None  # a pattern for the start once comments are gone
    has_columns: bool = False  # `source` and `target` apply
    has_attributes: bool = False  # `weight` may name one
    is_mesh: bool = False  # `weight` may be "cotangent"
