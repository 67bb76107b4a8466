"""What gives good rows large residuals: rounding, tied responses and heteroscedasticity."""

import numpy as np
from scipy import special

from qkl._inputs import Array, Indices
from qkl._rounding import EPS
from qkl.fit.trimming import Mask, midranks
from qkl.problems import LeastSquares

# Rounding.
_SINGLE_EPS = float(np.finfo(np.float32).eps)
#: Derived: single precision is printed to between 7 and 9 significant digits.
_SINGLE_DIGITS = range(7, 10)
#: The fit's own arithmetic errs by these shares of a row's terms and of y's spread. Guards.
_ARITHMETIC, _SOLVER = 16 * EPS, 1e-10
#: A value that was scaled by a power of ten is whole to within this share. Guard.
_WHOLE = 8 * EPS
#: Columns are taken as rounded if they keep 3 to 12 significant digits. Chosen.
_FEWEST_DIGITS, _MOST_DIGITS = 3, 12
#: The quantiles of the values' digits and last places that stand for the column's. Chosen.
_DIGITS_QUANTILE, _STEP_QUANTILE = 0.95, 0.05
#: Rounding to significant digits must show in this many values with a coarser last place. Chosen.
_COARSER_VALUES = 3
#: Fixed decimals in y excuse 1.5 last places, if that place is under 0.001 of y's spread. Chosen.
_STEPS_ALLOWED, _FINE_STEP = 1.5, 1e-3

# Ties. All are chosen.
#: A response is heavily tied if at least 5 rows have it, and between 25% and 90% of them.
FEWEST_TIES, _LEAST_TIED_SHARE, MOST_TIED_SHARE = 5, 0.25, 0.9
#: Responses lie on a discrete scale only if there are this many rows for each distinct value.
_ROWS_PER_VALUE = 3

# Heteroscedasticity.
#: The level of the test for a trend, shared among its candidates by Bonferroni's rule. Chosen.
_TREND_LEVEL = 0.01
#: A trend matters if the spread at least doubles between these quantiles of it. Chosen.
_NOTABLE_RATIO, _SPREAD_QUANTILES = 2.0, (0.05, 0.95)
#: The fitted spread is at least this share of the mean absolute residual. Chosen.
_LEAST_SPREAD = 0.05
#: The rounds of reweighted least squares that fit it. Budget.
_ROUNDS = 8
#: Scores that agree to 6 decimals tie, and a column of scores shorter than 1e-6 is 0. Guards.
_SCORE_DECIMALS, _LEAST_LENGTH = 6, 1e-6


def rounding_allowance(problem: LeastSquares, x: Array, pilot: Indices, unit: float) -> Array:
    """The residual that rounding alone can give each row, near x: error(y) + Σ|x_j|·error(D_j).

    `unit` is the spread of the response. A fixed number of decimals in a feature is left out:
    such values are often exact, and if not, their errors are alike in all rows, as noise is.
    """
    D, y = problem.recorded or (problem.D, problem.y)
    if problem.recorded:
        widths = np.ptp(D[pilot], axis=0)
        x = x * np.ptp(problem.D[pilot], axis=0) / np.where(widths > 0, widths, np.inf)
    terms = np.median(np.abs(D[pilot]) @ np.abs(x))
    allowance = _ARITHMETIC * (terms + np.abs(y)) + _SOLVER * unit
    relative, step = _precision(y[pilot])
    decimals = _STEPS_ALLOWED * step if step < _FINE_STEP * unit else 0
    allowance += _rounding_errors(y, relative) + decimals
    for j in np.flatnonzero(x):
        if relative := _precision(D[pilot, j])[0]:
            allowance += abs(x[j]) * _rounding_errors(D[:, j], relative)
    return allowance


def _rounding_errors(values: Array, relative: float) -> Array:
    """One unit in each value's last place: `relative` × 10^⌊log₁₀|value|⌋."""
    if relative == _SINGLE_EPS:  # Doubled, since sums in single precision gather a few errors.
        return 2 * relative * np.abs(values)
    if not relative:
        return np.zeros(len(values))
    return relative * 10 ** np.floor(np.log10(np.abs(values)))


