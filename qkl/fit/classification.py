"""The fit for the logistic and hinge losses, where an outlier is a flipped label."""

from collections.abc import Iterator

import numpy as np

from qkl._inputs import Array, InputError
from qkl._linalg import Scaling, capped
from qkl._solvers import hinge_minimiser, least_squares, logistic_minimiser
from qkl.fit.label_noise import (
    UNCLEAR,
    between_clusters,
    flipped_by_scores,
    in_the_other_cluster,
    weigh,
)
from qkl.fit.trimming import Found, Mask, Trimmed, new_seed, pilot_rows, refuse_overflow, smallest
from qkl.fit.wild import moments, wild_cells
from qkl.problems import Classifier, Hinge, Logistic
from qkl.sgd import run

_RUNS, _SAMPLE_SIZE, _STEPS = 8, 200, 1000
#: With no q given, the search for flips starts from a fit to this share of the rows.
_GUIDE_SHARE = 0.75
#: A fit to this share is tried too, since in clusters that lie apart more flips can be found.
_BOLD_SHARE = 0.55
#: Flags on more of a class than this only show that the features describe it badly.
_MOST_OF_A_CLASS = 0.75
#: Wild cells are harmful if they cost the other rows more than this in total loss.
_HARM = 2.0


class _TrimmedMargins(Trimmed):
    def __init__(self, problem: Classifier, rows: np.ndarray, h: int, wild: Mask) -> None:
        self.problem, self.h, self.wild = problem, h, wild
        self.signed = problem.y[rows, None] * problem.D[rows]

    def losses(self, x: Array) -> Array:
        return self.problem._margin_loss(self.signed @ x) + self.problem.ridge * (x @ x) / 2

    def refit(self, rows: Mask, x: Array, *, exact: bool = False) -> Array:
        # A wild row far on its own side has no loss, and would only cost the solver its digits.
        if np.any(idle := rows & self.wild & (self.signed @ x > 40)) and np.any(rows & ~idle):
            new = self._minimiser(rows & ~idle, rows.sum(), x, exact)
            if np.all(self.signed[idle] @ new > 40):
                return new
        return self._minimiser(rows, rows.sum(), x, exact)

    def _minimiser(self, rows: Mask, count: int, x: Array, exact: bool) -> Array:
        """The minimiser of the mean loss over `count` rows, of which only `rows` have any."""
        ridge = self.problem.ridge * count / rows.sum()
        if isinstance(self.problem, Hinge):
            return hinge_minimiser(self.signed[rows], ridge, x, 1e-9 if exact else 1e-3)
        return logistic_minimiser(self.signed[rows], ridge, x)


def fit_classifier(
    problem: Classifier, h: int | None, rng: np.random.Generator, notes: list[str]
) -> Found:
    """Fit and flag, keeping at least h rows, or half of them if h is None."""
    m = problem.m
    refuse_overflow(problem)
    if problem.lam == 0 and h != m:
        raise InputError(
            "lam = 0 leaves the trimmed loss without a minimiser as soon as the rows kept are "
            "separable, which trimming tends to make them. Use lam above 0, such as 1."
        )
    pilot = pilot_rows(m, problem.n, rng)
    scaling = Scaling(problem.D, problem.D[pilot])
    if len(far := np.flatnonzero(np.abs(scaling.centre) > 100 * scaling.scale)):
        notes.append(
            f"C{problem.describe(far.tolist())[1:]} lie far from 0, and the ridge term penalises "
            "the large intercept that using them would take. Centre them to give them their "
            "full say."
        )
    wild = wild_cells(problem.D)
    whole = _TrimmedMargins(problem, np.arange(m), h or m, np.asarray(wild.any(axis=1)))
    plain, sound = _without_harmful_cells(whole, wild, notes)

    share = h / m if h and h < m else _GUIDE_SHARE
    small = _TrimmedMargins(problem, pilot, int(share * len(pilot) + 1e-9) or 1, whole.wild[pilot])
    trimmed = small.best_of([*_runs(problem, scaling, share, rng), plain], finalists=2)
    if (lost := _given_up(problem, trimmed)) and h and h < m:
        notes.append(
            f"x_trimmed gives up most of class {lost[0]!r}, so the flags and x start from the "
            "fit to all rows. Raise q if that class is rare."
        )
    bold = small.keeping(int(_BOLD_SHARE * len(pilot)) or 1).best_of([trimmed, plain], 1, 1e-3)
    guides = [plain if _given_up(problem, x) else x for x in (trimmed, bold)]
    x, kept = _without_flips(whole, plain, sound, guides, notes)

    flagged, fewest = m - int(kept.sum()), h or (m + 1) // 2
    if flagged > m - fewest:
        kept = smallest(np.where(kept, -np.inf, -problem.margins(x)), fewest)
    notes.extend(_one_sided(problem, sound & ~kept))
    x = whole.refit(kept, x, exact=True)
    start = x if h in (None, m) else trimmed
    x_trimmed = whole.keeping(h or int(kept.sum())).concentrate(start, steps=30, enough=1e-3)[1]
    return Found(x, kept, x_trimmed, flagged if flagged > m - fewest + np.sqrt(flagged) else 0)


