"""The traps of a dataset, with how far each is from the fit and which rows it rejects."""

from dataclasses import dataclass, field

import numpy as np

from qkl._inputs import Array, Indices
from qkl.datasets import Dataset
from qkl.problems import has_squared_loss
from qkl.report.distance import PredictionGap
from qkl.theory import ranked_loss, traps
from qkl.theory.selection import selection_probabilities

#: The most traps that are described.
_KEPT = 10
#: With more columns than this a refit is slow, and the search gets less effort.
_WIDE = 25


@dataclass(frozen=True)
class Trap:
    """A second self-consistent fit: a point other than x* at which the mean step is zero."""

    #: The point, in the coordinates of `Report.data`.
    x: Array
    #: Its distance from x*, over that of the start. Least squares measures both by predictions.
    distance: float
    #: The rank-weighted loss T there.
    loss: float
    #: The rows of `Report.data` that it rejects, which have under half the best row's chance.
    rejected: Indices = field(repr=False)


@dataclass(frozen=True)
class TrapSearch:
    """What a search for traps found at one setting. It may have missed some."""

    k: int
    qk: int
    #: The rank-weighted loss T at x*.
    loss: float
    #: How many traps were found.
    count: int
    #: The farthest, then the one with the least loss, then the next farthest; ten at most.
    found: list[Trap]


def search_for_traps(data: Dataset, x0: Array, k: int, qk: int) -> TrapSearch:
    """Search at this k and qk, and measure distances against that of the start x0."""
    q, gap = qk / k, PredictionGap(data, x0)

    def distance(x: Array) -> float:
        if has_squared_loss(data.problem):
            return float(gap(x) / gap.start)
        return float(np.sqrt(data.error(x) / data.error(x0)))

    def described(x: Array) -> Trap:
        law = selection_probabilities(data, x, k, q)
        return Trap(x, distance(x), ranked_loss(data, x, k, q), np.flatnonzero(law < law.max() / 2))

    with np.errstate(all="ignore"):  # The loss of a wild row may overflow.
        found = traps(data, k, q, effort=min(1, (_WIDE / data.n) ** 2))
        points = sorted(found, key=distance, reverse=True)
        if points:
            lowest = int(np.argmin(ranked_loss(data, points, k, q)))
            points.insert(min(lowest, 1), points.pop(lowest))
        at_x_star = ranked_loss(data, data.x_star, k, q)
        return TrapSearch(k, qk, at_x_star, len(points), list(map(described, points[:_KEPT])))
