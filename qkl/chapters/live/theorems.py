"""Two live figures of what the paper proves: Theorem 1, and the chance of selecting an outlier."""

import numpy as np

from qkl import datasets, paper, plots
from qkl._inputs import accepted_count, positive, sample_size, whole_number
from qkl.chapters.live.figure import LiveFigure, described
from qkl.plots import BLACK, BLUE, GREY, RED, SKY
from qkl.sgd.measure import mean_error
from qkl.theory.bounds.separation import outlier_probabilities
from qkl.theory.selection import hypergeometric
from qkl.theory.theorems.theorem_1 import constants

_ROWS, _MOST_OUTLIERS, _STEPS, _TRIALS = 50, 8, 60, 100


def theorem_1(
    s: int = 3, k: int = 50, q: float = 0.8, eta: float = 0.1, *, caption: str | None = None
) -> LiveFigure:
    """Theorem 1's rate and admissible steps on the running example's rows, as s, k and q move."""
    cases = [datasets.unit_rows(m=_ROWS, s=count) for count in range(_MOST_OUTLIERS + 1)]
    data = cases[whole_number("s", s, 0, _MOST_OUTLIERS)]
    c = constants(data, k, q, positive("eta", eta))

    figure, (left, middle, right) = plots.panels(1, 3, height=3.5)
    if c.chi is not None and c.tau > 0:
        steps = np.linspace(0, 1.4 * max(eta, c.eta_max or 0))
        left.plot(steps, paper.kappa_rate(steps, c.rho, c.chi, c.mu.lower, c.L_good), color=BLACK)
    left.axvspan(0, c.eta_max or 0, color=SKY, alpha=0.5, linewidth=0, label="admissible")
    left.axhline(1, color=GREY)
    left.axvline(eta, color=RED, label="this setting")
    left.set(xlabel="step size η", ylabel=r"$\kappa_{\mathrm{rate}}$")

    pairs = [(size, qk) for size in range(_ROWS + 1) for qk in range(data.s + 1, size - data.s)]
    sizes, counts = np.transpose(pairs)
    admitted = np.array([bool(constants(data, size, qk / size).applies) for size, qk in pairs])
    for cells, colour, label in ((~admitted, "0.88", "μ* is too small"), (admitted, SKY, None)):
        at = sizes[cells]
        middle.bar(at, 1 / at, 1, counts[cells] / at, color=colour, label=label, antialiased=False)
    middle.plot(k, q, "o", color=RED)
    middle.set(xlabel="sample size $k$", ylabel="quantile $q$", xlim=(0, _ROWS + 2), ylim=(0, 1))

    runs = mean_error(data, k, q, eta, _STEPS, trials=_TRIALS)
    bounds = {"paper's bound": runs.mean[0] * c.kappa_rate**runs.t} if c.kappa_rate else {}
    plots.bound_and_runs(right, runs, bounds)
    right.set(ylabel="mean squared error")
    plots.legend(figure, columns=3)

    shipped = [described(case) for case in cases]
    return LiveFigure(
        "theorem1",
        {
            "D": shipped[0]["problem"]["D"],
            "solution": data.x_star,
            "cases": [{"y": c["problem"]["y"], "outliers": c["outliers"]} for c in shipped],
            "steps": _STEPS,
            "trials": _TRIALS,
        },
        {"s": data.s, "q": q, "k": c.k, "eta": eta},
        figure,
        "Theorem 1's rate as a parabola in the step size, the sample sizes and quantiles at which "
        "it admits a step, and its bound beside the measured error.",
        {"μ*": c.mu.lower, "longest step": c.eta_max or 0, "settings admitted": admitted.sum()},
        caption,
    )


def small_sample(
    m: int = 200, s: int = 60, k: int = 40, q: float = 0.6, *, caption: str | None = None
) -> LiveFigure:
    """The chance of selecting one of s outliers among m rows, under hard separation."""
    m = whole_number("m", m, 2, 2000)
    s, k = whole_number("s", s, 0, m - 1), sample_size(k, m)
    sizes, good, qk = range(1, m + 1), np.arange(k + 1), accepted_count(k, q)
    chances = [outlier_probabilities(m, s, size, accepted_count(size, q)) for size in sizes]

    figure, (left, right) = plots.panels(1, 2, height=3.4)
    left.bar(good, hypergeometric(good, m, m - s, k), color=np.where(good < qk, RED, GREY))
    left.axvline(qk - 0.5, color=RED, linestyle="--")
    left.set(xlabel="good rows $H$", ylabel="probability")
    for name, colour, label in (
        ("hoeffding", BLACK, "Hoeffding's bound ε"),
        ("tail", RED, "P($H < qk$)"),
        ("exact", BLUE, "exact chance"),
    ):
        curve = np.array([getattr(chance, name) for chance in chances], dtype=float)
        right.plot(sizes, curve, "o-", color=colour, lw=1.2, markevery=[k - 1], label=label)
    right.axvline(k, color=GREY)
    right.set(ylim=(1e-12, 1), xlim=(0, m))
    right.set(xlabel="sample size $k$", ylabel="probability", yscale="log")
    plots.legend(figure)
    return LiveFigure(
        "smallSample",
        {"m": m},
        {"s": s, "q": q, "k": k},
        figure,
        "The law of the number of good rows in a sample, and the chance of selecting an outlier "
        "against the sample size, beside Hoeffding's bound.",
        {"tail": chances[k - 1].tail, "exact chance": chances[k - 1].exact},
        caption,
    )
