"""A table with a row of features for each point."""

from typing import NamedTuple

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm._support.spelling import argument
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.io import _source
from fastbiharm.io._own_table import OwnTable
from fastbiharm.io._read import errors_named_by
from fastbiharm.io._rows import Options
from fastbiharm.io.table import _names
from fastbiharm.io.table._plain import PlainTable
from fastbiharm.io.table._sample import Sample, is_number

_OF_ROWS = ("id", "index", "name", "label", "class", "target", "cluster")  # such a column measures nothing


class Features(NamedTuple):
    points: np.ndarray
    table: OwnTable


def read_features(path: str, options: Options, wanted: list[str] | None) -> Features:
    """From the `wanted` columns, or else from all that hold measurements."""
    with errors_named_by(path):
        table = PlainTable.read(_source.load(path)[0], options)
        is_numbered = table.rows[0].cells == list(map(str, range(table.width)))  # as pandas names them
        if (is_numbered or table.has_words_above_numbers()) if options.header is None else options.header:
            table = table.headed()
        names = table.names or list(map(str, range(table.width)))
        if unknown := [name for name in wanted or () if name not in names]:
            raise InputError(f"{argument('columns')} names {unknown[0]!r}, and the columns are {names[:20]}")
        columns = list(map(names.index, wanted)) if wanted else _measurements(table, names)
        points = np.column_stack([table.numbers(column) for column in columns])
        if len(bad := np.argwhere(~np.isfinite(points))):
            raise InputError(f"{table.where(bad[0, 0])}: {names[columns[bad[0, 1]]]!r} is missing or infinite")
    return Features(points, OwnTable(table.names, list(map(table.cells, range(table.width))), table.separator))


def _measurements(table: PlainTable, names: list[str]) -> list[int]:
    def is_measurement(column: int) -> bool:
        sample = Sample(table.cells(column))
        is_named_so = table.names is not None and (
            _names.is_index(names[column]) or _names.plain(names[column]) in _OF_ROWS
        )
        is_numeric = 2 * sum(map(is_number, sample.filled)) > len(sample.filled)
        return is_numeric and not (is_named_so or sample.counts_rows)

    columns = list(filter(is_measurement, range(table.width)))
    if not columns:
        raise InputError("no column holds measurements")
    if unused := [name for column, name in enumerate(names) if column not in columns]:
        warn(
            f"the columns {unused[:20]} were left out as no features; to choose, set {argument('columns')}",
            InputWarning,
        )
    return columns
