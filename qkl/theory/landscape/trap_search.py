"""A search for the points at which the mean step is zero, and the test that each must pass.

The search refits: it fixes the selection law at x, minimises the mean loss under that law, and
repeats. A point that this leaves unmoved has mean step zero.
"""

import hashlib
from collections.abc import Callable, Iterator

import numpy as np
from scipy import optimize

from qkl._inputs import Array, Indices, accepted_count, positive, sample_size
from qkl.datasets import Dataset
from qkl.problems import ALL, Hinge, LeastSquares, LinearModel, Logistic, Problem, built_in, ranking
from qkl.theory.cache import current
from qkl.theory.coordinates import prediction_factor
from qkl.theory.landscape.refitting import weighted_minimiser
from qkl.theory.landscape.small_groups import small_groups
from qkl.theory.selection import selection_law

#: Each entry of a zero mean step is at most this share of that entry's mean size over the rows.
_TOLERANCE = 1e-8
#: The relative change in x that is put down to rounding, and one that is enough to cross a kink.
_ROUNDING, _KINK = 1e-13, 1e-6
#: Losses tie if this relative change could make them equal: for least squares, whose refits are
#: exact but for rounding, and for other losses.
_TIE, _LOOSE_TIE = 1e-14, 1e-11
#: The noise in a loss of the user's own is judged from this many good rows.
_NOISE_ROWS = 100
#: The search tries this many starts on this many rows, and refits each at most this often.
_STARTS, _PILOT_ROWS, _REFITS = 300, 2000, 200
#: The multiplications allowed for the search, and for finishing its finds on all the rows.
_SEARCH_WORK, _FINISH_WORK = 1e9, 6e9
_MOST_CANDIDATES, _MOST_GROUPS = 50, 5


def traps(
    data: Problem | Dataset, k: int, q: float, *, apart: float = 1.0, effort: float = 1.0
) -> Array:
    """Search for points other than x* at which the mean step of QkL-SGD is zero.

    Every point that is returned has been verified against the exact selection law, ties included.
    Where losses differ only by rounding, it must also pass with those losses taken as tied. The
    search may miss some, so an empty result proves nothing. It gives the same result at every
    call. Where such points are many, or fill a line or a region, it returns the farthest of those
    that it meets, about 50 at most. It looks directly for a rare category that is rejected whole.

    The hinge loss has its minima on kinks, where the mean step jumps over zero. So for a loss with
    no `L`, it is enough that an average of the mean steps is zero at points which differ from x by
    about a millionth of its size.

    Args:
        data: A dataset, or a bare problem, whose x* then minimises the mean of all its losses.
        k: The sample size.
        q: The quantile.
        apart: How many standard errors a point must lie from x*, and from the other points, to
            count as different. For least squares, one standard error is a root mean square gap of
            σ√(n/(m − s)) between predictions on the good rows, where σ is that of their residuals
            at x*. Other losses are measured by their curvature in the same way. With 0, or without
            noise, all points count whose good losses can tell them apart.
        effort: A multiple of the usual amount of work.

    Returns:
        The points, one to a row, with the farthest from x* first.

    >>> import qkl
    >>> problem = qkl.LeastSquares([[1]] * 7, [-1, 0, 0.5, 0.5, 9, 10, 11])
    >>> traps(qkl.Dataset(problem, outliers=[4, 5, 6]), k=7, q=4 / 7).round(6)
    array([[6.2]])
    """
    data = current(data)
    k = sample_size(k, data.m)
    qk, apart = accepted_count(k, q), positive("apart", apart, or_zero=True)
    effort, rng = positive("effort", effort, or_zero=True), np.random.default_rng(0)

    with np.errstate(all="ignore"):  # The loss of a wild row, or at a wild start, may overflow.
        whole = _Landscape(data, np.arange(data.m), k, qk, apart)
        pilot = whole.thinned(max(_PILOT_ROWS, 20 * data.n), rng)
        pilot.work = effort * _SEARCH_WORK
        starts, ends = [], []
        for start in pilot.starts(round(effort * _STARTS), rng):
            starts.append(start)
            if (end := pilot.refit_until_still(start, roughly=True)) is not None:
                ends.append(end)
        candidates = [data.x_star]
        for end in sorted(ends, key=data.error, reverse=True):
            if len(candidates) < _MOST_CANDIDATES and pilot.is_new(end, candidates):
                candidates.append(end)
        # At k < m the rough search overlooks what duplicates do to the law, so it is repeated.
        repeated = starts if k < data.m and whole.has_duplicates and pilot is whole else []

        whole.work = effort * (_SEARCH_WORK if pilot is whole else _FINISH_WORK)
        found = [data.x_star]
        for start in [*whole.starts_off_groups(), *candidates[1:], data.x_star, *repeated]:
            end = (
                whole.refit_until_still(start, roughly=False)
                if len(found) <= _MOST_CANDIDATES
                else None
            )
            if end is not None and whole.is_new(end, found) and whole.is_stationary(end):
                found.append(end)
        return np.array(sorted(found[1:], key=data.error, reverse=True)).reshape(-1, data.n)


