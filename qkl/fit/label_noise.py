"""Telling flipped labels from classes that merely overlap.

The model of flips is label-noise robust logistic regression (Bootkrajang and Kabán, 2012). The
test of it against plain logistic regression, with its thresholds, is this book's.
"""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from qkl._inputs import Array
from qkl._linalg import spread
from qkl._solvers import logistic_minimiser
from qkl.fit.trimming import Mask, midranks

# The test for flips. These were set by simulation, and on the real tables that the book names.
#: The ridge on standardised columns is light, to let a boundary be sharp.
_RIDGE = 0.1
#: Gains in log-likelihood from flips. The first earns a note, or one flag. The second earns any
#: number of flags, and overlap alone gives it to few tables. Past the third no doubt is noted.
_WEAK_GAIN, _ENOUGH_GAIN, _CERTAIN_GAIN = 1.5, 3.5, 7.0
#: Where the features predict nothing, luck gains 0.55 for each column beyond the first 3.
_GAIN_PER_COLUMN, _FREE_COLUMNS = 0.55, 3
#: With over 5 columns, flips are also tested along one direction, found under this heavier ridge.
_FEW_COLUMNS, _HEAVY_RIDGE = 5, 0.5

# Notes. All are chosen.
#: Modest evidence is noted only if it flags more rows than this.
_FEW_FLAGS = 2
#: A note says so if flips at this rate in a class cannot be ruled out.
_HIDDEN_RATE = 0.1
#: Ruling them out takes a log-likelihood ratio of 2, or of m/40 in a short table.
_RULED_OUT, _ROWS_PER_UNIT = 2, 40

# Clusters.
#: Clusters lie apart if their distances from the boundary have a mean over 1.9 standard deviations.
#: Derived: half a Gaussian has 1.32, and a uniform law 1.73. The margin above those is chosen.
_APART = 1.9
#: A cluster has at least 10 rows, and a continuous column has over 20 values. Chosen.
_CLUSTER_ROWS, _DISCRETE_VALUES = 10, 20
#: The usual cutoff in standard deviations, and their ratio to the MAD. Derived: 1/Φ⁻¹(¾).
_SIGMAS, _MAD_TO_SD = 3, 1.4826

# Fitting the model of flips.
#: The range of each class's rate, and its start. Derived: at ½ labels say nothing. The rest chosen.
_LEAST_RATE, _MOST_RATE, _FIRST_RATE = 1e-4, 0.49, 0.1
#: Flips flatten a plain fit, so it is made steeper as a start, if straight or if curved. Chosen.
_STEEPER, _STEEPER_CURVED = 2, 1.5
#: The start for a slope and an offset along given scores, and its divisor with no flips. Chosen.
_SLOPE, _FLATTER = np.array([0.3, 0]), 3
#: Rates are enlarged so that a step moves them about as much as x, and given scores so that the
#: ridge hardly acts on them. Chosen.
_RATE_SCALE, _SCORE_SCALE = 10, 10
#: Bounds on a standardised score, on a margin, and on a probability that divides. Guards.
_LARGEST_SCORE, _LEAST_MARGIN, _LEAST_CHANCE = 1e3, -500, 1e-9

# Curved boundaries.
#: The most terms added, and the most features transformed. Half as many form products. Budget.
_MOST_TERMS, _MOST_FEATURES = 12, 24
#: A long table has 10⁶/m features transformed, but at least 3. Budget.
_MOST_CELLS, _FEWEST_FEATURES = 10**6, 3
#: A term must gain log(candidates) + 1.5 in log-likelihood. Derived: the best of many useless terms
#: gains about that logarithm. The margin is chosen.
_TERM_MARGIN = 1.5
#: The quantiles at which a feature may bend. Chosen.
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)
#: A feature's mode gets a 0/1 term if over one in this many rows have it. Chosen.
_MODE_ONE_IN = 10

UNCLEAR = (
    "Flipped labels cannot be told from overlap between the classes here: some of the labels "
    "could be wrong and fit as well. So none is flagged as flipped."
)


class _FlipModel(NamedTuple):
    """The true class is logistic in a score, and each class's labels flip at a rate of its own."""

    #: The log-likelihood of the labels, less the ridge term.
    value: float
    #: For each row, the chance that its label is flipped.
    flipped: Array


