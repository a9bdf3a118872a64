"""Kernels that make a smaller network from a larger one. None subtracts, so weights of any spread keep their digits."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import kernel
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._lanes import load, store, total, zero


@kernel
def lower_first(a: Csr) -> tuple[Csr, Array]:
    """The matrix with each row's entries below the diagonal in front, and where they end."""
    indices, weights, middle = np.empty_like(a.indices), np.empty_like(a.weights), np.empty_like(a.indptr[1:])
    for i in range(len(middle)):
        front, back = np.int64(a.indptr[i]), np.int64(a.indptr[i + 1]) - 1
        for p in range(a.indptr[i], a.indptr[i + 1]):
            below = np.int64(a.indices[p] < i)
            q = np.uint32(back + below * (front - back))
            indices[q], weights[q] = a.indices[p], a.weights[p]
            front, back = front + below, back - 1 + below
        middle[i] = front
    return Csr(a.indptr, indices, weights), middle


@kernel
def independent_set(a: Csr, max_degree: int) -> Array:
    """A mask of vertices of low degree, no two of them adjacent, the lowest degrees first."""
    n = len(a.indptr) - 1
    chosen, blocked = np.zeros(n, np.bool_), np.zeros(n, np.bool_)
    for degree in range(1, max_degree + 1):
        for i in range(n):
            if a.indptr[i + 1] - a.indptr[i] == degree and not blocked[i]:
                chosen[i] = True
                for p in range(a.indptr[i], a.indptr[i + 1]):
                    blocked[a.indices[p]] = True
    return chosen


@kernel
def star_mesh(a: Csr, ground: Array, chosen: Array, names: Array) -> tuple[Csr, Array, Csr, Array]:
    """Eliminate an independent set: the network and ground that remain, and the shares and 1/pivot of the set.

    The columns of the shares go by `names`.
    """
    n, n_gone, n_shares, room = len(ground), 0, 0, len(a.indices)
    position = np.empty(n, np.int32)  # among the kept, or ~position among the chosen
    for i in range(n):
        position[i] = ~n_gone if chosen[i] else i - n_gone
        if chosen[i]:
            degree = int(a.indptr[i + 1]) - int(a.indptr[i])
            n_gone, n_shares, room = n_gone + 1, n_shares + degree, room + degree * (degree - 3)
    shares = Csr(np.zeros(n_gone + 1, np.uint32), np.empty(n_shares, np.uint32), np.empty(n_shares))
    scale, q = np.empty(n_gone), 0
    for i in range(n):
        if chosen[i]:
            pivot = ground[i]
            for p in range(a.indptr[i], a.indptr[i + 1]):
                pivot += a.weights[p]
            for p in range(a.indptr[i], a.indptr[i + 1]):
                shares.indices[q], shares.weights[q] = names[a.indices[p]], a.weights[p] / pivot
                q += 1
            scale[~position[i]], shares.indptr[~position[i] + 1] = 1 / pivot, q

    indptr, indices, weights = np.zeros(n - n_gone + 1, np.uint32), np.empty(room, np.uint32), np.empty(room)
    new_ground, slot, q = np.empty(n - n_gone), np.full(n - n_gone, -1, np.int32), 0
    for i in range(n):
        row = position[i]
        if row < 0:
            continue
        start, leak = q, ground[i]
        for p in range(a.indptr[i], a.indptr[i + 1]):
            column = position[a.indices[p]]
            if column >= 0:
                indices[q], weights[q], slot[column] = column, a.weights[p], q
                q += 1
        if q - start < a.indptr[i + 1] - a.indptr[i]:
            for p in range(a.indptr[i], a.indptr[i + 1]):
                j = a.indices[p]
                if position[j] >= 0:
                    continue
                share = a.weights[p] * scale[~position[j]]
                leak += share * ground[j]
                for r in range(a.indptr[j], a.indptr[j + 1]):
                    column = position[a.indices[r]]
                    if slot[column] >= start:
                        weights[slot[column]] += share * a.weights[r]
                    elif column != row:
                        indices[q], weights[q], slot[column] = column, share * a.weights[r], q
                        q += 1
        indptr[row + 1], new_ground[row] = q, leak
    return Csr(indptr, indices[:q], weights[:q]), new_ground, shares, scale


