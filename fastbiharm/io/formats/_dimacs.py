"""The DIMACS challenges' graphs."""

import numpy as np

from fastbiharm.graph._cleaning import ARCS
from fastbiharm.io._format import Format
from fastbiharm.io._lines import Lines, whole
from fastbiharm.io._rows import Options, Rows, numbered_ends, require_claim, require_count


def read_dimacs(text: str, options: Options) -> Rows:
    lines = Lines(text, ("c", "n"))
    with lines.located():
        header = lines.need("the problem line").split()
        if header[0] != "p":
            raise ValueError("expected a problem line, such as 'p sp 10 20'")
        n = whole(header[2])
        m = whole(header[3])
        require_claim(n, m, text)
        first = (lines.copy().next() or "e 1 1").split()
        where = lines.where()
        skip = 1 if first[0] in ("a", "e") else 0
        table = lines.numbers(min(max(len(first) - skip, 2), 3), skip)
    if 2 * len(table) != m or header[1] in ("sp", "max"):  # some files of undirected edges count both directions
        require_count(len(table), m, "arcs")
    weights = table[:, 2] if table.shape[1] > 2 else None
    rows = Rows(numbered_ends(table[:, :2], n, where), weights, np.arange(1, n + 1), where, duplicates=ARCS)
    if header[1] == "sp":
        rows.weight_is = "length"
        rows.duplicates = "max"
    return rows


DIMACS = Format(
    "dimacs", read_dimacs, signature=r"(?:c(?:[^\w\n].*)?\n\s*)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*(\n|$)"
)
