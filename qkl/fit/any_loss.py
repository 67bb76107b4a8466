"""The fit for a user's own loss, which is known only through its values and gradients."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from qkl._inputs import Array, Indices, InputError
from qkl._solvers import smooth_minimiser
from qkl.fit.forward_search import Residuals
from qkl.fit.trimming import Found, Mask, new_seed, pilot_rows
from qkl.problems import Problem
from qkl.sgd import run

_STARTS, _SAMPLE_SIZE, _STEPS = 30, 50, 100


class _TrimmedLosses(Residuals):
    """The losses of `rows`, each less its floor."""

    def __init__(self, problem: Problem, rows: Indices, h: int, floors: Array) -> None:
        self.problem, self.rows, self.h, self.floors = problem, rows, h, floors[rows]
        self.m, self.n = len(rows), problem.n

    def losses(self, x: Array) -> Array:
        return self.problem.losses(x, self.rows) - self.floors

    def sizes(self, x: Array) -> Array:
        """For a squared loss these are the residuals, and for a likelihood the deviance ones."""
        return np.sqrt(np.maximum(self.losses(x), 0))

    def refit(self, rows: Mask, x: Array) -> Array:
        problem, chosen = self.problem, self.rows[rows]
        if problem.minimiser.__module__ != Problem.__module__:  # the user has written one
            return problem.minimiser(chosen)
        return smooth_minimiser(
            lambda x: problem.losses(x, chosen), lambda x: problem.gradients(x, chosen), x
        )


def fit_any_loss(
    problem: Problem, h: int | None, rng: np.random.Generator, notes: list[str]
) -> Found:
    """Fit and flag, keeping at least h rows, or about half of them if h is None."""
    m, zero = problem.m, np.zeros(problem.n)
    run(problem, 1, 1.0, 1e-300, 1)  # This checks the shapes that the problem returns.
    pilot, (floors, one_sided) = pilot_rows(m, problem.n, rng), _floors(problem)
    whole = _TrimmedLosses(problem, np.arange(m), h or m, floors)
    whole.allowance = 1e-7 * np.median(whole.sizes(zero))
    # One-sided rows can all be fitted at once, so it takes a majority of the others to outvote.
    fewest = whole.keeping(min(whole.h, whole.half + int(one_sided * m / 2)))
    if one_sided >= 0.5:
        notes.append(
            f"On about {one_sided:.0%} of the rows the loss hardly rises past its least value, as "
            "for labels or counts of 0. Such rows can fit closely whether or not the others are "
            f"corrupted, so at least {fewest.h:,} of the {m:,} rows are kept, and any flags are "
            "unsure. For labels, use qkl.Logistic or qkl.Hinge."
        )
    small = _TrimmedLosses(problem, pilot, fewest.h * len(pilot) // m or 1, floors)
    points = list(_runs(small, rng))
    starts = [small.keeping(j).best_of(points, 2) for j in (small.h, (small.h + small.m) // 2)]
    stop = whole.settle(fewest.believed(list(fewest.stops(starts)), notes), fewest.h)
    if whole.has_tail(stop):
        notes.append(
            "No gap parts the flagged rows from those kept. They may only be the tail of noise "
            "that is wider than this loss expects."
        )

    as_given = _TrimmedLosses(problem, whole.rows, h or stop.size, np.zeros(m))
    start = as_given.best_of([stop.x, *points * (m == len(pilot))], 3) if h else stop.x
    x_trimmed, suspects = as_given.concentrate(start, enough=1e-6)[1], 0
    if stop.size < (h or 0):
        stop, suspects = whole.held_to(stop, x_trimmed)
    return Found(stop.x, stop.kept, x_trimmed, suspects)


def _floors(problem: Problem) -> tuple[Array, float]:
    """The least that each row's loss can be, and the share of rows where it is one-sided.

    Each floor is sought along the row's own gradient from 0. A count's loss, say, has a floor that
    depends on the count. But most losses have the floor 0, and a sample is enough to see that.
    """
    m, zero = problem.m, np.zeros(problem.n)
    at_zero = problem.losses(zero, np.arange(m))

    def search(i: int) -> tuple[float, float]:
        """Row i's floor, and its loss as far beyond the floor as 0 is before it."""
        row = np.array([i])
        gradient = problem.gradients(zero, row)[0]
        step = np.nan_to_num((abs(at_zero[i]) or 1) * gradient / (gradient @ gradient))
        found = optimize.minimize_scalar(lambda t: problem.losses(-t * step, row)[0])
        return found.fun, problem.losses(-2 * found.x * step, row)[0]

    sample = np.linspace(0, m - 1, min(m, 200)).astype(int)
    (floors, beyond), before = np.transpose([search(i) for i in sample]), at_zero[sample]
    # A ridge term makes a label's loss rise a little. At 0, all labels have the same loss.
    is_flat = beyond - floors < (before - floors) * (0.5 if np.ptp(before) == 0 else 1e-6)
    if 2 * np.sum(np.abs(floors) > 1e-9 * np.abs(before), where=~is_flat) <= np.sum(~is_flat):
        return np.zeros(m), float(is_flat.mean())
    return np.nan_to_num([search(i)[0] for i in range(m)]), float(is_flat.mean())


def _runs(trimmed: _TrimmedLosses, rng: np.random.Generator) -> Iterator[Array]:
    """The last iterates of QkL-SGD from zero, and from fits to a few random rows."""
    problem, m = trimmed.problem, len(trimmed.rows)
    zero, k = np.zeros(problem.n), min(problem.m, _SAMPLE_SIZE)
    for start in range(_STARTS):
        x0 = trimmed.refit(rng.permutation(m) < problem.n + 1, zero) if start else zero
        if not np.isfinite(x0).all():
            continue
        try:
            eta = _step_size(problem, x0, trimmed.rows[trimmed.evaluate(x0)[1]])
            x = run(problem, k, trimmed.h / m, eta, _STEPS, x0, new_seed(rng)).x
        except (InputError, ArithmeticError):  # the step was too long for this loss
            x = x0
        yield min(x, x0, key=lambda x: trimmed.evaluate(x)[0])


def _step_size(problem: Problem, x: Array, rows: np.ndarray) -> float:
    """Near the least 2f_i/‖∇f_i‖² among `rows`, which for a squared loss is 1/L_i."""
    losses = problem.losses(x, rows)
    steps = 2 * np.abs(losses) / np.sum(problem.gradients(x, rows) ** 2, axis=1)
    steps = steps[np.isfinite(steps) & (steps > 0)]
    return float(np.quantile(steps, 0.1)) if len(steps) else 1.0
