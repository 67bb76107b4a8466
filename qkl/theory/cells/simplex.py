"""The quartic with the greatest mean below given heights: a linear programme in five unknowns.

There is one for each group of rows, thousands of times over, which is too many for a general
solver. Nothing here needs to be exact, since every quartic is checked afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from qkl._compiled import cached
from qkl._inputs import Array, Indices

_PIVOTS = 40


class Basis(NamedTuple):
    """For each group, a law on five nodes with the wanted means of 1, u, …, u⁴."""

    #: The nodes, with −1 for an artificial one, and their masses.
    support: Indices
    mass: Array
    #: The inverse of the matrix whose columns are the nodes' powers.
    inverse: Array


def first_basis(means: Array) -> Basis:
    """One artificial node for each mean."""
    signs = np.copysign(1.0, means)
    return Basis(np.full(means.shape, -1), np.abs(means), signs[:, :, None] * np.eye(5))


@cached(nogil=True, error_model="numpy")
def best_quartics(nodes: Array, heights: Array, basis: Basis) -> Array:
    """c0, …, c4 for each group, by the simplex method. It leaves `basis` where they touch."""
    quartics, column = np.empty((len(nodes), 5)), np.empty(5)
    for group in range(len(nodes)):
        u, height, c = nodes[group], heights[group], quartics[group]
        support, mass, inverse = basis.support[group], basis.mass[group], basis.inverse[group]
        dear = 1000.0  # An artificial node is so dear that it is soon replaced.
        for value in height:
            dear = max(dear, 1000 * abs(value))

        for _ in range(_PIVOTS):
            for s in range(5):
                c[s] = 0.0
                for r in range(5):
                    c[s] += (height[support[r]] if support[r] >= 0 else dear) * inverse[r, s]
            entering, lowest = -1, -1e-4
            for i in range(len(u)):
                gap = height[i] - c[0] - (c[1] + (c[2] + (c[3] + c[4] * u[i]) * u[i]) * u[i]) * u[i]
                if gap < lowest:
                    entering, lowest = i, gap
            at, leaving, step = u[entering], -1, math.inf
            for r in range(5):
                row = inverse[r]
                column[r] = row[0] + (row[1] + (row[2] + (row[3] + row[4] * at) * at) * at) * at
                if column[r] > 1e-9 and mass[r] / column[r] < step:
                    leaving, step = r, mass[r] / column[r]
            if entering < 0 or leaving < 0:
                break
            for s in range(5):
                pivot = inverse[leaving, s] / column[leaving]
                for r in range(5):
                    inverse[r, s] = pivot if r == leaving else inverse[r, s] - column[r] * pivot
            for r in range(5):
                mass[r] = step if r == leaving else mass[r] - step * column[r]
            support[leaving] = entering
    return quartics
