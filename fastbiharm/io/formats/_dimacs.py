"""The DIMACS challenges' graphs."""

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputWarning
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Lines, Options, Rows, numbered_ends, require_claim, require_count, whole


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
    if 2 * len(table) != m or header[1] == "sp":  # some edge files count both directions
        require_count(len(table), m, "arcs")
    elif m and header[1] == "max":
        warn(f"the header claims {m:,} arcs and the file has half as many; is it cut short?", InputWarning)
    rows = Rows(
        numbered_ends(table[:, :2], n, where), table[:, 2] if table.shape[1] > 2 else None, np.arange(1, n + 1), where
    )
    if header[1] == "sp":
        rows.weight_is = "length"
        rows.duplicates = "max"
    return rows


DIMACS = Format(
    "dimacs", read_dimacs, signature=r"(?:c(?:[^\w\n].*)?\n\s*)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*(\n|$)"
)
