"""Cytoscape's simple interaction format: a vertex, a kind of relation, and its partners."""

import re

from fastbiharm._support.spelling import option
from fastbiharm.io._format import Format
from fastbiharm.io._lines import Lines
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.formats._neighbors import Neighbors

_REMARK = re.compile(r"\s#(\s.*)?$")


def read_sif(text: str, options: Options) -> Rows:
    separator = "\t" if "\t" in text else None  # names may hold spaces only if tabs are used
    lines = Lines(text, ("#",))
    found = Neighbors()
    with lines.located():
        for line in lines:
            vertex, *rest = filter(None, map(str.strip, _REMARK.sub("", line).split(separator)))
            if len(rest) == 1:
                raise ValueError(f"a relation has no partner; for a list of edges set {option(format='edgelist')}")
            found.add(vertex, rest[1:], lines.number)
    return found.rows()


SIF = Format("sif", read_sif, (".sif",))