def _given_up(problem: Classifier, x: Array) -> list[object]:
    """The classes most of whose rows x gets wrong, as trimming can a rare one."""
    right, labels = problem.margins(x) > 0, problem.classes.tolist()
    return [labels[i] for i, sign in enumerate((-1, 1)) if right[problem.y == sign].mean() < 0.5]


def _without_flips(
    whole: _TrimmedMargins, plain: Array, sound: Mask, guides: list[Array], notes: list[str]
) -> tuple[Array, Mask]:
    """The `sound` rows less those with flipped labels, and a point near the fit to them."""
    problem = whole.problem
    rows = sound & ~whole.wild if whole.wild.mean() < 0.5 else sound
    D, chances, doubts = problem.D[rows], None, list[str]()
    x = parting = between_clusters(D, guides)
    if x is None:
        centre, scale = moments(D, np.zeros(D.shape, dtype=bool), centred=True)
        Z = np.column_stack([np.ones(len(D)), (D - centre) / scale])
        evident, chances = weigh(Z, problem.y[rows], least_squares(Z, D @ guides[0]), doubts)
        if not evident:
            notes += doubts
            return plain, sound
        x = guides[0]
    for _ in range(3):
        scores = problem.D @ x
        kept = sound & ~flipped_by_scores(scores, problem.y)
        if parting is not None:
            kept &= ~in_the_other_cluster(scores, problem.y)
        x = whole.refit(kept, x)
    # The straight boundary's flags stand unless the curved one finds most of them wrong.
    if chances is not None and not np.sum(chances[~kept[rows]] - 0.5) > 0:
        kept = sound.copy()
        kept[rows] = chances <= 0.5
    if any(np.mean(~kept[problem.y == sign]) > _MOST_OF_A_CLASS for sign in (-1, 1)):
        notes.append(UNCLEAR)
        return plain, sound
    notes += doubts
    return x, kept


def _without_harmful_cells(
    whole: _TrimmedMargins, wild: Mask, notes: list[str]
) -> tuple[Array, Mask]:
    """The plain fit and its rows, less any whose wild cells would spoil it for the others."""
    problem, tame = whole.problem, ~whole.wild
    everything, zero = np.ones(problem.m, dtype=bool), np.zeros(problem.n)
    if tame.all() or len(np.unique(problem.y[tame])) < 2:
        return whole.refit(everything, zero), everything
    x = whole.refit(tame, zero)
    kept = tame | (problem.margins(x) > -np.log(problem.m))
    plain, x = whole.refit(everything, zero), whole.refit(kept, x)
    if not np.sum((whole.losses(plain) - whole.losses(x))[kept]) <= _HARM and not kept.all():
        columns = problem.describe(np.flatnonzero(wild[~kept].any(axis=0)).tolist())
        notes.append(
            f"{np.count_nonzero(~kept):,} flagged row(s) have a value far beyond the rest of "
            f"{columns}. If it is a code for a missing value, fill it in or drop those rows."
        )
        return x, kept
    return plain, everything


def _one_sided(problem: Classifier, flipped: Mask) -> Iterator[str]:
    """A note if nearly all the flags fall on one class."""
    counts = [int(np.sum(flipped & (problem.y == sign))) for sign in (-1, 1)]
    if max(counts) >= max(10, 9 * min(counts)):
        yield (
            f"{max(counts):,} of the {sum(counts):,} labels flagged as flipped are of one class, "
            f"{problem.classes.tolist()[np.argmax(counts)]!r}. Flips in one direction look like "
            "that, but so does a class that the features describe badly. Check some of those rows."
        )


def _runs(
    problem: Classifier, scaling: Scaling, q: float, rng: np.random.Generator
) -> Iterator[Array]:
    """The mean late iterate of QkL-SGD on standardised columns, from 0 and from random points."""
    Z = capped(scaling.apply(problem.D))
    scaled = (Hinge if isinstance(problem, Hinge) else Logistic)(Z, problem.y, problem.lam)
    length = np.mean(np.sum(Z**2, axis=1)) or 1.0
    eta, k = 1 / (length + scaled.ridge), min(problem.m, _SAMPLE_SIZE)
    for start in range(_RUNS):
        x0 = start % 2 * rng.standard_normal(problem.n) / np.sqrt(length)
        path = run(scaled, k, q, eta, _STEPS, x0, new_seed(rng), record_every=_STEPS // 20)
        yield scaling.T @ path.iterates[10:].mean(axis=0)
