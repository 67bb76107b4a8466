"""Telling flipped labels from classes that merely overlap."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from qkl._inputs import Array
from qkl._linalg import spread
from qkl._solvers import logistic_minimiser
from qkl.fit.curves import likelihood, with_curves
from qkl.fit.trimming import Mask

#: The weight of the ridge term on standardised columns. It is light, to let a boundary be sharp.
_RIDGE = 0.1
#: Gains in log-likelihood from flips. The first earns a note, or one flag. The second earns any
#: number of flags, and overlap alone gives it to few tables. Past the third no doubt is noted.
_HINT, _ENOUGH, _CERTAIN = 1.5, 3.5, 7.0
#: Where the features say nothing, luck adds about this much for each beyond the first two.
_PER_FEATURE = 0.55
#: With many features, a direction found under this ridge is surer than the likeliest one.
_HEAVY_RIDGE = 0.5
#: A note says so if this share of a class could have been flipped, for all that the labels show.
_HIDDEN_RATE = 0.1
#: A cluster's middle is this many deviations from the boundary. Half a bell has 1.3, a slab 1.7.
_APART = 1.9
_MAD_TO_SD = 1.4826
#: Where the search for a slope and an offset along given scores starts.
_SLOPE = np.array([0.3, 0])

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


def weigh(Z: Array, y: Array, guide: Array, notes: list[str]) -> tuple[bool, Array | None]:
    """Whether flips explain the labels better than overlap alone, with a note if it is unclear.

    A straight boundary through curved classes leaves rows far on the wrong side, as flips do, so
    either may curve. If the flips do, each row's chance of being flipped is returned as well.
    Z has standardised columns, and `guide` is a point at which trimming has left the flips out.
    """
    (m, n), signed = Z.shape, y[:, None] * Z
    plain = logistic_minimiser(signed, _RIDGE / m, np.zeros(n))
    curved, x, price = with_curves(Z, y, plain, _RIDGE)
    straight, overlap = likelihood(Z, y, plain, _RIDGE), likelihood(curved, y, x, _RIDGE) - price
    flips, chances = _flip_model(Z, y, [2 * plain, guide]), None
    if price and (bent := _flip_model(curved, y, [1.5 * x])).value - price > flips.value:
        flips, chances = bent._replace(value=bent.value - price), bent.flipped
    doubt = (straight / (m * np.log(2))) ** 2  # 1 if the features say nothing, 0 if everything
    gain = flips.value - overlap - _PER_FEATURE * max(n - 3, 0) * doubt
    if n > 5:
        along = _as_columns(Z @ logistic_minimiser(signed, _HEAVY_RIDGE, np.zeros(n)))
        some, none = _flip_model(along, y, [_SLOPE]), _flip_model(along, y, [_SLOPE / 3], 0)
        if (gain_along := some.value - none.value - (overlap - straight)) > gain:
            gain, chances = gain_along, None
    # A false alarm costs more the more rows it flags.
    flags = int(np.sum(flips.flipped > 0.5))
    evident = gain >= min(_HINT + np.log(max(flags, 1)), _ENOUGH) and not _two_groups(Z, plain)
    order = y[np.argsort(curved @ x, kind="stable")]
    if evident and gain < _CERTAIN and flags > 2:
        notes.append(
            "The evidence for flipped labels is modest, and overlap between the classes can give "
            "as much by luck. If the flagged labels are true, this fit is overconfident: check "
            "some of them, or pass q = 1 to keep every row."
        )
    elif not evident and (gain >= _HINT or not _pure_end(order > 0) & _pure_end(order[::-1] < 0)):
        notes.append(UNCLEAR)
    return bool(evident), chances


def _two_groups(Z: Array, x: Array) -> bool:
    """Whether one column with two values gives most of the scores' variance.

    Any two rates of a label fit flips as well as overlap, and what the flips seem to gain then
    comes from the other columns acting differently in the two groups.
    """
    largest = np.argmax(variances := np.var(Z * x, axis=0))
    return bool(len(np.unique(Z[:, largest])) == 2 and 2 * variances[largest] > np.var(Z @ x))


def _pure_end(wrong: Mask) -> bool:
    """Whether the surest rows, which come first, have too few wrong labels for many flips."""
    counts = np.arange(1, len(wrong) + 1)
    rates = np.minimum(wrong.cumsum() / counts, _HIDDEN_RATE)
    surprise = special.kl_div(rates, _HIDDEN_RATE) + special.kl_div(1 - rates, 1 - _HIDDEN_RATE)
    return bool(np.max(counts * surprise) > min(2, len(wrong) / 40))


def between_clusters(D: Array, guides: list[Array]) -> Array | None:
    """The guide that best parts the rows into two clusters, if any leaves room between them.

    Such classes do not overlap. Columns with few values form clusters by nature, and do not count.
    """
    continuous = [len(np.unique(column)) > min(20, len(D) / 2) for column in D.T]

    def room(guide: Array) -> float:
        scores, below = np.sort(D @ (guide * continuous)), int(np.sum(D @ guide <= 0))
        if min(below, len(D) - below) < 10:
            return 0.0
        sides = np.split(np.abs(scores - scores[below - 1 : below + 1].mean()), [below])
        # The second term allows for luck in a small cluster.
        return float(min(np.nan_to_num(s.mean() / s.std()) - 2 / np.sqrt(len(s)) for s in sides))

    best = max(guides, key=room)
    return best if room(best) > _APART else None


def in_the_other_cluster(scores: Array, y: Array) -> Mask:
    """Misclassified rows over three robust standard deviations from the rest of their class."""
    margins, far = y * scores, np.zeros(len(y), dtype=bool)
    for members in (y < 0, y > 0):
        if len(usual := margins[members & (margins > 0)]):
            centre = np.median(usual)
            deviation = _MAD_TO_SD * np.median(np.abs(usual - centre))
            far |= members & (margins < min(0, centre - 3 * deviation))
    return far


def flipped_by_scores(scores: Array, y: Array) -> Mask:
    """The rows more likely flipped than not, if the true class is logistic in these scores."""
    return _flip_model(_as_columns(scores), y, [_SLOPE]).flipped > 0.5


def _as_columns(scores: Array) -> Array:
    """Standardised scores and an intercept, enlarged so that the ridge term hardly acts."""
    scores = scores - np.median(scores)
    scores = np.clip(scores / spread(scores[:, None]), -1e3, 1e3)
    return 10 * np.column_stack([scores, np.ones(len(scores))])


def _flip_model(Z: Array, y: Array, starts: Iterable[Array], most: float = 0.49) -> _FlipModel:
    """The likeliest model with both rates at most `most`, sought from each start."""
    m, positive = len(y), y > 0

    def chances(parameters: Array) -> tuple[Array, Array, Array]:
        """Of each label as it is with no flip and with one, and of its being the true class."""
        from_negative, from_positive = parameters[-2:] / 10
        fitted = special.expit(np.maximum(y * (Z @ parameters[:-2]), -500))
        stays = 1 - np.where(positive, from_positive, from_negative)
        arrives = np.where(positive, from_negative, from_positive)
        return stays * fitted, arrives * (1 - fitted), fitted

    def cost(parameters: Array) -> tuple[float, Array]:
        honest, flipped, fitted = chances(parameters)
        x, chance = parameters[:-2], honest + flipped
        by_score = (1 - parameters[-2:].sum() / 10) * y * fitted * (1 - fitted) / chance
        by_rate = y * np.where(positive, 1 - fitted, fitted) / np.maximum(chance, 1e-9)
        by_rates = [by_rate.sum(), np.sum(by_rate - y / np.maximum(chance, 1e-9))]
        gradient = np.append(_RIDGE * x - by_score @ Z, np.divide(by_rates, -10))
        return (_RIDGE * (x @ x) / 2 - np.log(chance).sum()) / m, gradient / m

    # The rates are held in tenths, so that a step moves them about as much as it does x.
    bounds = Z.shape[1] * [(None, None)] + 2 * [(min(1e-3, most), 10 * most)]
    rates = 2 * [10 * min(0.1, most)]
    best = min(
        (
            optimize.minimize(cost, np.append(x, rates), (), "L-BFGS-B", True, bounds=bounds)
            for x in starts
        ),
        key=lambda result: result.fun,
    )
    honest, flipped, _ = chances(best.x)
    return _FlipModel(-m * best.fun, flipped / (honest + flipped))
