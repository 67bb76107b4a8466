"""The rank-weighted loss T, on which the mean step of QkL-SGD is a gradient step."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qkl._inputs import Array, accepted_count, finite_array, point, sample_size, whole_number
from qkl.datasets import Dataset, as_dataset
from qkl.problems import ALL, Problem
from qkl.theory.selection import selection_law


def rank_weights(m: int, k: int, q: float) -> Array:
    """The chance that the row of each rank is stepped on, where no two losses tie.

    Args:
        m: The number of rows.
        k: The sample size.
        q: The quantile.

    Returns:
        w_1, …, w_m, from the smallest loss to the largest. They sum to 1 and never rise.

    >>> rank_weights(m=4, k=2, q=0.5) * 6
    array([3., 2., 1., 0.])
    """
    k = sample_size(k, whole_number("m", m, 1))
    return selection_law(np.arange(m), k, accepted_count(k, q))


def ranked_loss(data: Problem | Dataset, x: ArrayLike, k: int, q: float) -> Any:
    """T(x): the losses in increasing order, weighted by `rank_weights`.

    It is the mean, over all samples of k rows, of the mean of the sample's qk smallest losses.
    It does not depend on which rows are called outliers.

    Args:
        data: A problem or a dataset.
        x: One point, or an array of points along its last axis.
        k: The sample size.
        q: The quantile.

    Returns:
        T at the point, or an array with T at each point.

    >>> import qkl
    >>> problem = qkl.LeastSquares([[1], [1], [1]], [0, 2, 50])
    >>> round(ranked_loss(problem, [1], k=3, q=2 / 3), 12)
    0.5
    """
    problem = as_dataset(data).problem
    weights = rank_weights(problem.m, k, q)
    used = np.count_nonzero(weights)  # A rejected loss may be infinite.

    shape = np.array(x, dtype=object).shape[:-1]
    points = finite_array("x", x, ndim=len(shape) + 1)
    points = points.reshape(-1, points.shape[-1])
    point("x", points[0], problem.n)
    heights = [weights[:used] @ np.sort(problem.losses(at, ALL))[:used] for at in points]
    return np.reshape(heights, shape) if shape else float(heights[0])
