"""The record that describes a file format."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from fastbiharm.errors import InputError
from fastbiharm.io._rows import Options, Rows


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[str, Options], Rows] | Callable[[bytes, Options], Rows]  # bytes if there is `magic`
    extensions: tuple[str, ...] = ()
    magic: Callable[[bytes], object] | None = None  # tells a binary file by its content
    banner: Callable[[str], object] | None = None  # tells a text by its start
    signature: str | None = None  # a pattern for the start once comments are gone
    has_columns: bool = False  # `source` and `target` apply
    has_attributes: bool = False  # `weight` may name one
    has_separator: bool = False
    is_mesh: bool = False  # `weight` may be "cotangent"
    is_refused: bool = False  # it is known only so that it is not misread


def refused(name: str, signature: str, way_forward: str) -> Format:
    def read(text: str, options: Options) -> Rows:
        raise InputError(f"this is {name}, which is not read; {way_forward}")

    return Format(name, read, signature=signature, has_columns=True, has_attributes=True, is_refused=True)


def starts_with(pattern: bytes) -> Callable[[bytes], object]:
    return re.compile(pattern).match
