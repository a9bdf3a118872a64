"""Parts of a graph that hang from the rest by one edge, or by one vertex."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.hints import Chunk, bounds, edge_hash, short_range
from fastbiharm._support.jit import portable
from fastbiharm._support.loops import Loop


def hanging_parts(indptr: Array, indices: Array, mass: Array) -> tuple[Array, Array]:
    """For each vertex, the neighbour that it hangs from by a bridge (or -1), and the mass that hangs with it.

    The vertices must be numbered in breadth-first order. Each one's parent is then its lowest neighbour. In the XOR of
    the hashes of all edges at a subtree, those inside cancel (Pritchard and Thurimella 2011). So only that of the
    edge to its parent is left, if that is a bridge, and otherwise by a chance of one in 10¹⁹.
    """
    support, cuts, below = np.empty(len(mass), np.int32), np.empty(len(mass), np.int64), mass.copy()
    Loop.balanced(indptr).run(_hash_rows, indptr, indices, support, cuts)
    _keep_bridges(support, cuts, below)
    return support, below


@portable
def _hash_rows(chunk: Chunk, indptr: Array, indices: Array, parent: Array, cuts: Array) -> None:
    for v in range(*bounds(chunk)):
        lowest, cut = v, 0
        for p in short_range(indptr[v], indptr[v + 1]):
            lowest = min(lowest, indices[p])
            cut ^= edge_hash(v, indices[p], 1.0)
        parent[v], cuts[v] = lowest, cut


@portable
def _keep_bridges(parent: Array, cuts: Array, below: Array) -> None:
    """Add up the subtrees, and forget each parent but those across bridges."""
    for v in range(len(parent) - 1, -1, -1):
        above = parent[v]
        if above != v:
            cuts[above] ^= cuts[v]
            below[above] += below[v]
        parent[v] = above if above != v and cuts[v] == edge_hash(v, above, 1.0) else -1


def dead_ends(indptr: Array, indices: Array, is_terminal: Array) -> Array:
    """A mask of the vertices of a connected graph that no simple path between two terminals passes."""
    is_dead = np.zeros(len(is_terminal), bool)
    notes = np.zeros((5, len(is_terminal)), np.int64)
    _find_dead_ends(indptr, indices, is_terminal.copy(), np.array([is_terminal.argmax()]), notes, is_dead)
    return is_dead


@portable
def _find_dead_ends(
    indptr: Array, indices: Array, has_terminal: Array, root: Array, notes: Array, is_dead: Array
) -> None:
    """A subtree of a depth-first search is one if it has no terminal, and no edge past its parent (Tarjan 1972)."""
    number, lowest, parent, cursor, order = notes[0], notes[1], notes[2], notes[3], notes[4]
    v, count = root[0], 1
    number[v], lowest[v], parent[v], cursor[v], order[0] = 1, 1, -1, indptr[v], v
    while v >= 0:
        if cursor[v] < indptr[v + 1]:
            w = np.int64(indices[cursor[v]])
            cursor[v] += 1
            if number[w] == 0:
                order[count] = w
                count += 1
                number[w], lowest[w], parent[w], cursor[w] = count, count, v, indptr[w]
                v = w
            else:
                lowest[v] = min(lowest[v], number[w])
            continue
        above = parent[v]
        if above >= 0:
            is_dead[v] = lowest[v] >= number[above] and not has_terminal[v]
            lowest[above] = min(lowest[above], lowest[v])
            has_terminal[above] |= has_terminal[v]
        v = above
    for turn in range(1, count):
        is_dead[order[turn]] |= is_dead[parent[order[turn]]]
