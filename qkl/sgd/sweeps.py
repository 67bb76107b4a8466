"""Independent trials over a grid of settings, on any `concurrent.futures` executor."""

import itertools
import math
import os
import warnings
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from numbers import Real
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qkl._inputs import Array, Indices, InputError, whole_number
from qkl.datasets import Dataset, as_dataset
from qkl.problems import Problem
from qkl.sgd.faults import Checked, Diverged
from qkl.sgd.loop import Run, repeat
from qkl.sgd.plan import Plan, make_plan, starting_point

_CURVES = ("error_curve", "good_loss_curve", "evaluations_curve")
# A task holds about this many multiplications: enough to hide the cost of handing it out.
_TASK_WORK = 2**28


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """What `sweep` returns. Arrays have the axes of the grid first and the trials last.

    A diverged trial has infinite error, loss and evaluations from step 1 on, so it shows in
    every mean, and its `x` is NaN.
    """

    #: The settings that were given as lists, in the order of the arrays' axes.
    axes: dict[str, list[Any]]
    #: Each trial's seed, the same at every setting. `qkl.run` repeats the trial from it.
    seeds: list[int]
    #: The recorded steps, 0 and the last included.
    t: Indices
    #: The last iterates, with one more axis, of length n, after the trials. Where datasets
    #: differ in n, the shorter are padded with NaN.
    x: Array
    #: The step at which each trial diverged, or 0.
    diverged_at: Indices
    #: ‖x_t − x*‖², with an axis for `t` before the trials.
    error_curve: Array
    #: F_G(x_t), likewise.
    good_loss_curve: Array
    #: The losses evaluated so far, likewise.
    evaluations_curve: Array

    @property
    def error(self) -> Array:
        """The final ‖x − x*‖² of each trial."""
        return self.error_curve[..., -1, :]

    @property
    def good_loss(self) -> Array:
        """The final F_G(x) of each trial."""
        return self.good_loss_curve[..., -1, :]

    @property
    def diverged(self) -> NDArray[np.bool_]:
        """Whether each trial diverged."""
        return self.diverged_at > 0

    def summary(
        self, of: Literal["error", "good_loss"] = "error", *, relative: bool = False
    ) -> tuple[Array, Array, Array]:
        """The mean, minimum and maximum over trials of a final value, or of its ratio to x_0's.

        Args:
            of: The value, "error" for ‖x − x*‖² or "good_loss" for F_G(x).
            relative: Divide it by its value at x_0.

        Returns:
            The mean, the minimum and the maximum, each with the axes of the grid.

        Raises:
            InputError: `of` is neither name, or the ratio would divide by zero.
        """
        if of not in ("error", "good_loss"):
            raise InputError(f"A sweep has no summary of {of!r}. Use 'error' or 'good_loss'.")
        curve = getattr(self, f"{of}_curve")
        if relative and not curve[..., 0, :].all():
            raise InputError(f"{of} is 0 at x0, so it has no ratio. Use relative=False.")
        values = curve[..., -1, :] / (curve[..., 0, :] if relative else 1)
        return values.mean(axis=-1), values.min(axis=-1), values.max(axis=-1)

    def at(self, **settings: Any) -> "Sweep":
        """The part of the grid with these values, as in `result.at(q=0.9).error`.

        Args:
            **settings: One value for each axis to fix.

        Returns:
            A sweep over the remaining axes.

        Raises:
            InputError: A setting, or that value of it, was not swept.
        """
        if unknown := settings.keys() - self.axes.keys():
            raise InputError(f"{min(unknown)} was not swept. Choose from {list(self.axes)}.")
        place = tuple(
            _position(name, settings[name], values) if name in settings else slice(None)
            for name, values in self.axes.items()
        )
        arrays = {name: getattr(self, name)[place] for name in ("x", "diverged_at", *_CURVES)}
        axes = {name: values for name, values in self.axes.items() if name not in settings}
        return replace(self, axes=axes, **arrays)

    def __repr__(self) -> str:
        sizes = [f"{name}: {len(values)}" for name, values in self.axes.items()]
        grid = " × ".join([*sizes, f"trials: {len(self.seeds)}"])
        return f"Sweep({grid}; {self.diverged.sum()} diverged)"