def flips_beat_overlap(
    Z: Array, y: Array, guide: Array, notes: list[str]
) -> tuple[bool, Array | None]:
    """A likelihood-ratio test of flips against overlap alone, with a note if it is unclear.

    Flips win if they gain min(1.5 + log(flags), 3.5), since a false alarm costs more the more rows
    it flags. A straight boundary through curved classes leaves rows far on the wrong side, as
    flips do, so either model may curve. If that of flips does, each row's chance of being flipped
    is returned too. Z has standardised columns, and `guide` is a trimmed fit to start from.
    """
    (m, n), signed = Z.shape, y[:, None] * Z
    plain = logistic_minimiser(signed, _RIDGE / m, np.zeros(n))
    curved, x, penalty = _add_nonlinear_terms(Z, y, plain)
    straight, overlap = _log_likelihood(Z, y, plain), _log_likelihood(curved, y, x) - penalty
    flips, chances = _fit_flip_model(Z, y, [_STEEPER * plain, guide]), None
    if penalty:
        bent = _fit_flip_model(curved, y, [_STEEPER_CURVED * x])
        if bent.value - penalty > flips.value:
            flips, chances = bent._replace(value=bent.value - penalty), bent.flipped
    weakness = (straight / (m * np.log(2))) ** 2  # 1 for a coin's log loss, and 0 for a perfect fit
    gain = flips.value - overlap - _GAIN_PER_COLUMN * max(n - _FREE_COLUMNS, 0) * weakness
    if n > _FEW_COLUMNS:
        along = _score_columns(Z @ logistic_minimiser(signed, _HEAVY_RIDGE, np.zeros(n)))
        some = _fit_flip_model(along, y, [_SLOPE])
        none = _fit_flip_model(along, y, [_SLOPE / _FLATTER], most=0)
        if (gain_along := some.value - none.value - (overlap - straight)) > gain:
            gain, chances = gain_along, None
    flags = int(np.sum(flips.flipped > 0.5))
    needed = min(_WEAK_GAIN + np.log(max(flags, 1)), _ENOUGH_GAIN)
    evident = gain >= needed and not _binary_column_dominates(Z, plain)
    order = y[np.argsort(curved @ x, kind="stable")]
    ruled_out = _rules_out_flips(order > 0) and _rules_out_flips(order[::-1] < 0)
    if evident and gain < _CERTAIN_GAIN and flags > _FEW_FLAGS:
        notes.append(
            "The evidence for flipped labels is modest, and overlap between the classes can give "
            "as much by luck. If the flagged labels are true, this fit is overconfident: check "
            "some of them, or pass q = 1 to keep every row."
        )
    elif not evident and (gain >= _WEAK_GAIN or not ruled_out):
        notes.append(UNCLEAR)
    return bool(evident), chances


def _binary_column_dominates(Z: Array, x: Array) -> bool:
    """Whether one column with two values gives most of the scores' variance.

    The rows then form two groups, whose mixed labels fit flips and overlap equally well. Any gain
    from flips only shows that the other columns act differently in the two groups.
    """
    largest = np.argmax(variances := np.var(Z * x, axis=0))
    return bool(len(np.unique(Z[:, largest])) == 2 and 2 * variances[largest] > np.var(Z @ x))


def _rules_out_flips(wrong: Mask) -> bool:
    """Whether the surest rows, which come first, have too few wrong labels for `_HIDDEN_RATE`.

    The binomial log-likelihood ratio of the first j rows is j·KL(their rate ‖ that rate).
    """
    counts = np.arange(1, len(wrong) + 1)
    rates = np.minimum(wrong.cumsum() / counts, _HIDDEN_RATE)
    divergence = special.kl_div(rates, _HIDDEN_RATE) + special.kl_div(1 - rates, 1 - _HIDDEN_RATE)
    return bool(np.max(counts * divergence) > min(_RULED_OUT, len(wrong) / _ROWS_PER_UNIT))


def separating_guide(D: Array, guides: list[Array]) -> Array | None:
    """The guide whose boundary best parts the rows into two clusters, if any leaves a clear gap.

    Such classes do not overlap. Columns with few values form clusters by nature, and do not count.
    """
    continuous = [len(np.unique(column)) > min(_DISCRETE_VALUES, len(D) / 2) for column in D.T]

    def separation(guide: Array) -> float:
        """On the worse side, mean/sd of the distances to the boundary, less 2/√rows for luck."""
        scores, below = np.sort(D @ np.where(continuous, guide, 0)), int(np.sum(D @ guide <= 0))
        if min(below, len(D) - below) < _CLUSTER_ROWS:
            return 0.0
        sides = np.split(np.abs(scores - scores[below - 1 : below + 1].mean()), [below])
        return float(min(np.nan_to_num(s.mean() / s.std()) - 2 / np.sqrt(len(s)) for s in sides))

    best = max(guides, key=separation)
    return best if separation(best) > _APART else None


def in_the_other_cluster(scores: Array, y: Array) -> Mask:
    """Misclassified rows over three robust standard deviations from the rest of their class."""
    margins, far = y * scores, np.zeros(len(y), dtype=bool)
    for members in (y < 0, y > 0):
        if len(usual := margins[members & (margins > 0)]):
            centre = np.median(usual)
            deviation = _MAD_TO_SD * np.median(np.abs(usual - centre))
            far |= members & (margins < min(0, centre - _SIGMAS * deviation))
    return far


def likely_flipped(scores: Array, y: Array) -> Mask:
    """The rows more likely flipped than not, if the true class is logistic in these scores."""
    return _fit_flip_model(_score_columns(scores), y, [_SLOPE]).flipped > 0.5


def _score_columns(scores: Array) -> Array:
    """Two columns for a model in the scores alone: the scores, standardised, and an intercept."""
    scores = scores - np.median(scores)
    scores = np.clip(scores / spread(scores[:, None]), -_LARGEST_SCORE, _LARGEST_SCORE)
    return _SCORE_SCALE * np.column_stack([scores, np.ones(len(scores))])


