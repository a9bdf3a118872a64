"""The record that describes a file format."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from fastbiharm.io._rows import Content, Options


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[str, Options], Content] | Callable[[bytes, Options], Content]
    extensions: tuple[str, ...] = ()
    magic: Callable[[bytes], object] | None = None  # tells a binary file by its content
    banner: Callable[[str], object] | None = None  # tells a text by its start
    signature: str | None = None  # a pattern for the start once comments are gone
    reads_bytes: bool = False  # as any format with `magic` does
    options: tuple[str, ...] = ()  # those of `PARTICULAR` that apply
    has_attributes: bool = False  # `weight` may name one
    is_mesh: bool = False  # `weight` may be "cotangent"


OF_TABLES = ("source", "target", "bipartite")
OF_TEXT_TABLES = (*OF_TABLES, "separator", "header", "decimal")
OF_RASTERS = ("neighbors", "average")
PARTICULAR = (*OF_TEXT_TABLES, *OF_RASTERS)  # options that only some formats take


def starts_with(pattern: bytes) -> Callable[[bytes], object]:
    return re.compile(pattern).match