def sweep(
    data: Problem | Dataset | Iterable[Problem | Dataset],
    k: int | Iterable[int],
    q: float | Iterable[float],
    eta: float | Iterable[float],
    steps: int,
    x0: ArrayLike | None = None,
    seed: int = 0,
    *,
    trials: int = 100,
    record_every: int | None = None,
    average: bool = False,
    momentum: float | Iterable[float] = 0.0,
    early_stop: bool = False,
    executor: Executor | None = None,
    progress: bool = True,
) -> Sweep:
    """Repeat `qkl.run` for `trials` seeds at every combination of the settings.

    Each of `data`, `k`, `q`, `eta` and `momentum` is one value or a list, and each list becomes
    an axis of the result, in that order. A `q` of at most 1/k is min-k-loss SGD, so `q=1e-9` gives
    it at every k. Only the first and last steps are kept, unless `record_every` asks for curves.

    The trials run on threads, one for each core, or on `executor`: a process pool, say, or a Dask
    client's `get_executor()`. Dask is sent each dataset once. A trial's result depends on neither
    the workers nor the rest of the grid. One that diverges is marked, and the others go on.

    Args:
        data: A problem or dataset, or a list of them.
        k: The number of rows that each step samples, or a list.
        q: The quantile, or a list.
        eta: The step size, or a list.
        steps: The number of steps in each trial.
        x0: The starting point, or None for zero.
        seed: Fixes the seeds of all the trials.
        trials: The number of independent runs at each setting.
        record_every: Record every such step, as well as the first and the last.
        average: As in `qkl.run`.
        momentum: As in `qkl.run`, or a list.
        early_stop: As in `qkl.run`.
        executor: Where the trials run. It is left open.
        progress: Show a progress bar.

    Returns:
        Each trial's last iterate and curves, as a `Sweep`.

    Raises:
        InputError: A setting is out of range, or a loss of your own gives NaN or a wrong shape.

    >>> import qkl
    >>> data = qkl.datasets.unit_rows(m=200, s=10)
    >>> result = qkl.sweep(data, 200, [0.9, 1.0], 0.5, steps=200, trials=20, progress=False)
    >>> result
    Sweep(q: 2 × trials: 20; 0 diverged)
    >>> mean, low, high = result.summary("error")
    >>> mean < 1e-12
    array([ True, False])
    """
    given = {"data": data, "k": k, "q": q, "eta": eta, "momentum": momentum}
    axes = {name: _axis(name, values) for name, values in given.items() if _is_list(values)}
    sources, *settings = (axes.get(name, [value]) for name, value in given.items())
    steps, trials = whole_number("steps", steps, 0), whole_number("trials", trials, 1)
    seeds = np.random.SeedSequence(whole_number("seed", seed, 0)).generate_state(trials, np.uint64)
    cells = [
        (make_plan(d, k, q, eta, momentum, average, early_stop, record_every), d, start)
        for d, start in [(d, starting_point(d, x0)) for d in map(as_dataset, sources)]
        for k, q, eta, momentum in itertools.product(*settings)
    ]
    for _, dataset, start in cells[:: len(cells) // len(sources)]:
        Checked(dataset.problem, start).try_out()
        dataset.error(start)  # Finds x* once, here, and not in every worker.

    grid = tuple(map(len, axes.values()))
    t = cells[0][0].recorded_steps(steps)
    curves = np.empty((len(_CURVES), len(cells), len(t), trials))
    x = np.full((len(cells), trials, max(d.n for _, d, _ in cells)), np.nan)
    diverged_at = np.zeros((len(cells), trials), np.intp)

    from tqdm.auto import tqdm  # It looks for ipywidgets, which `import qkl` must not load.

    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(_cores()))
        elif not hasattr(executor, "submit") or hasattr(executor, "get_executor"):
            raise InputError(
                f"executor is a {type(executor).__name__}. Pass a concurrent.futures executor; "
                "for a Dask client, pass client.get_executor()."
            )
        tasks: dict[Future, tuple[int, slice]] = {}
        cancelled = Event() if isinstance(executor, ThreadPoolExecutor) else None
        stack.callback(_cancel, tasks, cancelled)
        total = len(cells) * trials
        bar = stack.enter_context(tqdm(total=total, unit="run", leave=False, disable=not progress))
        sent = {id(dataset): dataset for _, dataset, _ in cells}
        sent = {key: _send_once(dataset, executor) for key, dataset in sent.items()}
        for number, (plan, dataset, start) in enumerate(cells):
            size = max(1, min(total // 64, _TASK_WORK // (1 + steps * plan.k * dataset.n)))
            for first in range(0, trials, size):
                part = slice(first, first + size)
                arguments = plan, sent[id(dataset)], start, steps, seeds[part].tolist(), cancelled
                tasks[executor.submit(_task, *arguments)] = number, part
        for task in _as_finished(tasks):
            number, part = tasks.pop(task)
            curves[:, number, :, part], last, diverged_at[number, part] = task.result()
            x[number, part, : last.shape[1]] = last
            bar.update(len(last))

    arrays = (array.reshape(grid + array.shape[1:]) for array in (x, diverged_at, *curves))
    return Sweep(axes, seeds.tolist(), t, *arrays)


def _task(
    plan: Plan, data: Dataset, x0: Array, steps: int, seeds: list[int], cancelled: Event | None
) -> tuple[Array, Array, Indices]:
    """The curves, last iterates and steps of divergence of some trials at one setting."""
    first_loss = data.good_loss(x0)

    def measure(run: Run) -> Array:
        good_loss = [first_loss, *map(data.good_loss, run.iterates[1:])]
        return np.column_stack([run.error, good_loss, run.evaluations])

    trials = repeat(
        plan, data, x0, steps, seeds, measure, len(_CURVES), survives=Diverged, cancelled=cancelled
    )
    if (diverged := trials.diverged_at > 0).any():
        trials.values[diverged] = np.inf
        trials.values[diverged, 0] = data.error(x0), first_loss, 0
    return trials.values.T, trials.x, trials.diverged_at


def _send_once(data: Dataset, executor: Any) -> Any:
    """What a task is given for `data`. On Dask, that is a future which stands for it.

    A task holds the data, and not `scatter`, so that it outlives a worker and needs none yet.
    """
    if type(executor).__module__.partition(".")[0] != "distributed":
        return data
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return executor._client.submit(_held, data, **executor._kwargs | {"pure": False})


def _held(data: Dataset) -> Dataset:
    return data


def _as_finished(tasks: Collection[Future]) -> Iterator[Future]:
    """Like `as_completed`, but it wakes often: an untimed wait misses Ctrl-C on Windows."""
    finished: SimpleQueue[Future] = SimpleQueue()
    for task in tasks:
        task.add_done_callback(finished.put)
    while tasks:  # The caller removes each task that it is given.
        with suppress(Empty):
            yield finished.get(timeout=0.1)


def _cancel(tasks: Iterable[Future], cancelled: Event | None) -> None:
    """After Ctrl-C or an error, drop the tasks that wait and stop those running on threads."""
    if cancelled:
        cancelled.set()
    for task in tasks:
        task.cancel()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_list(values: Any) -> bool:
    return np.iterable(values) and not isinstance(values, str)


def _axis(name: str, values: Any) -> list[Any]:
    if not (listed := list(values)):
        raise InputError(f"{name} is an empty list. Give it at least one value.")
    return listed


def _position(name: str, wanted: Any, values: list[Any]) -> int:
    for position, value in enumerate(values):
        if value is wanted or (isinstance(wanted, Real) and _is_close(value, wanted)):
            return position
    raise InputError(f"{name} = {wanted} was not swept. Choose from {', '.join(map(str, values))}.")


def _is_close(value: Any, wanted: Real) -> bool:
    return isinstance(value, Real) and math.isclose(value, wanted, rel_tol=1e-7)
