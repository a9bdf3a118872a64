"""The Large Graph Layout format: "# vertex", and below it a line for each neighbour, perhaps with a weight."""

import re

import numpy as np

from fastbiharm._support.spelling import option
from fastbiharm.io._format import Format
from fastbiharm.io._lines import Lines
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.formats._neighbors import Neighbors

_HEAD = re.compile(r"(?m)^# (\S+)[ \t]*$")


def read_lgl(text: str, options: Options) -> Rows:
    lines = Lines(text)
    found = Neighbors()
    weights: list[float] = []
    vertex = None
    with lines.located():
        for line in lines:
            fields = line.removeprefix("#").split()
            if line.startswith("#") and len(fields) == 1:
                vertex = fields[0]
                found.add(vertex, [], lines.number)
            elif vertex is None or line.startswith("#") or len(fields) > 2:
                raise ValueError(f"{line[:40]!r} is not LGL; for a list of edges set {option(format='edgelist')}")
            else:
                found.add(vertex, fields[:1], lines.number)
                weights.append(float(fields[1]) if len(fields) == 2 else 1)
    return found.rows(np.array(weights) if set(weights) - {1} else None)


def _is_lgl(head: str) -> bool:
    """It looks like an edge list with comments, but its "comments" are vertices."""
    names = _HEAD.findall(head)
    rows = [line.split() for line in head.split("\n")[:-1] if line.strip() and not _HEAD.match(line)]
    if len(names) < 2 or not _HEAD.match(head) or any(len(row) > 2 or row[0][0] == "#" for row in rows):
        return False
    return 2 * len({row[0] for row in rows}.intersection(names)) >= min(len(names) - 1, 20)


LGL = Format("lgl", read_lgl, (".lgl",), banner=_is_lgl)
