"""Cytoscape's simple interaction format: a vertex, a kind of relation, and its partners."""

from fastbiharm.io._format import Format
from fastbiharm.io._rows import Lines, Options, Rows
from fastbiharm.io.formats._neighbors import Neighbors


def read_sif(text: str, options: Options) -> Rows:
    separator = "\t" if "\t" in text else None  # names may hold spaces only if tabs are used
    lines = Lines(text, ("#",))
    found = Neighbors()
    with lines.located():
        for line in lines:
            vertex, *rest = filter(None, map(str.strip, line.split(separator)))
            if len(rest) == 1:
                raise ValueError("a relation has no partner; for a list of edges set format='edgelist'")
            found.add(vertex, rest[1:], lines.number)
    return found.rows()


SIF = Format("sif", read_sif, (".sif",))
