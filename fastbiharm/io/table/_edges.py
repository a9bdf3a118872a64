"""A table as a list of edges."""

from dataclasses import replace

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm._support.spelling import option
from fastbiharm.errors import InputWarning
from fastbiharm.graph import _labels
from fastbiharm.graph._cleaning import ARCS, pair_keys
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.table import _columns, _names
from fastbiharm.io.table._columns import Columns
from fastbiharm.io.table._sample import are_unix_times
from fastbiharm.io.table._table import Table

_SAME_WORD = 3  # letters with which "citing" and "cited" begin
_SURE_LOOPS = 5  # rows with equal ends that two numberings would give by chance; the chance of none is then under 1%


def read(table: Table, options: Options, *, ends_come_first: bool = False, may_be_time: bool = True) -> Rows:
    columns = _columns.choose(table, options, ends_come_first=ends_come_first)
    rows = table.ends(columns.source, columns.target)
    rows.where = table.where
    rows.table = table if options.keeps_table else None
    if columns.weight is not None:
        rows.weights = table.weights(columns.weight)
    if table.is_named:
        rows.notes["columns"] = ", ".join(str(table.name(column)) for column in columns if column is not None)
        if options.bipartite is None:
            _require_one_kind(table, columns, rows, is_asked=options.names_ends)
        if options.weight == "auto" and columns.weight is None:
            _leave_out_numbers(table, columns, rows)
        if _declares_arcs(table):
            rows.duplicates = ARCS
    elif columns.weight is not None and options.weight == "auto" and may_be_time and _are_times(rows):
        use = option(weight=table.name(columns.weight))
        warn(f"the third column holds times, and was left out; to use it as the weight, set {use}", InputWarning)
        rows.weights = None
    return two_sided(rows) if options.bipartite else rows


def two_sided(rows: Rows) -> Rows:
    """With sources and targets as two kinds of vertex. Names that cannot be confused stay as they are."""
    labels = rows.flat_labels()
    if labels.dtype == object and set(labels[::2].tolist()).isdisjoint(labels[1::2].tolist()):
        return rows
    left, left_codes = _labels.factorize(labels[::2])
    right, right_codes = _labels.factorize(labels[1::2])
    positions = np.stack([left_codes, len(left) + right_codes], axis=1).ravel()
    return replace(rows, labels=positions, names=side_names(left, right), vertices=None)


def side_names(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return _labels.as_labels([*map("left{}".format, left.tolist()), *map("right{}".format, right.tolist())])


def _require_one_kind(table: Table, columns: Columns, rows: Rows, *, is_asked: bool) -> None:
    """Refuse ids such as those of customers and of products, which are each counted from 1."""
    one, other = table.name(columns.source), table.name(columns.target)
    is_same_word = _names.plain(one)[:_SAME_WORD] == _names.plain(other)[:_SAME_WORD]
    if is_same_word or _names.known_ends([one, other]) or _names.are_a_pair(one, other):
        return
    labels = rows.flat_labels()
    if labels.dtype == object or not len(labels):
        return
    distinct, codes = _labels.factorize(labels)
    sources, targets = codes[::2], codes[1::2]
    by_chance = np.bincount(sources, minlength=len(distinct)) @ np.bincount(targets, minlength=len(distinct))
    by_chance = by_chance / len(sources)
    if (sources == targets).any() or (0 < by_chance < _SURE_LOOPS and not is_asked):
        raise table.ambiguous(
            f"{one!r} and {other!r} share numbers, but may number two kinds of thing",
            f"{option(bipartite=True)} if they do",
            f"{option(bipartite=False)} if an equal number is the same vertex",
        )


def _leave_out_numbers(table: Table, columns: Columns, rows: Rows) -> None:
    """Numbers under an unknown name are no weight. But where every pair is listed, only they can tell the edges."""
    others = [column for column in table.beside_index if column not in columns[:2]]
    others = [column for column in others if _names.plain(table.name(column)) not in ("id", "key")]
    numeric = [column for column in others if table.sample(column).numbers is not None]
    if not numeric:
        return
    distinct, codes = _labels.factorize(rows.labels)
    ends = codes.reshape(-1, 2)
    n = len(distinct)
    n_sources, n_targets = len(np.unique(ends[:, 0])), len(np.unique(ends[:, 1]))
    n_pairs = n_sources * n_targets if n_sources + n_targets == n else n * (n - 1) // 2
    has_zeros = any(0 in table.sample(column).numbers for column in numeric)  # type: ignore[operator]
    is_complete = len(ends) >= n_pairs and len(np.unique(pair_keys(ends[ends[:, 0] != ends[:, 1]]))) >= n_pairs
    if is_complete and min(n_sources, n_targets) > 1 and (has_zeros or n > 4):
        raise table.ambiguous(
            "every pair is listed, as in a melted matrix",
            f"{option(weight=table.name(numeric[0]))} if that holds the weights, with zero for no edge",
            f"{option(weight=None)} if every pair is an edge",
        )
    _names.warn_of_unused([table.name(column) for column in numeric])


def _declares_arcs(table: Table) -> bool:
    """Gephi's column "Type"."""
    types = (column for column in table.used if _names.plain(table.name(column)) == "type")
    return any({cell.lower() for cell in table.sample(column).distinct} == {"directed"} for column in types)


def _are_times(rows: Rows) -> bool:
    """Whether the weights are Unix times, or never fall while pairs meet again at later ones."""
    values = np.asarray(rows.weights)
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        return False
    if are_unix_times(values):
        return True
    if (values[1:] < values[:-1]).any():
        return False
    keys = pair_keys(_labels.factorize(rows.labels)[1].reshape(-1, 2))
    order = np.argsort(keys, kind="stable")
    return bool(((np.diff(keys[order]) == 0) & (np.diff(values[order]) > 0)).any())
