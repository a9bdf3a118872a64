"""The networkx backend. Every ``import networkx`` runs `get_info`, so this file loads nothing."""

_SKETCHED = (
    "resistance_distance",
    "effective_graph_resistance",
    "kemeny_constant",
    "current_flow_closeness_centrality",
    "current_flow_betweenness_centrality",
    "edge_current_flow_betweenness_centrality",
    "current_flow_betweenness_centrality_subset",
    "edge_current_flow_betweenness_centrality_subset",
)
_OPTIONS = {
    "rtol : float, optional": "Allow a sketch, with 95% of the values within this relative error. By default, exact.",
    "rng : int or numpy.random.Generator, optional": "The seed of the sketch.",
}


def get_info() -> dict[str, object]:
    return {
        "backend_name": "fastbiharm",
        "project": "fastbiharm",
        "package": "fastbiharm",
        "short_summary": "Resistances and current flows on large graphs.",
        "functions": {
            **{name: {"additional_parameters": _OPTIONS} for name in _SKETCHED},
            "algebraic_connectivity": {},
        },
    }
