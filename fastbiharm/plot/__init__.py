"""Pictures of scores, fields, clusters and errors. Needs matplotlib, from the extra "plot"."""

from fastbiharm.plot._drawing import accuracy, clusters, edges, layout, vertices

__all__ = ["accuracy", "clusters", "edges", "layout", "vertices"]
