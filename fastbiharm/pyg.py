"""Transforms for PyTorch Geometric, from the extra "pyg".

Each takes a `Data` or a `Batch`, treats it as undirected, and reads `edge_weight`, or else `weight`, as conductances.
A graph gets the same result in a batch as alone. ``Batch.to_data_list()`` drops features that were added to the
batch.
"""

from collections.abc import Iterator, Sequence
from numbers import Integral

import numpy as np

import fastbiharm as fb
from fastbiharm.io._convert import weight_attribute

try:
    import torch
    from torch_geometric.data import Batch, Data
    from torch_geometric.transforms import BaseTransform
except ImportError as _error:
    raise fb.MissingExtraError(
        "this needs torch_geometric: run 'pip install torch torch_geometric', or 'pip install \".[pyg]\"' in a clone"
    ) from _error

__all__ = ["AddEdgeDistances", "AddPositionalEncoding", "Rewire"]


class _Transform(BaseTransform):
    def __repr__(self) -> str:
        """PyTorch Geometric tells by this whether a processed data set is out of date."""
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


class AddEdgeDistances(_Transform):
    """Append a column of H_k² to `edge_attr` for each k. A self-loop gets 0.

    Parameters
    ----------
    k : float or sequence of floats
        1 is the effective resistance, and 2 the squared biharmonic distance.
    rtol : float
        As in `edge_centrality`. Small graphs are exact.
    rng : int, optional

    Examples
    --------
    >>> import torch
    >>> from torch_geometric.data import Data
    >>> path = Data(edge_index=torch.tensor([[0, 1, 2], [1, 2, 3]]), num_nodes=4)
    >>> fb.pyg.AddEdgeDistances()(path).edge_attr.tolist()
    [[1.0, 0.75], [1.0, 1.0], [1.0, 0.75]]
    """

    def __init__(self, k: float | Sequence[float] = (1, 2), *, rtol: float = 0.1, rng: int | None = 0) -> None:
        self.k = tuple(np.ravel(k).tolist())
        self.rtol = rtol
        self.rng = rng
        if not self.k:
            raise fb.InputError("k is empty")

    def forward(self, data: Data) -> Data:
        _require_edges(data)
        columns = np.zeros((data.num_edges, len(self.k)))
        for _, rows, part in _graphs_in(data):
            solver = fb.LaplacianSolver(part)
            for column, k in enumerate(self.k):
                columns[rows, column] = fb.edge_centrality(solver, k, rtol=self.rtol, rng=self.rng).per_row(0)
            for row in rows[_dropped(part)]:  # an edge of zero weight still has a distance
                pair = part.edge_index[:, np.searchsorted(rows, row)].tolist()
                columns[row] = [fb.distances(solver, [pair], k, squared=True).item() for k in self.k]
        added = _float32(columns, data)
        old = data.edge_attr
        data.edge_attr = added if old is None else torch.column_stack([old, added])
        return data


class AddPositionalEncoding(_Transform):
    """Set `kharmonic_pe`, of shape (n, n_components), whose Euclidean distances stand for H_k within a component.

    The columns are each component's lowest modes, padded with zeros, so that a column means the same in every graph of
    a data set. Their signs are arbitrary.

    Parameters
    ----------
    n_components : int
    k : float
    rng : int, optional
    """

    def __init__(self, n_components: int, k: float = 2, *, rng: int | None = 0) -> None:
        self.n_components = _count("n_components", n_components, 1)
        self.k = k
        self.rng = rng

    def forward(self, data: Data) -> Data:
        vectors = np.zeros((data.num_nodes, self.n_components))
        for vertices, _, part in _graphs_in(data):
            graph = fb.as_graph(part)
            found = fb.embed(graph, self.k, n_components=self.n_components, method="exact", rng=self.rng)
            vectors[vertices] = found.vectors[graph.vertex_ids(np.arange(part.num_nodes))]
        data.kharmonic_pe = _float32(vectors, data)
        return data