@kernel
def closest_neighbors(a: Csr, degree: Array, x: Array) -> Array:
    """Relax the random block x towards Lx = 0; then pick for each vertex the strong neighbour that differs least."""
    indptr, indices, weights = a
    for _ in range(3):
        for i in range(len(x)):
            out, scale = zero(x), 1 / degree[i]
            for p in range(indptr[i], indptr[i + 1]):
                out += (scale * weights[p]) * load(x, indices[p])
            store(x, i, out)
    closest = np.empty(len(x), np.int32)
    for i in range(len(x)):
        here, least, strong = load(x, i), np.inf, 0.0
        for p in range(indptr[i], indptr[i + 1]):
            strong = max(strong, 0.25 * weights[p])
        closest[i] = indices[indptr[i]]
        for p in range(indptr[i], indptr[i + 1]):
            difference = here - load(x, indices[p])
            distance = total(difference * difference) / weights[p]
            if distance < least and weights[p] >= strong:
                least, closest[i] = distance, indices[p]
    return closest


@kernel
def contract(a: Csr, group: Array, members: Csr) -> Csr:
    """Merge each group of vertices into one. Row g of `members` lists group g."""
    n_groups = len(members.indptr) - 1
    indptr, indices, weights = np.zeros(n_groups + 1, np.uint32), np.empty_like(a.indices), np.empty_like(a.weights)
    slot, q = np.full(n_groups, -1, np.int32), 0
    for row in range(n_groups):
        start = q
        for r in range(members.indptr[row], members.indptr[row + 1]):
            i = members.indices[r]
            for p in range(a.indptr[i], a.indptr[i + 1]):
                column = group[a.indices[p]]
                if slot[column] >= start:
                    weights[slot[column]] += a.weights[p]
                elif column != row:
                    indices[q], weights[q], slot[column] = column, a.weights[p], q
                    q += 1
        indptr[row + 1] = q
    return Csr(indptr, indices[:q].copy(), weights[:q].copy())


@kernel
def eliminate_all(weights: Array, ground: Array) -> Array:
    """Turn the upper triangle of dense weights into shares and return 1/pivot, or 0 for a floating last vertex."""
    n = len(ground)
    scale = np.zeros(n)
    for j in range(n):
        pivot = ground[j]
        for i in range(j + 1, n):
            pivot += weights[j, i]
        if pivot > 0:
            scale[j] = 1 / pivot
        for i in range(j + 1, n):
            share = weights[j, i] * scale[j]
            ground[i] += share * ground[j]
            for x in range(i + 1, n):
                weights[i, x] += share * weights[j, x]
            weights[j, i] = share
    return scale


@kernel
def follow_strongest(gone: Array, shares: Csr, kept: Array, rank: Array, n_seeds: int) -> Array:
    """Give each eliminated vertex the rank of its strongest neighbour; the last `n_seeds` get new ones."""
    key = np.empty(len(gone) + len(kept), np.uint32)
    for i in range(len(kept)):
        key[kept[i]] = rank[i]
    for j in range(len(gone) - 1, -1, -1):
        best, strongest = j, -1.0
        if j < len(gone) - n_seeds:
            for p in range(shares.indptr[j], shares.indptr[j + 1]):
                share = float(np.float32(shares.weights[p]))  # so that hierarchies of both precisions agree
                if share > strongest:
                    best, strongest = int(key[shares.indices[p]]), share
        key[gone[j]] = best
    return key


@kernel
def rank_by(key: Array) -> Array:
    """The place of each entry after a stable sort, for keys below len(key)."""
    start, rank = np.zeros(len(key) + 1, np.uint32), np.empty(len(key), np.uint32)
    for i in range(len(key)):
        start[key[i] + 1] += 1
    for i in range(len(key)):
        start[i + 1] += start[i]
    for i in range(len(key)):
        rank[i] = start[key[i]]
        start[key[i]] += 1
    return rank
