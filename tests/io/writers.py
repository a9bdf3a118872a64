"""A weighted networkx graph as the bytes that other programs write: name -> (write, whether weights are kept)."""

import io
import json
import struct

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse as sp


def saved(write):
    def to_bytes(graph):
        write(graph, stream := io.BytesIO())
        return stream.getvalue()

    return to_bytes


def edges(graph):
    return nx.to_pandas_edgelist(graph)


def bare(graph):
    return pd.DataFrame(list(graph.edges))


def timed(graph):
    return pd.DataFrame([(1000 + 20 * (i // 2), u, v) for i, (u, v) in enumerate(graph.edges)])


def sif(graph):
    return "".join(f"{u} pp {v}\n" for u, v in graph.edges).encode()


NAMED = {
    "header.csv": (saved(lambda g, f: edges(g).to_csv(f, index=False)), True),
    "index.csv": (saved(lambda g, f: edges(g).to_csv(f)), True),
    "index-no-header.csv": (saved(lambda g, f: edges(g).to_csv(f, header=False)), True),
    "unknown-names.tsv": (saved(lambda g, f: bare(g).set_axis(["who", "whom"], axis=1).to_csv(f, sep="\t")), False),
    "numbered.csv": (saved(lambda g, f: bare(g).to_csv(f)), False),
    "numbered-no-index.csv": (saved(lambda g, f: bare(g).to_csv(f, index=False)), False),
    "contacts.dat": (saved(lambda g, f: timed(g).to_csv(f, sep=" ", index=False, header=False)), False),
    "edges.xlsx": (saved(lambda g, f: edges(g).to_excel(f)), True),
    "edges.parquet": (saved(lambda g, f: edges(g).to_parquet(f)), True),
    "matrix.csv": (saved(lambda g, f: nx.to_pandas_adjacency(g).to_csv(f)), True),
    "matrix-columns.csv": (saved(lambda g, f: nx.to_pandas_adjacency(g).to_csv(f, index=False)), True),
    "matrix-rows.csv": (saved(lambda g, f: nx.to_pandas_adjacency(g).to_csv(f, header=False)), True),
    "matrix-r.txt": (saved(lambda g, f: nx.to_pandas_adjacency(g).to_csv(f, sep=" ", index_label=False)), True),
    "matrix-german.csv": (saved(lambda g, f: nx.to_pandas_adjacency(g).to_csv(f, sep=";", decimal=",")), True),
    "matrix.xlsx": (saved(lambda g, f: nx.to_pandas_adjacency(g).replace(0, np.nan).to_excel(f)), True),
    "dict.edgelist": (saved(nx.write_edgelist), True),
    "dict-comma.edgelist": (saved(lambda g, f: nx.write_edgelist(g, f, delimiter=",")), True),
    "dict-tab.edgelist": (saved(lambda g, f: nx.write_edgelist(g, f, delimiter="\t")), True),
    "weighted.edgelist": (saved(nx.write_weighted_edgelist), True),
    "plain.edgelist": (saved(lambda g, f: nx.write_edgelist(g, f, data=False)), False),
    "networkx.txt": (saved(nx.write_adjlist), False),
    "graph.json": (lambda g: json.dumps(nx.node_link_data(g, edges="links")).encode(), True),
    "cytoscape.json": (lambda g: json.dumps(nx.cytoscape_data(g)).encode(), True),
    "graph.graphml": (saved(nx.write_graphml), True),
    "graph.gexf": (saved(nx.write_gexf), True),
    "graph.gml": (saved(nx.write_gml), True),
    "graph.net": (saved(nx.write_pajek), True),
    "graph.sif": (sif, False),
}
NUMBERED = {
    "savetxt.txt": (saved(lambda g, f: np.savetxt(f, nx.to_numpy_array(g))), True),
    "savetxt.csv": (saved(lambda g, f: np.savetxt(f, nx.to_numpy_array(g), "%g", ",")), True),
    "savetxt-edges.txt": (saved(lambda g, f: np.savetxt(f, edges(g))), True),
    "matrix.npy": (saved(lambda g, f: np.save(f, nx.to_numpy_array(g))), True),
    "edge_index.npy": (saved(lambda g, f: np.save(f, np.array(g.edges).T)), False),
    "matrix.npz": (saved(lambda g, f: sp.save_npz(f, nx.to_scipy_sparse_array(g))), True),
    "dense.mat": (saved(lambda g, f: scipy.io.savemat(f, {"A": nx.to_numpy_array(g), "note": "x"})), True),
    "sparse.mat": (saved(lambda g, f: scipy.io.savemat(f, {"Problem": {"A": nx.to_scipy_sparse_array(g)}})), True),
    "packed.mat": (saved(lambda g, f: scipy.io.savemat(f, {"W": nx.to_numpy_array(g)}, do_compression=True)), True),
}

CORNERS = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
FACETS = "".join(
    "facet normal 0 0 1\nouter loop\n"
    + "".join("vertex {} {} {}\n".format(*c) for c in CORNERS[i : i + 3])
    + "endloop\nendfacet\n"
    for i in (0, 3)
)
BY_HAND = {
    "text.stl": f"solid s\n{FACETS}endsolid s\n".encode(),
    "binary.stl": b"solid".ljust(80)
    + struct.pack("<I", 2)
    + b"".join(struct.pack("<12fH", 0, 0, 1, *np.ravel(CORNERS[i : i + 3]), 0) for i in (0, 3)),
    "mesh.off": b"OFF # two faces\n4 2 0\n0 0 0\n1 0 0\n0 1 0\n1 1 0\n3 0 1 2\n3 1 3 2\n",
    "mesh.obj": b"v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nf 1 2 3\nf 2 4 3\n",
    "mesh.ply": b"ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n"
    b"element face 2\n"
    b"property list uchar int vertex_indices\nend_header\n0 0 0\n1 0 0\n0 1 0\n1 1 0\n3 0 1 2\n3 1 3 2\n",
    "graph.graph": b"4 5\n2 3\n1 3 4\n1 2 4\n2 3\n",
    "graph.gr": b"c----\np sp 4 5\na 1 2 1\na 1 3 1\na 2 3 1\na 2 4 1\na 3 4 1\n",
    "graph.mtx": b"%%MatrixMarket matrix coordinate pattern symmetric\n4 4 5\n2 1\n3 1\n3 2\n4 2\n4 3\n",
    "layout.txt": b"# a\nb\nc\n# b\nc\nd\n# c\nd\n",
    "partners.sif": b"a pp b c\nb pd c d\nc pp d\n",
}  # each has 4 vertices and 5 edges
