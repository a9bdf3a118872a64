"""Formats that would pass for tables, and so are refused by name."""

from fastbiharm.io._format import refused

UCINET = refused(
    "UCINET's DL format",
    r"(?i)dl[\s,]+(n[rcm]?|format)\s*(=|\d+\s+(format|labels|data))",
    "export it from UCINET as a Pajek file, or use igraph.Graph.Read_DL and as_graph",
)
DOT = refused(
    "Graphviz's DOT format",
    r'(?is)(?:(?://[^\n]*|/\*.*?\*/)\s*)*+(strict\s+)?(di)?graph\b\s*("[^"]*"|[\w.]+)?\s*\{',
    "convert it with gv2gml, or use networkx.nx_pydot.read_dot and as_graph",
)
TNTP = refused(
    "a TNTP transport network",
    r"(?i)<(NUMBER OF|FIRST THRU|END OF METADATA)",
    "delete the lines above the one that starts with ~, and the ~ itself, or load that table with pandas",
)
MATPOWER = refused(
    "a MATPOWER case",
    r"function\s+(mpc\b|\[baseMVA)|mpc\.\w+\s*=",
    "save columns 1, 2 and 4 of mpc.branch as a CSV, and read that with weight=2 and weight_is='resistance'",
)
