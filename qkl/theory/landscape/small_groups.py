"""The commonest trap in real tables: a group of rows small enough to be rejected whole.

If a change of x moves the predictions of that group alone, then from far enough along it the
group's rows rank last. No other row's gradient has a part along it, so it is never undone.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qkl._inputs import Array, Indices
from qkl._solvers import least_squares
from qkl.datasets import Dataset
from qkl.problems import LinearModel, built_in
from qkl.theory.cache import per_dataset
from qkl.theory.selection import hypergeometric

#: A group is shut out if, ranking last, it gets under this share of the steps that SGD gives it.
_SHUT_OUT = 0.01


class SmallGroup(NamedTuple):
    """Rows that have a coefficient to themselves."""

    #: The column that sets them apart, or the 0/1 columns of which they are the baseline.
    columns: list[int]
    rows: Indices
    #: A change of x that moves their predictions, and no others.
    direction: Array


@per_dataset
def small_groups(data: Dataset, k: int, qk: int) -> list[SmallGroup]:
    """For a built-in loss, the groups that hold a good row and can be shut out, smallest first."""
    if qk == k or not (built_in(data.problem) and isinstance(data.problem, LinearModel)):
        return []

    def is_small(size: int) -> bool:
        if size <= k - qk or size > data.m * (1 - qk / k):
            return size <= k - qk
        sampled = np.arange(k - qk, min(size, k) + 1)
        accepted = (sampled - (k - qk)) @ hypergeometric(sampled, data.m, size, k)
        return bool(accepted / qk < _SHUT_OUT * size / data.m)

    D = data.problem.D
    found: dict[bytes, SmallGroup] = {}
    for columns, effect in _candidates(D, is_small):
        if not data.is_outlier[rows := np.flatnonzero(effect)].all():
            direction = least_squares(D, effect)
            if np.abs(D @ direction - effect).max() <= 1e-9 * np.abs(effect).max():
                found.setdefault(rows.tobytes(), SmallGroup(columns, rows, direction))
    return sorted(found.values(), key=lambda group: len(group.rows))


def _candidates(D: Array, is_small: Callable[[int], bool]) -> Iterator[tuple[list[int], Array]]:
    """Each column less its median, and each baseline of exclusive 0/1 columns, if it is small."""
    dummies = {}
    for j, column in enumerate(map(np.ascontiguousarray, D.T)):
        effect = column - np.quantile(column, 0.5, method="lower")
        if is_small(int(np.count_nonzero(effect))):
            yield [j], effect
        is_high = column == column.max()
        if not is_high.all() and np.all(is_high | (column == column.min())):
            dummies[j] = is_high
    while dummies:
        columns: list[int] = []
        taken = np.zeros(len(D), bool)
        for j in list(dummies):
            if not (taken & dummies[j]).any():
                columns, taken = [*columns, j], taken | dummies.pop(j)
                if is_small(int(np.count_nonzero(~taken))):
                    yield columns, 1.0 * ~taken