class Rewire(_Transform):
    """Add to each graph the `n_edges` edges of `best_additions`, or as many as it lacks, in both directions.

    Their weight is 1, and their other features are 0. Links to predict, in `edge_label`, are left alone.

    Parameters
    ----------
    n_edges : int
    edge_type : int, optional
        The new edges' value in `edge_type`. It must be given if the data has types, since one graph does not show
        which type is free in the whole data set. Otherwise it is 1, and the old edges get 0.
    rng : int, optional

    References
    ----------
    Black, Wan, Nayyeri and Wang, "Understanding oversquashing in GNNs through the lens of effective resistance",
    ICML 2023.
    """

    def __init__(self, n_edges: int, *, edge_type: int | None = None, rng: int | None = 0) -> None:
        self.n_edges = _count("n_edges", n_edges, 0)
        self.edge_type = None if edge_type is None else _count("edge_type", edge_type, 0)
        self.rng = rng

    def forward(self, data: Data) -> Data:
        _require_edges(data)
        if "edge_type" in data and self.edge_type is None:
            raise fb.InputError("this Data has types of edges; pass Rewire(..., edge_type=t), with a t that none has")
        if not isinstance(data, Batch):
            return self._rewired(data)
        graphs = list(map(self._rewired, self._with_features(data, data.to_data_list())))
        rewired = Batch.from_data_list(graphs, follow_batch=_followed(data))
        for name in set(data.keys()) - set(rewired.keys()):  # what was added to the batch as a whole
            rewired[name] = data[name]
        return rewired

    @staticmethod
    def _with_features(batch: Batch, graphs: list[Data]) -> Iterator[Data]:
        """The graphs, with the edge features that `to_data_list` dropped."""
        for graph, (_, rows, _) in zip(graphs, _graphs_in(batch), strict=True):
            for name in _edge_features(batch):
                graph[name] = batch[name][rows]
            yield graph

    def _rewired(self, data: Data) -> Data:
        graph = fb.as_graph(data)
        sizes = np.bincount(graph.components)
        count = min(self.n_edges, int(sizes @ (sizes - 1)) // 2 - graph.n_edges)
        pairs = fb.best_additions(graph, count, rng=self.rng).pairs if count else np.zeros((0, 2), int)
        added = torch.as_tensor(np.r_[pairs, pairs[:, ::-1]].T).to(data.edge_index)
        if "edge_type" not in data:
            data.edge_type = data.edge_index.new_zeros(data.num_edges)
        fills = {"edge_type": 1 if self.edge_type is None else self.edge_type, weight_attribute(data): 1}
        for name in _edge_features(data):
            old = data[name]
            data[name] = torch.cat([old, old.new_full((2 * count, *old.shape[1:]), fills.get(name, 0))])
        data.edge_index = torch.cat([data.edge_index, added], dim=1)
        return data


def _require_edges(data: Data) -> None:
    if data.edge_index is None:
        raise fb.InputError("this Data has no edge_index; for a mesh, apply the transform FaceToEdge first")


def _graphs_in(data: Data) -> Iterator[tuple[slice, np.ndarray, Data]]:
    """For each graph of a batch, or the only one: its vertices, its edges or faces by position, and its bare self."""
    is_mesh = "edge_index" not in data and "face" in data and "pos" in data
    if not is_mesh:
        _require_edges(data)
    index = (data.face if is_mesh else data.edge_index).cpu()
    weight = None if is_mesh else weight_attribute(data)
    starts = data.ptr.tolist() if isinstance(data, Batch) else [0, data.num_nodes]
    owner = np.searchsorted(starts[1:-1], index[0].numpy(), side="right")
    order = np.argsort(owner, kind="stable")
    groups = np.split(order, np.searchsorted(owner[order], np.arange(1, len(starts) - 1)))
    for start, stop, rows in zip(starts[:-1], starts[1:], groups, strict=True):
        if is_mesh:
            part = Data(face=index[:, rows] - start, pos=data.pos[start:stop])
        else:
            weights = None if weight is None else data[weight][rows]
            part = Data(edge_index=index[:, rows] - start, edge_weight=weights, num_nodes=stop - start)
        yield slice(start, stop), rows, part


def _followed(batch: Batch) -> list[str]:
    """The attributes that it was given in `follow_batch`."""
    return [name for name in batch.keys() if f"{name}_batch" in batch]  # noqa: SIM118


def _dropped(data: Data) -> np.ndarray:
    if data.edge_weight is None:
        return np.zeros(data.num_edges, bool)
    return (data.edge_weight == 0).cpu().numpy().ravel()


def _edge_features(data: Data) -> list[str]:
    """By name first, since shapes cannot tell edges from vertices where their numbers are equal."""
    names = [name for name in data.keys() if torch.is_tensor(data[name]) and "index" not in name]  # noqa: SIM118
    return [name for name in names if data[name].shape[:1] == (data.num_edges,) and _is_per_edge(data, name)]


def _is_per_edge(data: Data, name: str) -> bool:
    if "edge_label" in name or name.endswith(("_batch", "_ptr")):
        return False
    if "edge" in name:
        return True
    return name not in ("y", "ptr", "batch") and data.num_edges not in (data.num_nodes, 1)


def _float32(values: np.ndarray, data: Data) -> torch.Tensor:
    if (np.abs(values[np.isfinite(values)]) > np.finfo(np.float32).max).any():
        raise fb.InputError("these values overflow float32; lower k, or scale the weights up")
    return torch.as_tensor(
        values, dtype=torch.float32, device=(data.face if data.edge_index is None else data.edge_index).device
    )


def _count(name: str, value: int, least: int) -> int:
    if not isinstance(value, Integral) or value < least:
        raise fb.InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)
