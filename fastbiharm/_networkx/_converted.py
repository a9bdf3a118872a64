"""What networkx caches on a graph for us: its solvers, one for each reading of the weights."""

from collections.abc import Hashable
from functools import cached_property
from operator import itemgetter

import networkx as nx
import numpy as np

import fastbiharm as fb


class Converted:
    """networkx drops this when edges change, but not when a weight is written or the graph behind a view changes."""

    __networkx_backend__ = "fastbiharm"

    def __init__(self, network: nx.Graph) -> None:
        self.network = network
        self._read: dict[tuple[Hashable, str], tuple[list, fb.LaplacianSolver]] = {}

    def __reduce__(self) -> tuple:
        """As the network itself, so that a user's pickle of that holds no solver, and loads without this package."""
        return itemgetter(0), ([self.network],)

    def is_directed(self) -> bool:
        return self.network.is_directed()

    def is_multigraph(self) -> bool:
        return self.network.is_multigraph()

    def current(self) -> "Converted":
        """Itself, having forgotten what it knew if it is of a view that has changed."""
        is_view = nx.is_frozen(self.network)
        if is_view and (list(self.index), self._lines) != (list(self.network), list(self.network.edges(data=True))):
            self.__dict__ = vars(Converted(self.network))
        return self

    @cached_property
    def index(self) -> dict[Hashable, int]:
        return {node: i for i, node in enumerate(self.network)}

    @cached_property
    def ends(self) -> np.ndarray:
        index = self.index
        return np.array([(index[u], index[v]) for u, v, _ in self._lines], np.int64).reshape(-1, 2)

    @cached_property
    def is_connected(self) -> bool:
        return nx.is_connected(self.network)

    @cached_property
    def _lines(self) -> list[tuple[Hashable, Hashable, dict]]:
        return list(self.network.edges(data=True))

    def weights(self, weight: Hashable, rule: str = "plain") -> list:
        """As they stand now. networkx has no default for a weight that it inverts."""
        if weight is None:
            return [1] * len(self._lines)
        if rule == "inverted":
            return [data[weight] for _, _, data in self._lines]
        return [data.get(weight, 1) for _, _, data in self._lines]

    def solver(self, weight: Hashable, rule: str = "plain") -> fb.LaplacianSolver:
        """On the vertices 0..n-1, with the weights "plain", "inverted" or "absolute"."""
        key = (weight, "plain" if weight is None else rule)
        if weight is None and key in self._read:
            return self._read[key][1]
        given = self.weights(*key)
        if key not in self._read or self._read[key][0] != given:
            graph = fb.Graph.from_edges(
                self.ends, _conductances(given, rule), vertices=np.arange(len(self.index)), duplicates="sum"
            )
            if rule != "absolute" and graph.components.any():
                raise NotImplementedError("edges of zero weight hold this graph together")
            self._read[key] = given, fb.LaplacianSolver(graph)
        return self._read[key][1]


def _conductances(given: list, rule: str) -> np.ndarray:
    weights = np.array(given, float)
    if rule == "absolute":
        weights = np.abs(weights)
    if rule == "inverted":
        if not weights.all():
            raise ZeroDivisionError("a weight of zero cannot be inverted")
        weights = 1 / weights
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise NotImplementedError("fastbiharm takes only weights that are finite and not negative")
    return weights