def stability(data: Dataset, k: int, qk: int) -> Callable[[Array], bool]:
    """A test of whether a point that `traps` returned holds runs whose steps are small."""
    return _Landscape(data, np.arange(data.m), k, qk, apart=0).is_stable


class _Landscape:
    """The method on some of the rows, at one k and qk, with the work that is left to spend."""

    def __init__(self, data: Dataset, rows: Indices, k: int, qk: int, apart: float) -> None:
        self.data, self.problem, self.rows = data, data.problem, rows
        self.index = ALL if len(rows) == data.m else rows
        self.k, self.qk, self.apart = k, qk, apart
        self.good = rows[~data.is_outlier[rows]]
        self.kind = built_in(self.problem)
        somewhere = data.x_star * (1 + 0.1 * np.sin(1 + np.arange(data.n))) + 1e-3
        self.has_duplicates = len(np.unique(self._scores(somewhere))) < len(rows)
        self.weights = selection_law(np.arange(len(rows)), k, qk)
        self.work = 0.0
        self.seen: set[bytes] = set()
        variance = 2 * self._noise()
        self.resolution = max(
            apart**2 * variance * data.n / len(self.good) + 1e-13 * variance,
            self._squared_gap(data.x_star, data.x_star * (1 + 1e-10)),
        )

    def thinned(self, size: int, rng: np.random.Generator) -> "_Landscape":
        """The method on a random `size` of the rows, with a sample quantile of the same variance.

        That variance is proportional to 1/k − 1/m, so the new k keeps this difference.
        """
        m = len(self.rows)
        if m <= size:
            return self
        rows = np.union1d(rng.choice(m, size - 1, replace=False), self.good[:1])
        k = round(1 / (1 / self.k - 1 / m + 1 / len(rows)))
        return _Landscape(self.data, rows, k, max(1, round(self.qk * k / self.k)), self.apart)

    def starts(self, count: int, rng: np.random.Generator) -> Iterator[Array]:
        """Starting points: fits to n or 2n random rows, with outliers added to two in three.

        Two fits in five are then moved 3 or 30 times as far from x*, on either side of it.
        """
        x_star, m, n = self.data.x_star, len(self.rows), self.data.n
        is_outlier = self.data.is_outlier[self.rows]
        yield from (np.zeros(n), -x_star, self._refit(np.full(m, 1 / m), x_star, roughly=True))
        for number in range(count):
            if self.work <= 0:
                return
            few = np.zeros(m)
            few[rng.choice(m, min(m, n * (1 + number % 2)), replace=False)] = 1
            if number % 3 and is_outlier.any():
                few[rng.choice(np.flatnonzero(is_outlier), rng.integers(1, 2 * n))] = 1
            x = self._refit(few / few.sum(), x_star, roughly=True)
            yield x if number % 5 < 3 else x_star + (x - x_star) * rng.choice([-30, -3, 3, 30])

    def starts_off_groups(self) -> Iterator[Array]:
        """For least squares, points at which one of the smallest `small_groups` is rejected.

        It fits worse there than any accepted row, or than any row at all. The points are at least
        as far from x* as zero is, in predictions.
        """
        if self.kind is not LeastSquares or not isinstance(self.problem, LeastSquares):
            return
        x_star = self.data.x_star
        for group in small_groups(self.data, self.k, self.qk)[:_MOST_GROUPS]:
            effect, sizes = self.problem.D @ group.direction, abs(self.problem.residuals(x_star))
            as_far = self._squared_gap(x_star, 0 * x_star) / np.mean(effect[self.good] ** 2)
            for level in np.quantile(sizes, [self.qk / self.k, 1], method="lower"):
                beyond = 3 * (level + sizes[group.rows].max()) / np.abs(effect[group.rows]).min()
                yield x_star + max(beyond, as_far**0.5) * group.direction

    def refit_until_still(self, x: Array, roughly: bool) -> Array | None:
        """Refit from x until the selection law repeats, and return the point reached.

        It gives None if the rows cannot be ranked, or if a rough search meets a law that an
        earlier one met, since it would end at the same point.
        """
        path: list[bytes] = []
        for _ in range(_REFITS):
            if (law := self._search_law(x, roughly)) is None:
                return None
            if (key := hashlib.sha256(law.tobytes()).digest()) in path:
                break
            if self.work <= 0 or (roughly and key in self.seen):
                return x if path and not roughly else None
            path.append(key)
            before, x = x, self._refit(law, x, roughly)
            if roughly and self._squared_gap(before, x) < 1e-4 * self.resolution:
                break
        self.seen.update(path)
        return x

    def is_new(self, x: Array, known: list[Array]) -> bool:
        """Whether the good rows can tell x from each of the known points."""
        return all(self._squared_gap(x, other) > self.resolution for other in known)

    def is_stationary(self, x: Array) -> bool:
        """Whether the exact mean step at x is zero or, at a kink, those beside x enclose zero."""
        if (law := self._law(x)) is None:
            return False
        step, allowed = self._mean_gradient(x, law)
        if not np.isfinite([step, allowed]).all() or self._is_running_off(x, law, allowed):
            return False
        if np.all(np.abs(step) <= allowed):
            tied = selection_law(self._tied_ranking(x), self.k, self.qk)
            step, allowed = self._mean_gradient(x, tied)
            return bool(np.all(np.abs(step) <= allowed))
        if self.problem.L is not None:
            return False
        steps = [step / allowed]
        # Probe against the shortest average of the steps so far, for a step that shortens it.
        for _ in range(20 * len(x)):
            shortest = _shortest_average(np.array(steps))
            if np.abs(shortest).max() <= 1:
                return True
            probe = x - shortest / np.abs(shortest).max() / allowed * _KINK * (allowed @ np.abs(x))
            if (law := self._law(probe)) is None:
                break
            steps.append(law[law > 0] @ self.problem.gradients(probe, self.rows[law > 0]) / allowed)
            is_shorter = steps[-1] @ shortest < (1 - 1e-9) * shortest @ shortest
            if not (is_shorter and np.isfinite(steps[-1]).all()):
                break
        return False

    def is_stable(self, x: Array) -> bool:
        """Whether the mean step near a stationary x is shown to lead back to it, for convex losses.

        It is not where two rows tie whose gradients differ and whose ranks have different weights.
        Runs can then leave on one side or the other.
        """
        scores = self._tied_ranking(x, _KINK if self.kind is Hinge else _LOOSE_TIE)
        order = np.argsort(scores, kind="stable")
        firsts = np.flatnonzero(np.append(True, np.diff(scores[order]) != 0))
        lasts = np.append(firsts[1:], len(order)) - 1
        matters = self.weights[firsts] > (1 + 1e-9) * self.weights[lasts]
        if self.kind is Hinge and scores.min() < -1 + _KINK:
            matters[0] = False
            if not self._is_held_by_kinks(x, scores, self.weights[lasts[0]]):
                return False
        typical = np.abs(self.problem.gradients(x + np.abs(x).max(), self.good[:_NOISE_ROWS]))
        for first, last in zip(firsts[matters], lasts[matters], strict=True):
            gradients = self.problem.gradients(x, order[first : last + 1])
            allowed = _TOLERANCE * np.abs(gradients).max(axis=0) + _ROUNDING * typical.max(axis=0)
            if np.any(np.ptp(gradients, axis=0) > allowed):
                return False
        return True

    def _is_held_by_kinks(self, x: Array, scores: Array, weight: float) -> bool:
        """Whether the rows on the hinge's margin can cancel the others' pull, each with `weight`.

        They tie with the rows beyond it. One that alone violates it takes that group's last rank.
        """
        assert isinstance(self.problem, Hinge)
        slopes, is_lowest = -self.problem.y[:, None] * self.problem.D, scores == scores.min()
        on_kink = is_lowest & (slopes @ x + 1 >= -2 * _KINK * (np.abs(slopes) @ np.abs(x) + 1))
        law = selection_law(scores, self.k, self.qk) * ~is_lowest
        pull = law @ slopes + self.problem.ridge * x
        if weight > 0 and on_kink.any():
            kinks = slopes[on_kink].T * weight
            pull = pull + kinks @ optimize.lsq_linear(kinks, -pull, (0, 1), method="bvls").x
        size = (law + weight * on_kink) @ np.abs(slopes) + self.problem.ridge * np.abs(x).max()
        return bool(np.all(np.abs(pull) <= _KINK * size))

    def _mean_gradient(self, x: Array, law: Array) -> tuple[Array, Array]:
        """The mean gradient under a law, and how large each entry may be and count as zero."""
        rows, law = self.rows[law > 0], law[law > 0]
        gradients = self.problem.gradients(x, rows)
        allowed = _TOLERANCE * law @ np.abs(gradients) + np.finfo(float).tiny
        if self.problem.L is not None:  # Where rows fit exactly, their gradients are all rounding.
            for nudge in np.diag(_ROUNDING * x):
                allowed += law @ np.abs(self.problem.gradients(x + nudge, rows) - gradients)
        return law @ gradients, allowed

    def _is_running_off(self, x: Array, law: Array, allowed: Array) -> bool:
        """Whether, along some direction, only logistic gradients too small to see act on x.

        The logistic slope is never zero. With no ridge to balance them, such rows push x on.
        """
        if not isinstance(self.problem, Logistic) or self.problem.ridge:
            return False
        D, pulls = self.problem.D[law > 0], (law[:, None] * self.problem.gradients(x))[law > 0]
        D = D / np.maximum(np.abs(D).max(axis=0), np.finfo(float).tiny)
        seen = np.any(np.abs(pulls) > 10 * allowed, axis=1)
        return bool(np.linalg.matrix_rank(D * seen[:, None]) < np.linalg.matrix_rank(D))

    def _tied_ranking(self, x: Array, tie: float = _LOOSE_TIE) -> Array:
        """`ranking`, with the rows made equal that only the error in x sets apart."""
        scores = ranking(self.problem, x)
        if self.kind and isinstance(self.problem, LinearModel):
            sizes = np.abs(self.problem.D) @ np.abs(x) + np.abs(self.problem.y)
            slack = (_TIE if self.kind is LeastSquares else tie) * sizes
        else:
            slack = _LOOSE_TIE * np.abs(self.problem.gradients(x, ALL)) @ np.abs(x)
            slack += _LOOSE_TIE * abs(np.median(scores) - scores.min())
            slack += 2 * np.spacing(np.abs(scores))
        return _with_near_ties_equal(scores, slack)

    def _law(self, x: Array) -> Array | None:
        """The exact selection law on all the rows; None where they cannot be ranked."""
        scores = ranking(self.problem, x)
        return None if np.isnan(scores).any() else selection_law(scores, self.k, self.qk)

    def _scores(self, x: Array) -> Array:
        """What the search ranks its rows by: `ranking`, but for the hinge loss.

        Rows beyond the hinge's margin tie, but share a gradient, so ranking them by margin keeps
        the mean step. A refit then lets go of those that the method would let go.
        """
        if not (self.kind and isinstance(self.problem, LinearModel)):
            return self.problem.losses(x, self.index)
        products = np.einsum("ij,j->i", self.problem.D[self.index], x)
        y = self.problem.y[self.index]
        return np.abs(products - y) if self.kind is LeastSquares else -y * products

    def _search_law(self, x: Array, roughly: bool) -> Array | None:
        """A law with the exact mean step, except that at k < m a rough one breaks ties."""
        scores = self._scores(x)
        if np.isnan(scores).any() or not np.isfinite(self.data.error(x)):
            return None
        if self.k == len(scores):
            accepted = scores <= np.partition(scores, self.qk - 1)[self.qk - 1]
            return accepted / np.count_nonzero(accepted)
        if self.has_duplicates and not roughly:
            sizes = np.unique(np.unique(scores, return_counts=True)[1])
            self.work -= 2e6 * len(sizes) + 2000 * len(scores)
            return selection_law(scores, self.k, self.qk)
        law = np.empty(len(scores))
        law[np.argsort(scores, kind="stable")] = self.weights
        return law

    def _refit(self, law: Array, x: Array, roughly: bool) -> Array:
        refitted, passes = weighted_minimiser(
            self.problem, self.rows[law > 0], law[law > 0], x, roughly
        )
        self.work -= passes * (2e5 + len(self.rows) * (len(x) ** 2 + 50))
        return refitted

    def _noise(self) -> float:
        """How far a good row's loss at x* is above its least value, on average."""
        x_star = self.data.x_star
        if self.kind:
            return self._good_loss(x_star)
        excess = []  # A loss of the user's own may hold any constant, so each row is fitted alone.
        for row in self.good[:: 1 + (len(self.good) - 1) // _NOISE_ROWS, None]:
            best = weighted_minimiser(self.problem, row, np.ones(1), x_star, roughly=True)[0]
            excess.append(self.problem.losses(x_star, row) - self.problem.losses(best, row))
        return float(np.mean(np.nan_to_num(excess, posinf=0).clip(0)))

    def _good_loss(self, x: Array) -> float:
        return float(np.mean(self.problem.losses(x, self.good)))

    def _squared_gap(self, x: Array, z: Array) -> float:
        """The curvature of F_G along x − z: for least squares, the mean squared gap in scores."""
        if self.kind is LeastSquares and (factor := prediction_factor(self.data)) is not None:
            return float(np.sum((factor @ (x - z)) ** 2))
        self.work -= 3 * len(self.good) * (len(x) + 20)
        at_x, at_z, between = map(self._good_loss, (x, z, (x + z) / 2))
        return max(4 * abs(at_x + at_z - 2 * between) - 1e-13 * abs(at_x + at_z), 0.0)


def _with_near_ties_equal(scores: Array, slack: Array) -> Array:
    """Make neighbouring scores equal where their gap is at most the sum of their slacks.

    A chain of such neighbours is merged only if it spans at most twice its largest slack.
    """
    order = np.argsort(scores)
    ranked, slack = scores[order], slack[order]
    opens = np.append(True, ~(np.diff(ranked) <= slack[1:] + slack[:-1]))
    starts, group = np.flatnonzero(opens), np.cumsum(opens) - 1
    spans = np.maximum.reduceat(ranked, starts) - ranked[starts]
    tight = spans <= 2 * np.maximum.reduceat(slack, starts)
    return np.where(tight[group], ranked[starts][group], ranked)[np.argsort(order)]


def _shortest_average(vectors: Array) -> Array:
    """The point nearest to zero in the convex hull of the rows."""
    system = np.vstack([vectors.T / max(np.abs(vectors).max(), 1), np.ones(len(vectors))])
    shares = optimize.nnls(system, np.eye(len(system))[-1])[0]
    return shares @ vectors / shares.sum()
