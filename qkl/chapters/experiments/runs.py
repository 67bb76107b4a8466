"""The paper's five kinds of experiment. Each returns a loss and an error relative to x_0's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qkl._inputs import Array, Indices, InputError
from qkl.chapters.experiments.results import FLOOR, Curve, Curves, Finals
from qkl.chapters.experiments.setting import M, Setting, run_seed
from qkl.datasets import Dataset
from qkl.problems import ALL
from qkl.sgd import run
from qkl.sgd.sweeps import sweep

#: The values of q in Figures 2, 4, 6 and 8, and of α in Figure 10.
GRID = np.arange(1, 21) / 20
#: The values of α in the paper's own Figure 10, all of which are in `GRID`.
PAPER_FRACTIONS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
BETAS = (0.1, 0.2, 0.3, 0.4)
_STRIDE = 10
_MOST_POINTS = 1001


class Plan(NamedTuple):
    """One run of a figure."""

    method: str
    k: int
    steps: int

    def q(self, setting: Setting) -> float:
        """The quantile that makes Algorithm 1 this method."""
        by_method = {"SGD": 1, "MkL-SGD": setting.smallest / self.k, "QkL-SGD": 1 - setting.beta}
        return min(1, by_method[self.method])


def method_plans(setting: Setting) -> dict[str, Plan]:
    """SGD, MkL-SGD at k = m, and QkL-SGD at k = m and q = 1 − β."""
    sizes = {"SGD": 1, "MkL-SGD": M, "QkL-SGD": M}
    return {method: Plan(method, k, setting.steps) for method, k in sizes.items()}


def fraction_plans(setting: Setting) -> dict[str, Plan]:
    """MkL-SGD and QkL-SGD at three sample fractions α = k/m."""
    return {
        f"{method}, α = {alpha}": Plan(method, round(alpha * M), setting.steps)
        for method in ("MkL-SGD", "QkL-SGD")
        for alpha in (0.1, 0.5, 0.9)
    }


def cost_plans(setting: Setting) -> dict[str, Plan]:
    """MkL-SGD at three small k, and QkL-SGD at k = m."""
    steps = {k: setting.steps * (M // k if setting.equal_budget else 1) for k in (2, 5, 10)}
    plans = {f"MkL-SGD, k = {k}": Plan("MkL-SGD", k, steps[k]) for k in steps}
    return plans | {"QkL-SGD": Plan("QkL-SGD", M, setting.steps)}


def compare_methods(setting: Setting, seed: int) -> Curves:
    """One run of each of the `method_plans`."""
    return _curves(setting, seed, method_plans(setting))


def compare_fractions(setting: Setting, seed: int) -> Curves:
    """One run of each of the `fraction_plans`."""
    return _curves(setting, seed, fraction_plans(setting))


def compare_costs(setting: Setting, seed: int) -> Curves:
    """One run of each of the `cost_plans`."""
    return _curves(setting, seed, cost_plans(setting))


def sweep_quantile(setting: Setting, seed: int, trials: int) -> Finals:
    """QkL-SGD at k = m over the grid of q, on one dataset for each β."""
    data = {beta: replace(setting, beta=beta).dataset(seed) for beta in BETAS}
    return quantile_finals(setting, data, run_seed(seed, 1), trials)


def sweep_fraction(setting: Setting, seed: int, trials: int) -> Finals:
    """MkL-SGD and QkL-SGD over the grid of α, on one dataset."""
    return fraction_finals(setting, setting.dataset(seed), GRID, run_seed(seed, 1), trials)


def quantile_finals(
    setting: Setting, data: Mapping[float, Dataset], seed: int, trials: int
) -> Finals:
    """The sweep of q on given datasets, which are keyed by β."""
    values = _finals(setting, seed, trials, list(data.values()), M, GRID)
    return Finals(setting, GRID, {beta: values[:, i] for i, beta in enumerate(data)})


def fraction_finals(setting: Setting, data: Dataset, grid: Array, seed: int, trials: int) -> Finals:
    """The sweep of α on a given dataset."""
    values: dict[float | str, Array] = {}
    for method in ("MkL-SGD", "QkL-SGD"):
        plans = [Plan(method, round(alpha * M), setting.steps) for alpha in grid]
        finals = [_finals(setting, seed, trials, data, plan.k, plan.q(setting)) for plan in plans]
        values[method] = np.stack(finals, axis=1)
    return Finals(setting, grid, values)


def recorded_steps(plan: Plan, setting: Setting) -> Indices:
    """Every tenth step of a short run; of a long one, enough for a log or a linear axis."""
    t = np.append(np.arange(0, plan.steps, _STRIDE), plan.steps)
    if len(t) <= _MOST_POINTS:
        return t
    last, each = len(t) - 1, _MOST_POINTS // 2
    kept = [*np.linspace(0, last, each + 1), *np.geomspace(1, last, each), setting.steps // _STRIDE]
    return t[np.unique(np.round(kept).astype(np.intp))]


def loss_and_error(data: Dataset, iterates: Array) -> Array:
    """F_G and the squared error, with the axes (loss or error, iterate)."""
    losses = np.array([data.problem.losses(x, ALL) for x in iterates])
    return np.array([losses[:, data.good].mean(axis=1), data.error(iterates)])


def _curves(setting: Setting, seed: int, plans: dict[str, Plan]) -> Curves:
    """Run each plan with a seed of its own."""
    data, curves = setting.dataset(seed), {}
    for number, (label, plan) in enumerate(plans.items(), start=1):
        options = plan.k, plan.q(setting), setting.eta, plan.steps, setting.x0
        result = run(data, *options, run_seed(seed, number), record_every=_STRIDE)
        t = recorded_steps(plan, setting)
        iterates = result.iterates[np.searchsorted(result.t, t)]
        values = loss_and_error(data, iterates)
        share = float(data.is_outlier[result.indices].mean())
        relative = _relative(values, values[:, :1])
        curves[label] = Curve(plan.method, plan.k, t, iterates, relative, share)
    return Curves(setting, data, curves)


def _finals(
    setting: Setting,
    seed: int,
    trials: int,
    data: Dataset | Sequence[Dataset],
    k: int,
    q: float | Array,
) -> Array:
    """The final values, with the axes (loss or error, any lists given, trial)."""
    eta, steps, x0 = setting.eta, setting.steps, setting.x0
    result = sweep(data, k, q, eta, steps, x0, seed, trials=trials, progress=False)
    curves = np.array([result.good_loss_curve, result.error_curve])
    return _relative(curves[..., -1, :], curves[..., 0, :])


def _relative(values: Array, initial: Array) -> Array:
    if not initial.all():
        raise InputError("The loss or the error is 0 at x0, so it has no ratio. Start elsewhere.")
    return np.maximum(values / initial, FLOOR)
