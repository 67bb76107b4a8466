"""`run`, which drives Algorithm 1 and records what it does, and `repeat`, which does so often."""

import math
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import cached_property
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qkl._inputs import Array, Indices, InputError, whole_number
from qkl.datasets import Dataset, as_dataset
from qkl.paper import step
from qkl.problems import Hinge, LeastSquares, Logistic, Problem
from qkl.sgd.faults import LARGEST_NORM, Checked, divergence, warn_if_blown_up
from qkl.sgd.plan import Engine, Plan, Record, make_plan, starting_point
from qkl.sgd.steps import averaged_step, select_early


@dataclass(frozen=True, eq=False)
class Run:
    """What `run` returns."""

    #: The last iterate.
    x: Array
    #: i_t of every step. Empty with `keep_indices=False`, and with `average`, which picks none.
    indices: Indices = field(repr=False)
    #: The recorded steps, 0 and the last included.
    t: Indices = field(repr=False)
    #: x_t at each recorded step.
    iterates: Array = field(repr=False)
    #: The losses that the method calls for, up to each recorded step. That is k a step, or fewer
    #: with `early_stop`. The compiled engine may reach the same decisions from fewer.
    evaluations: Indices = field(repr=False)
    #: The step that first reached distance `radius` from x*, if one did.
    left_at: int | None
    _source: Problem | Dataset = field(repr=False)

    @cached_property
    def data(self) -> Dataset:
        """The dataset that was run. A bare problem counts as one with no outliers."""
        return as_dataset(self._source)

    @cached_property
    def error(self) -> Array:
        """‖x_t − x*‖² at each recorded step."""
        return self.data.error(self.iterates)

    @cached_property
    def good_loss(self) -> Array:
        """F_G(x_t) at each recorded step."""
        return np.array([self.data.good_loss(x) for x in self.iterates])


def run(
    problem: Problem | Dataset,
    k: int,
    q: float,
    eta: float,
    steps: int,
    x0: ArrayLike | None = None,
    seed: int = 0,
    *,
    record_every: int | None = None,
    radius: float | None = None,
    keep_indices: bool = True,
    average: bool = False,
    momentum: float = 0.0,
    early_stop: bool = False,
) -> Run:
    """Run QkL-SGD, the paper's Algorithm 1, from `x0` or else from zero.

    Each step samples `k` rows without replacement, accepts those whose loss is at or below the
    sample's `q`-quantile, ties included, and takes a gradient step of size `eta` on one of them.
    `q` = 1 is SGD, and `q` = 1/k is min-k-loss SGD. Built-in losses run compiled; any other loss,
    a subclass of a built-in one included, runs in NumPy.
    The options `average`, `momentum` and `early_stop` go beyond the paper.

    Args:
        problem: The losses, or a dataset that holds them with its outliers and x*.
        k: The number of rows that each step samples, from 1 to m.
        q: The quantile, above 0 and at most 1. It is the loss of rank floor(qk), or the lowest.
        eta: The step size.
        steps: The number of steps to take.
        x0: The starting point.
        seed: Fixes the run. What is recorded does not change it.
        record_every: Record every such iterate, as well as the first and the last.
        radius: End the run on reaching this distance from x*.
        keep_indices: False saves the eight bytes a step that `Run.indices` takes.
        average: Step along the mean gradient of the accepted set.
        momentum: Add this multiple of x_t − x_{t−1} to each step. It is below 1.
        early_stop: Evaluate only as many losses as it takes to settle i_t. Its law is unchanged.

    Returns:
        The last iterate, the rows chosen and the iterates recorded, as a `Run`.

    Raises:
        InputError: A setting is out of range, or a loss of your own gives NaN or a wrong shape.
        Diverged: The run blew up. If it ends before it overflows, a RuntimeWarning says so instead.

    >>> import qkl
    >>> problem = qkl.LeastSquares([[1], [1], [1], [1]], [2, 2, 2, 50])
    >>> result = qkl.run(problem, k=4, q=0.75, eta=0.5, steps=100)
    >>> result.x, 3 in result.indices
    (array([2.]), False)
    """
    plan = make_plan(problem, k, q, eta, momentum, average, early_stop, record_every, radius)
    start = starting_point(problem, x0)
    steps, seed = whole_number("steps", steps, 0), whole_number("seed", seed, 0)
    result = follow(plan, problem, start, steps, seed, keep_indices=keep_indices and not average)
    losses = problem.problem if isinstance(problem, Dataset) else problem
    warn_if_blown_up(losses, start, result.x, plan.qk / plan.k, plan.eta, plan.momentum)
    return result


