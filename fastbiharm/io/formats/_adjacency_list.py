"""Adjacency lists, as networkx writes them: a vertex and its neighbours on each line."""

import re

from fastbiharm.io._format import Format
from fastbiharm.io._lines import Lines
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.formats._neighbors import Neighbors

_NAME = re.compile(r"\([^()]*\)|[^\s,;]+")  # a tuple holds spaces
_REMARK = re.compile(r"[\s,;]#.*")


def read_adjacency_list(text: str, options: Options) -> Rows:
    lines = Lines(text, ("#",))
    found = Neighbors()
    with lines.located():
        for line in lines:
            if line.endswith("}"):
                raise ValueError(
                    "this is networkx's multiline adjacency list; read it there, and pass that to as_graph"
                )
            line = _REMARK.sub("", line)
            names = _NAME.findall(line) if options.separator is None else line.split(options.separator)
            names = [name.strip() for name in names if name.strip()]
            if names:
                found.add(names[0], names[1:], lines.number)
    return found.rows()


_NETWORKX_BANNER = re.compile(r"#.*\n# GMT .*\n#")
ADJACENCY_LIST = Format(
    "adjlist", read_adjacency_list, (".adjlist",), banner=_NETWORKX_BANNER.match, options=("separator",)
)
