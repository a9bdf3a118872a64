"""Flipping the edges of a closed triangulation until it is Delaunay, from their lengths alone (Fisher et al. 2007).

Side h belongs to face h // 3, starts at the vertex tail[h], and is glued to the side twin[h].
"""

import math

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import portable

TIE = 1e-10  # a sum of cotangents this near zero comes from four points on a circle
_MOST_FLIPS = 200  # for each side; rounding could otherwise flip an edge back and forth for ever


def flip_to_delaunay(tail: Array, twin: Array, length: Array, cotangent: Array) -> None:
    """`cotangent` is that of the angle opposite each side. All four arrays are changed."""
    _flip(tail, twin, length, cotangent, np.empty(len(twin), np.int64), np.zeros(len(twin), np.bool_))


@portable
def _flip(tail: Array, twin: Array, length: Array, cotangent: Array, stack: Array, is_listed: Array) -> None:
    top, budget = 0, _MOST_FLIPS * len(twin)
    for h in range(len(twin)):
        if h < twin[h] and cotangent[h] + cotangent[twin[h]] < -TIE:
            stack[top], is_listed[h] = h, True
            top += 1
    while top and budget:
        top -= 1
        h = stack[top]
        g, is_listed[h] = twin[h], False
        if cotangent[h] + cotangent[g] >= -TIE or h // 3 == g // 3:
            continue
        budget -= 1
        # The faces abc and bad become dca and cdb. Laid flat, a is at the origin, b on the axis, and c above it.
        bc, ca, ad, db = (
            h - h % 3 + (h + 1) % 3,
            h - h % 3 + (h + 2) % 3,
            g - g % 3 + (g + 1) % 3,
            g - g % 3 + (g + 2) % 3,
        )
        cy, dy = length[ca] / math.hypot(1, cotangent[bc]), length[ad] / math.hypot(1, cotangent[db])
        cx, dx = cy * cotangent[bc], dy * cotangent[db]
        length[h] = length[g] = math.hypot(cx - dx, cy + dy)
        old, new = (ca, ad, db, bc), (bc, ca, ad, db)
        tails = tail[ca], tail[ad], tail[db], tail[bc]
        lengths = length[ca], length[ad], length[db], length[bc]
        twins = twin[ca], twin[ad], twin[db], twin[bc]
        tail[h], tail[g] = tails[2], tails[0]
        for i in range(4):
            other = twins[i]
            for j in range(4):  # a side may be glued to another of the four
                if twins[i] == old[j]:
                    other = new[j]
            tail[new[i]], length[new[i]], twin[new[i]], twin[other] = tails[i], lengths[i], other, new[i]
            if not is_listed[new[i]]:
                stack[top], is_listed[new[i]] = new[i], True
                top += 1
        ab = cy * (cotangent[bc] + cotangent[ca])
        for face, double_area in ((h // 3, cx * dy + dx * cy), (g // 3, (ab - cx) * dy + (ab - dx) * cy)):
            for i in range(3):
                own, one, two = length[3 * face + i], length[3 * face + (i + 1) % 3], length[3 * face + (i + 2) % 3]
                short, long = min(one, two), max(one, two)
                cotangent[3 * face + i] = (short * short + (long - own) * (long + own)) / (2 * max(double_area, 1e-300))
