"""METIS graphs, which only their extension tells from a table."""

import re

import numpy as np

from fastbiharm._support.spelling import option
from fastbiharm.graph._cleaning import ARCS
from fastbiharm.graph._graph import require_size
from fastbiharm.io._format import Format
from fastbiharm.io._lines import Lines, whole
from fastbiharm.io._rows import Options, Rows, numbered_ends, require_count


def read_metis(text: str, options: Options) -> Rows:
    lines = Lines(text, ("%",))
    with lines.located():
        header = lines.need("the header").split()
        n = whole(header[0])
        m = whole(header[1])
        code = (header[2] if len(header) > 2 else "").zfill(3)
        if len(header) > 4 or not re.fullmatch("[01]{3}", code):
            raise ValueError(
                f"{' '.join(header)[:60]!r} is not a METIS header; for a list of edges set {option(format='edgelist')}"
            )
        require_size(n, m, "the header")
        skip = int(code[0]) + int(code[1]) * (whole(header[3]) if len(header) > 3 else 1)
        step = 1 + int(code[2])
        line_numbers = []
        numbers: list[float] = []
        counts: list[int] = []
        while (line := lines.next(keep_blank=True)) is not None:
            fields = line.split()[skip:]
            if len(fields) % step or (line and len(counts) >= n):
                raise ValueError("a neighbour has no weight" if len(fields) % step else f"more than {n} vertices")
            numbers += map(float, fields)
            counts.append(len(fields) // step)
            line_numbers.append(lines.number)
    table = np.array(numbers).reshape(-1, step)
    owner = np.repeat(np.arange(len(counts)), counts)
    require_count(len(table), 2 * m, "neighbours, two for each edge,")
    require_count(min(len(counts) + 1, n), n, "vertices")  # an isolated last vertex may have lost its line

    def where(row: int) -> str:
        return f"line {line_numbers[owner[row]]}"

    labels = numbered_ends(np.stack([owner + 1, table[:, 0]], axis=1), n, where)
    return Rows(labels, table[:, 1] if step == 2 else None, np.arange(1, n + 1), where, duplicates=ARCS)


METIS = Format("metis", read_metis, (".graph", ".mgraph", ".metis"))
