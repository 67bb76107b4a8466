"""The runs of a block, in the order in which the authors' notebooks make them."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from qkl import Dataset
from qkl._inputs import Array, Indices
from qkl.chapters.experiments import runs
from qkl.chapters.experiments.authors.blocks import Block, draw_data, setting_of
from qkl.chapters.experiments.authors.descent import descend
from qkl.chapters.experiments.authors.julia import Draws, Generator
from qkl.chapters.experiments.figures import ROWS, Experiment, figure_of
from qkl.chapters.experiments.results import Curve, Curves
from qkl.chapters.experiments.runs import GRID, PAPER_FRACTIONS, Plan
from qkl.chapters.experiments.setting import M, Setting

TRIALS = 100
#: Each kind of single-run figure: its plans, and the order in which the notebooks run them.
_SINGLE_RUNS: dict[Experiment, tuple[Callable[[Setting], dict[str, Plan]], list[str]]] = {
    runs.compare_methods: (runs.method_plans, ["SGD", "QkL-SGD", "MkL-SGD"]),
    runs.compare_fractions: (
        runs.fraction_plans,
        [f"{name}, α = {alpha}" for alpha in (0.9, 0.5, 0.1) for name in ("QkL-SGD", "MkL-SGD")],
    ),
    runs.compare_costs: (
        runs.cost_plans,
        ["QkL-SGD", *(f"MkL-SGD, k = {k}" for k in (2, 5, 10))],
    ),
}


def plotted_steps(steps: int) -> Indices:
    """The steps that the authors plot, of a run of this length. Their record t + 1 is step t."""
    return np.arange(0, steps, {1_000_000: 10_000, 400_000: 1000, 200_000: 1000}.get(steps, 100))


def play_single_runs(row: str, setting: Setting, generator: Generator) -> Curves:
    """A row of single runs, from a generator that stands at its block's first draw."""
    data, curves = draw_data(row, setting, generator), {}
    make_plans, order = _SINGLE_RUNS[ROWS[row][0]]
    plans = make_plans(setting)
    for label in order:
        plan = plans[label]
        draws = generator.draws(M, M if plan.method == "SGD" else plan.k, plan.steps)
        t = np.union1d(runs.recorded_steps(plan, setting), plotted_steps(plan.steps))
        iterates, rows = descend(data.problem, draws, plan.q(setting), setting.eta, setting.x0, t)
        values, share = runs.loss_and_error(data, iterates), float(data.is_outlier[rows].mean())
        curves[label] = Curve(plan.method, plan.k, t, iterates, values / values[:, :1], share)
    return Curves(setting, data, {label: curves[label] for label in plans})


def runs_per_trial(block: Block) -> int:
    """How many runs one trial of a sweep's block makes, for each of its rows."""
    return len(_trial(block.rows[0], setting_of(block.rows[0])))


def play_sweep(
    block: Block, rows: Sequence[str], tick: Callable[[], object]
) -> tuple[dict[str, Array], Generator]:
    """The final values for some rows of a sweep's block, and the generator after it.

    The values have the axes (curve, loss or error, x, trial). This thread makes the draws, which
    must come in order, and a thread for each core makes the runs. Each run calls `tick` once.
    """
    cases = []
    for row in rows:  # Each notebook draws its own data, from the same words.
        setting, generator = setting_of(row, block.beta), block.generator()
        cases.append((setting, draw_data(row, setting, generator)))
    plans, cores = _trial(rows[0], setting), os.cpu_count() or 1

    finals: list[list[Array]] = []
    waiting: deque[Future[list[Array]]] = deque()
    with ThreadPoolExecutor(cores) as pool:
        for k, q in plans * TRIALS:
            waiting.append(pool.submit(_finals, cases, generator.draws(M, k, setting.steps), q))
            if len(waiting) > 2 * cores:  # The draws of a run take two megabytes.
                finals.append(waiting.popleft().result())
            tick()
        finals += [task.result() for task in waiting]

    if block.beta:
        by_run = np.reshape(finals, (TRIALS, len(GRID), 1, len(cases), 2))
    else:  # The notebooks go from the largest α down, with QkL-SGD first.
        by_run = np.reshape(finals, (TRIALS, len(PAPER_FRACTIONS), 2, len(cases), 2))[:, ::-1, ::-1]
    return dict(zip(rows, by_run.transpose(3, 2, 4, 1, 0), strict=True)), generator


def _trial(row: str, setting: Setting) -> list[tuple[int, float]]:
    """The k and the q of each run in one trial of a sweep."""
    if figure_of(row) != 10:
        return [(M, q) for q in GRID]
    sizes = [round(alpha * M) for alpha in reversed(PAPER_FRACTIONS)]
    plans = [Plan(method, k, setting.steps) for k in sizes for method in ("QkL-SGD", "MkL-SGD")]
    return [(plan.k, plan.q(setting)) for plan in plans]


def _finals(cases: Sequence[tuple[Setting, Dataset]], draws: Draws, q: float) -> list[Array]:
    """Each case's relative loss and error at the last record, which is before the last step."""
    finals = []
    for setting, data in cases:
        t = [0, setting.steps - 1]
        iterates, _ = descend(data.problem, draws, q, setting.eta, setting.x0, t)
        first, last = runs.loss_and_error(data, iterates).T
        finals.append(last / first)
    return finals
