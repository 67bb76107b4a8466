"""What the way in which values were written down adds to a residual: rounding, and ties."""

import numpy as np

from qkl._inputs import Array, Indices
from qkl._rounding import EPS
from qkl.problems import LeastSquares

_SINGLE = float(np.finfo(np.float32).eps)
#: A value with more significant digits than this is taken not to have been rounded.
_MOST_DIGITS = 12


def rounding(problem: LeastSquares, x: Array, pilot: Indices, unit: float) -> Array:
    """The residual that rounding alone can give each row, near x.

    `unit` is the spread of the response. A fixed number of decimals in a feature is left out:
    such values are often exact, and if not, their errors are alike in all rows, as noise is.
    """
    D, y = problem.recorded or (problem.D, problem.y)
    if problem.recorded:
        widths = np.ptp(D[pilot], axis=0)
        x = x * np.ptp(problem.D[pilot], axis=0) / np.where(widths > 0, widths, np.inf)
    terms = np.median(np.abs(D[pilot]) @ np.abs(x))
    allowance = 16 * EPS * (terms + np.abs(y)) + 1e-10 * unit
    share, step = _precision(y[pilot])
    allowance += _errors(y, share) + (1.5 * step if step < 1e-3 * unit else 0)
    for j in np.flatnonzero(x):
        if share := _precision(D[pilot, j])[0]:
            allowance += abs(x[j]) * _errors(D[:, j], share)
    return allowance


def _errors(values: Array, share: float) -> Array:
    """The last place of each value, if that is `share` of its leading place."""
    if share == _SINGLE:  # Sums in single precision gather a few such errors.
        return 2 * share * np.abs(values)
    return share * 10 ** np.floor(np.log10(np.abs(values))) if share else np.zeros(len(values))


def _precision(values: Array) -> tuple[float, float]:
    """The last place that a column keeps: as a share of each value's first, and as a number.

    Either is 0 where the column shows no such limit. A minority of longer values is ignored,
    since corruption may have come after the rounding.
    """
    values = np.abs(values[values != 0])
    if not len(values):
        return 0.0, 0.0
    leading = 10 ** np.floor(np.log10(values))
    digits = np.full(len(values), np.inf)
    for count in range(_MOST_DIGITS, 0, -1):
        whole = values / leading * 10.0 ** (count - 1)
        short = np.abs(whole - whole.round()) <= 8 * EPS * whole
        if count == _MOST_DIGITS and short.mean() < 0.5:
            return _SINGLE * bool(np.mean(values.astype(np.float32) == values) >= 0.5), 0.0
        digits[short] = count
    short = np.isfinite(digits)
    values, leading, digits = values[short], leading[short], digits[short]
    most = np.quantile(digits, 0.95, method="higher")
    share, step = 10 ** (1 - most), np.quantile(leading * 10 ** (1 - digits), 0.05, method="lower")
    if 7 <= most <= 9 and step < 0.5:  # as single precision is printed
        return max(share, _SINGLE), step
    coarser = np.unique(values[leading * share > 2 * step])
    return (share if most >= 3 and len(coarser) >= 3 else 0.0), step


class Ties:
    """The responses that rows share, as ratings, counts and values cut off at a limit do."""

    def __init__(self, y: Array, pilot: Indices) -> None:
        values, counts = np.unique(y[pilot], return_counts=True)
        repeated, most = values[counts > 1], counts.argmax()
        #: The rows that have the most common response.
        self.rows = y == values[most]
        share = self.rows.mean()
        # Those rows may be enough to pass for an exact fit, and the rest too many for slips.
        heavy = counts[most] >= 5 and 0.25 <= share <= 0.9
        #: The rows whose residuals measure the noise.
        self.informative = ~(self.rows & heavy)
        #: One step of the scale on which the responses lie, for the rows that are on it.
        self.allowance: Array | float = 0.0
        if len(repeated) > 1 and len(values) <= len(pilot) / 3:
            step = np.diff(repeated).min()
            # Two values alone may be a constant and a code for "missing".
            if len(repeated) > 2 or (step == 1 and share <= 0.9):
                self.allowance = step * np.isin(y, repeated)