def follow(
    plan: Plan,
    source: Problem | Dataset,
    x0: Array,
    steps: int,
    seed: int,
    *,
    keep_indices: bool = False,
    cancelled: Event | None = None,
) -> Run:
    """The one loop: advance an engine a stretch at a time, and gather what it records."""
    problem = source.problem if isinstance(source, Dataset) else source
    engine, n = _engine(problem, plan, x0, seed, steps), len(x0)
    # Byte arrays grow in place, so memory follows the steps taken and not the steps asked for.
    indices, iterates, counts = bytearray(), bytearray(x0), bytearray(np.zeros(1, np.intp))
    now, evaluations, halted = 0, 0, not _distance_squared(x0, plan) < plan.limit
    while now < steps and not halted:
        if cancelled and cancelled.is_set():
            raise CancelledError
        start, stop = now, min(steps, now + engine.prepare())
        room = stop // plan.stride - start // plan.stride
        record = Record(
            np.empty(stop - start if keep_indices else 0, np.intp),
            np.empty((room, n)),
            np.empty(room, np.intp),
        )
        now, evaluations, halted = engine.advance(start, stop, record)
        filled = now // plan.stride - start // plan.stride
        indices += record.indices[: now - start].tobytes()
        iterates += record.iterates[:filled].tobytes()
        counts += record.evaluations[:filled].tobytes()

    x = engine.x.copy()
    if halted and not _distance_squared(x, plan) < LARGEST_NORM**2:
        raise divergence(problem, x0, now, plan.eta, plan.momentum)
    if now % plan.stride:
        iterates += x.tobytes()
        counts += np.intp(evaluations).tobytes()
    return Run(
        x=x,
        indices=np.frombuffer(indices, np.intp),
        t=plan.recorded_steps(now),
        iterates=np.frombuffer(iterates).reshape(-1, n),
        evaluations=np.frombuffer(counts, np.intp),
        left_at=now if halted else None,
        _source=source,
    )


class Trials(NamedTuple):
    """Independent runs at one setting. What a run did not reach is NaN."""

    #: The recorded steps.
    t: Indices
    #: What was measured, as [run, recorded step, quantity]. A run's last step in a ball is its end.
    values: Array
    #: Each run's last iterate.
    x: Array
    #: Whether each run left the ball, and the step at which it diverged, or 0.
    left: NDArray[np.bool_]
    diverged_at: Indices


def repeat(
    plan: Plan,
    source: Problem | Dataset,
    x0: Array,
    steps: int,
    seeds: list[int],
    measure: Callable[[Run], Array],
    quantities: int,
    *,
    survives: type[InputError] | tuple[()] = (),
    cancelled: Event | None = None,
) -> Trials:
    """Run once for each seed. `measure` gives a row of `quantities` for each recorded step.

    An error of the kind `survives` ends only its own run.
    """
    t, count = plan.recorded_steps(steps), len(seeds)
    values, x = np.full((count, len(t), quantities), np.nan), np.full((count, len(x0)), np.nan)
    left, diverged_at = np.zeros(count, bool), np.zeros(count, np.intp)
    for trial, seed in enumerate(seeds):
        try:
            result = follow(plan, source, x0, steps, seed, cancelled=cancelled)
        except survives as error:
            diverged_at[trial] = getattr(error, "step", 0)
            continue
        x[trial], left[trial] = result.x, result.left_at is not None
        inside = len(result.t) - 1 if left[trial] else len(result.t)
        values[trial, :inside] = measure(result)[:inside]
    return Trials(t, values, x, left, diverged_at)


def _distance_squared(x: Array, plan: Plan) -> float:
    distance = math.dist(x.tolist(), plan.centre.tolist())
    return distance * distance


def is_compiled(problem: Problem) -> bool:
    """Whether the compiled kernel runs it."""
    return type(problem) in (LeastSquares, Logistic, Hinge)


def _engine(problem: Any, plan: Plan, x0: Array, seed: int, steps: int) -> Engine:
    if not is_compiled(problem):
        return _Reference(problem, plan, x0, seed)
    from qkl.sgd.kernel import Compiled  # Numba is slow to import, and theory does not need it.

    return Compiled(problem, plan, x0, seed, steps)


class _Reference:
    """The engine for any loss."""

    def __init__(self, problem: Problem, plan: Plan, x0: Array, seed: int) -> None:
        self._problem, self._plan = Checked(problem, x0), plan
        self._rng, self._evaluations = np.random.default_rng(seed), 0
        self.x = self._previous = x0

    def prepare(self) -> int:
        return min(self._plan.stretch, 16)

    def advance(self, start: int, stop: int, record: Record) -> tuple[int, int, bool]:
        plan, recorded = self._plan, 0
        for now in range(start + 1, stop + 1):
            with np.errstate(all="ignore"):
                try:
                    x, index, evaluated = self._step()
                except OverflowError:
                    x, index, evaluated = self.x + np.inf, 0, 0
                self.x, self._previous = x + plan.momentum * (self.x - self._previous), self.x
            self._evaluations += evaluated
            if len(record.indices):
                record.indices[now - start - 1] = index
            if now % plan.stride == 0:
                record.iterates[recorded], record.evaluations[recorded] = self.x, self._evaluations
                recorded += 1
            if not _distance_squared(self.x, plan) < plan.limit:
                return now, self._evaluations, True
        return stop, self._evaluations, False

    def _step(self) -> tuple[Array, int, int]:
        problem, x, rng, (k, qk, eta) = self._problem, self.x, self._rng, self._plan[:3]
        if self._plan.average:
            return averaged_step(problem, x, k, qk, eta, rng), 0, k
        if self._plan.early_stop:
            index, evaluated = select_early(problem, x, k, qk, rng)
            return x - eta * problem.gradients(x, np.array([index]))[0], index, evaluated
        return *step(problem, x, k, qk, eta, rng), k
