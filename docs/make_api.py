"""Write api.md from the numpydoc docstrings of the public names."""

import inspect
import re
from pathlib import Path
from typing import Any

import fastbiharm as fb

SECTIONS = {
    "Graphs": "read_graph as_graph Graph knn_graph LaplacianSolver",
    "Measures": "edge_centrality top_edges down_laplacian_diagonal vertex_centrality kirchhoff_index distances "
    "distances_from pairwise_distances potential electrical_flow sparse_cut isoperimetric_ratio embed load_embedding "
    "lowest_eigenpairs check_accuracy",
    "Methods": "Sketch LowRank Elimination Dense",
    "Results": "EdgeScores VertexScores Estimate Embedding Eigenpairs Cut Accuracy Report",
    "Estimators": "KHarmonicEmbedding KHarmonicKMeans KHarmonicGirvanNewman",
    "Errors": "InputError TooLargeError ConvergenceError MissingExtraError InputWarning AccuracyWarning",
}


def signature(item: Any) -> str:
    parameters = inspect.signature(item).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(plain))


def markdown(item: Any) -> str:
    """Turn each numpydoc section into a list."""
    summary, *sections = re.split(r"\n\n(\w+)\n-{3,}\n", inspect.cleandoc(item.__doc__))
    parts = [summary]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        fields, _, rest = body.partition("\n\n")
        entries = [entry.partition("\n") for entry in re.split(r"\n(?! )", fields)]
        lines = [f"- `{head}`{': ' * bool(text)}{' '.join(text.split())}" for head, _, text in entries]
        parts += [f"{title}:", "\n".join(lines), rest]
    return "\n\n".join(filter(None, parts)).replace("``", "`")


def entry(name: str, item: Any, is_made_by_users: bool) -> list[str]:
    parts = [f"### {name}", f"`{name}{signature(item)}`" if is_made_by_users else "", markdown(item)]
    for owner in item.__mro__ if inspect.isclass(item) else ():
        for member, value in vars(owner).items() if owner.__module__.startswith("fastbiharm") else ():
            if member.startswith("_") or "_request" in member:
                continue
            if isinstance(value, property):
                parts.append(f"**`.{member}`** {markdown(value)}")
            elif inspect.isroutine(value) and value.__doc__:
                parts.append(f"**`.{member}{signature(getattr(item, member))}`** {markdown(value)}")
    return parts


def render() -> str:
    assert sorted(" ".join(SECTIONS.values()).split()) == fb.__all__
    parts = ["# API reference", "Written from the docstrings by `python docs/make_api.py`."]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            parts += entry(name, getattr(fb, name), title not in ("Results", "Errors") and name != "Graph")
    for module in (fb.plot, fb.datasets):
        short = module.__name__.removeprefix("fastbiharm.")
        parts += [f"## {module.__name__}", markdown(module)]
        for name in module.__all__:
            parts += entry(f"{short}.{name}", getattr(module, name), True)
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(render(), encoding="utf-8")
