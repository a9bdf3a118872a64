"""Weights among the attributes of edges, as networkx, igraph and documents hold them."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any

from fastbiharm.io._rows import Options
from fastbiharm.io.table import _names


def pick_weights(
    records: Sequence[dict], options: Options, convert: Callable[[Any], object] = lambda value: value
) -> list | None:
    """The chosen attribute. An edge without it weighs 1, as in networkx."""
    first_values: dict = {}
    for record in records:
        if not record.keys() <= first_values.keys():
            first_values.update((name, value) for name, value in record.items() if name not in first_values)
    names = list(first_values)
    column = _names.find_weight(options.weight, names, options.weight_is)
    if column is None:
        if options.weight == "auto":
            _names.warn_of_unused([name for name in names if isinstance(convert(first_values[name]), numbers.Real)])
        return None
    values = (record.get(names[column]) for record in records)
    return [1.0 if value is None else convert(value) for value in values]