def _precision(values: Array) -> tuple[float, float]:
    """A column's precision: 10^(1 − d) for d significant digits, and 10^−d for d decimals.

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
        short = np.abs(whole - whole.round()) <= _WHOLE * whole
        if count == _MOST_DIGITS and short.mean() < 0.5:
            is_single = np.mean(values.astype(np.float32) == values) >= 0.5
            return (_SINGLE_EPS if is_single else 0.0), 0.0
        digits[short] = count
    short = np.isfinite(digits)
    values, leading, digits = values[short], leading[short], digits[short]
    most = np.quantile(digits, _DIGITS_QUANTILE, method="higher")
    relative = 10 ** (1 - most)
    step = np.quantile(leading * 10 ** (1 - digits), _STEP_QUANTILE, method="lower")
    if most in _SINGLE_DIGITS and step < 0.5:  # Whole numbers of that length are exact.
        return max(relative, _SINGLE_EPS), step
    coarser = np.unique(values[leading * relative > 2 * step])
    return (relative if most >= _FEWEST_DIGITS and len(coarser) >= _COARSER_VALUES else 0.0), step


class Ties:
    """The responses that rows share, as ratings, counts and values cut off at a limit do."""

    def __init__(self, y: Array, pilot: Indices) -> None:
        values, counts = np.unique(y[pilot], return_counts=True)
        repeated, most = values[counts > 1], counts.argmax()
        #: The rows that have the most common response.
        self.rows = y == values[most]
        share = self.rows.mean()
        # A flat fit through a heavy tie makes the noise look like 0. But if nearly all rows are
        # tied, that fit is believed, and the few others are errors.
        heavy = counts[most] >= FEWEST_TIES and _LEAST_TIED_SHARE <= share <= MOST_TIED_SHARE
        #: The rows whose residuals measure the noise.
        self.informative = ~(self.rows & heavy)
        #: If the responses lie on a discrete scale, one step of it, for the rows that are on it.
        self.allowance: Array | float = 0.0
        if len(repeated) > 1 and len(values) <= len(pilot) / _ROWS_PER_VALUE:
            step = np.diff(repeated).min()
            # Two values alone may be a constant and a code for "missing".
            if len(repeated) > 2 or (step == 1 and share <= MOST_TIED_SHARE):
                self.allowance = np.where(np.isin(y, repeated), step, 0.0)


def heteroscedasticity(
    problem: LeastSquares, x: Array, rows: Indices, kept: Mask
) -> tuple[Array, str] | None:
    """If the residuals of `rows` clearly widen: each row's relative spread, and a note on it.

    The absolute residuals are tested for rank correlation with the fitted value, with each
    feature, and with the distance of each from its median. The strongest trend is fitted.
    """
    D, sizes = problem.D[rows], np.abs(problem.residuals(x, rows))
    middles = np.median(covariates := np.column_stack([D @ x, D]), axis=0)
    table = np.column_stack([sizes, covariates, np.abs(covariates - middles)])
    scores = _normal_scores_tests(table[kept])
    # Flags may have cut off the wide end. So a stronger score from all of `rows` is used, if the
    # `kept` rows lean the same way by over one standard error.
    of_all = scores if kept.all() else _normal_scores_tests(table)
    scores = np.where((scores * np.sign(of_all) > 1) & (of_all / scores > 1), of_all, scores)
    rows, sizes = rows[kept], sizes[kept]
    best = int(np.argmax(np.abs(scores).round(_SCORE_DECIMALS)))
    if not abs(scores[best]) > -special.ndtri(_TREND_LEVEL / 2 / len(scores)):
        return None
    folded, j = divmod(best, len(middles))
    covariate = problem.D[:, j - 1] if j else problem.D @ x
    covariate = np.sign(scores[best]) * (np.abs(covariate - middles[j]) if folded else covariate)
    spreads = _fitted_spreads(covariate, rows, sizes)
    narrow, wide = np.quantile(spreads[rows], _SPREAD_QUANTILES)
    if not wide >= _NOTABLE_RATIO * narrow > 0:
        return None
    name = problem.describe(j - 1) if j else "the fitted value"
    if folded:
        where = f"{'away from' if scores[best] > 0 else 'towards'} the middle of {name}"
    else:
        where = f"with {name}" if scores[best] > 0 else f"as {name} falls"
    return (
        spreads / np.median(spreads[rows]),
        f"The spread of the residuals grows {where}, by a factor of about {wide / narrow:.0f}. "
        "A row is flagged only if it is far out for the spread where it lies. Weights, or a "
        "transformed response, would give a more precise fit.",
    )


def _normal_scores_tests(columns: Array) -> Array:
    """The first column against each other: z = √rows × the correlation of the Φ⁻¹(rank)."""
    scores = np.column_stack([special.ndtri(midranks(column)[0]) for column in columns.T])
    scores -= scores.mean(axis=0)
    scores /= np.maximum(np.linalg.norm(scores, axis=0), _LEAST_LENGTH)
    return scores[:, 0] @ scores[:, 1:] * np.sqrt(len(columns))


def _fitted_spreads(covariate: Array, rows: Indices, sizes: Array) -> Array:
    """Fit |residual| ≈ a + b·covariate to `rows`, with b ≥ 0 and weights 1/(fitted value)²."""
    along = np.maximum(covariate - covariate[rows].min(), 0) / np.ptp(covariate[rows])
    A, line = np.column_stack([np.ones(len(rows)), along[rows]]), np.array([sizes.mean(), 0])
    for _ in range(_ROUNDS):
        line = np.linalg.lstsq(A / (A @ line)[:, None], sizes / (A @ line))[0]
        line = np.maximum(line, [_LEAST_SPREAD * sizes.mean(), 0])
    return line[0] + line[1] * along