def _fit_flip_model(
    Z: Array, y: Array, starts: Iterable[Array], most: float = _MOST_RATE
) -> _FlipModel:
    """Maximum likelihood from each start, with both rates at most `most`.

    With p = expit(y z·x), a label has the chance (1 − own rate)·p + (other class's rate)·(1 − p).
    """
    m, positive = len(y), y > 0

    def chances(parameters: Array) -> tuple[Array, Array, Array]:
        """The two terms of each label's chance, and p."""
        from_negative, from_positive = parameters[-2:] / _RATE_SCALE
        fitted = special.expit(np.maximum(y * (Z @ parameters[:-2]), _LEAST_MARGIN))
        stays = 1 - np.where(positive, from_positive, from_negative)
        arrives = np.where(positive, from_negative, from_positive)
        return stays * fitted, arrives * (1 - fitted), fitted

    def cost(parameters: Array) -> tuple[float, Array]:
        unflipped, flipped, fitted = chances(parameters)
        x, chance = parameters[:-2], unflipped + flipped
        by_score = (1 - parameters[-2:].sum() / _RATE_SCALE) * y * fitted * (1 - fitted) / chance
        by_rate = y * np.where(positive, 1 - fitted, fitted) / np.maximum(chance, _LEAST_CHANCE)
        by_rates = [by_rate.sum(), np.sum(by_rate - y / np.maximum(chance, _LEAST_CHANCE))]
        gradient = np.append(_RIDGE * x - by_score @ Z, np.divide(by_rates, -_RATE_SCALE))
        return (_RIDGE * (x @ x) / 2 - np.log(chance).sum()) / m, gradient / m

    least, first = (_RATE_SCALE * min(rate, most) for rate in (_LEAST_RATE, _FIRST_RATE))
    bounds = Z.shape[1] * [(None, None)] + 2 * [(least, _RATE_SCALE * most)]
    results = (
        optimize.minimize(cost, np.append(x, [first, first]), (), "L-BFGS-B", True, bounds=bounds)
        for x in starts
    )
    best = min(results, key=lambda result: result.fun)
    unflipped, flipped, _ = chances(best.x)
    return _FlipModel(-m * best.fun, flipped / (unflipped + flipped))


def _log_likelihood(Z: Array, y: Array, x: Array) -> float:
    """The log-likelihood of the labels under logistic regression, less the ridge term."""
    return float(-np.logaddexp(0, -y * (Z @ x)).sum() - _RIDGE * (x @ x) / 2)


def _add_nonlinear_terms(Z: Array, y: Array, x: Array) -> tuple[Array, Array, float]:
    """Forward selection from the fit x: Z with the terms added, its fit, and their total penalty.

    The term with the largest score statistic joins, if it gains more than its penalty.
    """
    features = int(np.clip(_MOST_CELLS // len(y), _FEWEST_FEATURES, _MOST_FEATURES))
    m, terms = len(y), _candidate_terms(Z[:, np.argsort(-np.abs(x))[:features]])
    penalty, added = np.log(max(terms.shape[1], 1)) + _TERM_MARGIN, 0

    while added < min(_MOST_TERMS, terms.shape[1]):
        wrong = special.expit(-y * (Z @ x))
        weights = wrong * (1 - wrong)
        shared = (Z.T * weights) @ terms
        explained = np.linalg.solve((Z.T * weights) @ Z + _RIDGE * np.eye(len(x)), shared)
        variances = weights @ terms**2 + _RIDGE - np.sum(shared * explained, axis=0)
        scores = (y * wrong) @ terms
        wider = np.column_stack([Z, terms[:, np.argmax(scores**2 / variances)]])
        new = logistic_minimiser(y[:, None] * wider, _RIDGE / m, np.append(x, 0))
        if not _log_likelihood(wider, y, new) - _log_likelihood(Z, y, x) > penalty:
            break
        Z, x, added = wider, new, added + 1
    return Z, x, float(added * penalty)


def _candidate_terms(Z: Array) -> Array:
    """Standardised transforms of each column, and products of pairs of ranks.

    With r the centred rank, they are r, r², linear splines, and a 0/1 for the mode or else |r|.
    """
    ranks, terms = [], []
    for column in Z.T:
        rank, counts = midranks(column)
        rank -= 0.5
        if len(counts) > 1:
            ranks.append(rank)
        if len(counts) > 2:
            knots = np.unique(np.quantile(column, _KNOTS))
            terms += [rank, rank**2, *(np.maximum(column - knot, 0) for knot in knots)]
            is_mode = column == np.unique(column)[counts.argmax()]
            terms.append(is_mode if counts.max() > len(Z) / _MODE_ONE_IN else np.abs(rank))
    terms += [a * b for a, b in combinations(ranks[: _MOST_FEATURES // 2], 2)]
    table = np.array([term for term in terms if np.std(term) > 0], float).reshape(-1, len(Z)).T
    return (table - table.mean(axis=0)) / table.std(axis=0)
