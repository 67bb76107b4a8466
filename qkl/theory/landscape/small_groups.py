"""The commonest trap in real tables: a group of rows small enough to be rejected whole.

If a change of x moves the predictions of that group alone, then from far enough along it all the
group's rows are rejected. No other row's gradient has a part along it, so it is never undone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qkl._inputs import Array, Indices
from qkl._solvers import least_squares
from qkl.datasets import Dataset
from qkl.problems import has_squared_loss


class SmallGroup(NamedTuple):
    """Rows that have a coefficient to themselves."""

    #: The column that sets them apart, or the 0/1 columns of which they are the baseline.
    columns: list[int]
    rows: Indices
    #: A change of x that moves their predictions, and no others.
    direction: Array


def small_groups(data: Dataset, rejected: int) -> list[SmallGroup]:
    """For least squares, the groups of at most `rejected` rows that hold a good row."""
    if not has_squared_loss(data.problem):
        return []
    D = data.problem.D
    found: dict[bytes, SmallGroup] = {}
    for columns, effect in _candidates(D):
        rows = np.flatnonzero(effect)
        if len(rows) <= rejected and not data.is_outlier[rows].all():
            direction = least_squares(D, effect)
            if np.abs(D @ direction - effect).max() <= 1e-9 * np.abs(effect).max():
                found.setdefault(rows.tobytes(), SmallGroup(columns, rows, direction))
    return sorted(found.values(), key=lambda group: len(group.rows))


def _candidates(D: Array) -> Iterator[tuple[list[int], Array]]:
    """Each column less its median, and each baseline of neighbouring, exclusive 0/1 columns."""
    dummies: list[int] = []
    taken = np.zeros(len(D), bool)
    for j, column in enumerate(D.T):
        yield [j], column - np.quantile(column, 0.5, method="lower")
        is_high = column == column.max()
        is_dummy = not is_high.all() and np.all(is_high | (column == column.min()))
        if not is_dummy or (taken & is_high).any():
            dummies, taken = [], np.zeros(len(D), bool)
        if is_dummy:
            dummies, taken = [*dummies, j], taken | is_high
            yield dummies, 1.0 * ~taken
