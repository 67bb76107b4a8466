"""The rest of a report, which the terminal shows with --full and the page folds."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from qkl._inputs import short_quantile
from qkl._text import counted, rounded_up
from qkl.report.proofs.findings import Finding, Status
from qkl.report.proofs.survey import THEOREMS
from qkl.report.proofs.traps import TrapSearch
from qkl.report.render import wording
from qkl.report.render.wording import CodeBlock, Section, TableBlock, is_defined, number
from qkl.report.results import Results
from qkl.theory import corollary_2

COEFFICIENTS, THEOREM_LIST, RUNS = "The fit in full", "Every theorem", "The bound against runs"
_HOLDS = {True: "holds", False: "fails", None: "undecided"}
_MOST_ROWS, _MOST_TRAPS = 200, 3


def details(report: Results) -> list[Section]:
    if report.doubt:  # Everything else is about reaching that fit.
        return [_fit(report)]
    titled = zip(("Traps", "Traps at another setting"), report.trap_searches, strict=False)
    traps = [partial(_traps, title, search) for title, search in titled]
    parts: list[Callable[[Results], Section | None]] = [_fit, _search, *traps]
    parts += [_theorems, _guarantee, _runs, _assumptions, _constants]
    return [section for part in parts if (section := part(report))]


def _fit(report: Results) -> Section:
    data, source = report.data, report.source
    rows = wording.fit_table(report)
    text = [f"The fit x* minimises the mean loss of the {counted(len(data.good), 'good row')}."]
    if data.s:
        text[0] += f" The outliers are {wording.rows(report, data.outliers, _MOST_ROWS)}."
    if source:
        text.append(source.description())
        rows[0] += ["Centre", "Scale"]
        for row, centre, scale in zip(
            rows[1:], source.scaling.centre, source.scaling.scale, strict=True
        ):
            row += [f"{centre:.6g}", f"{scale:.6g}"]
    return Section(COEFFICIENTS, [*text, TableBlock(rows)], False)


def _search(report: Results) -> Section | None:
    if (measurement := report.measurement) is None:
        return None
    best, start = measurement.best, "zero"
    if report.survey.x0.any():
        start = "your start, unless a note says otherwise"
    elif report.source and report.source.loss == "squared":
        start = "zero, which predicts the median response for every row"
    text = [
        "At each step, QkL-SGD samples k rows, accepts the share q of them with the smallest "
        "losses, and takes a gradient step of size η on one accepted row. The runs begin at "
        f"{start}.",
        f"The search tried {counted(len(measurement.tried), 'pair')} of k and q, and tuned η for "
        "each unless you fixed it. It kept the setting that got there, and stayed for as long "
        f"again, at the least cost. That one was then run {best.trials} times on fresh seeds. The "
        "share that is quoted is Clopper and Pearson's exact binomial bound. The search has a "
        "limited effort, so better settings may exist.",
    ]
    if best.whitened:
        text.append(
            "Whitening replaces the columns by combinations that are orthogonal on the good rows, "
            "so that the method does not crawl along correlated ones. No row is reweighted. "
            "The advised η is for the whitened problem only."
        )
        if hasattr(best.problem, "ridge"):
            text[-1] += (
                " The ridge term then acts on the new coefficients, and the runs are still "
                "measured against x*."
            )
    return Section("How the advice was found", text)


def _traps(title: str, search: TrapSearch, report: Results) -> Section:
    data = report.data
    text = (
        "A trap is a fit other than x* at which the mean step is zero. "
        f"At {wording.at(search.k, search.qk)}, a search found"
    )
    groups = list(filter(None, [wording.small_groups(report, search)]))
    if not search.found:
        return Section(title, [f"{text} none, which does not prove that there is none.", *groups])
    shown = search.found[:_MOST_TRAPS]
    paragraphs = [
        f"{text} and verified {search.count}. A run with small steps can stay at a stable one, and "
        "no bound from any start can promise to get closer than a trap is. The method minimises a "
        f"rank-weighted loss, which is {number(search.loss)} at x*."
    ]
    rejects = "usually rejects" if search.k < data.m else "rejects"
    for place, trap in enumerate(shown, 1):
        is_better = trap.loss < search.loss
        better = ", so by the method's own measure it fits better" if is_better else ""
        accepted = wording.rows(report, np.setdiff1d(data.outliers, trap.rejected), 30)
        paragraphs.append(
            f"Trap {place} has a {report.gaps.name} of {number(float(report.gaps(trap.x)))} and a "
            f"loss of {number(trap.loss)}{better}. It {rejects} "
            f"{wording.rows(report, trap.rejected, 30)}."
        )
        if not trap.stable:
            paragraphs[-1] += " Losses tie there, so it is not shown to be stable."
        if data.s:
            paragraphs[-1] += f" Of the outliers it accepts {accepted}."
    fits = [wording.coefficients(report, x) for x in (data.x_star, *(trap.x for trap in shown))]
    header = ["Term", "x*", *(f"Trap {place + 1}" for place in range(len(shown)))]
    table = TableBlock([header, *zip(wording.terms(report), *fits, strict=True)])
    return Section(title, [*paragraphs, table, *groups], is_ours=False)


def _theorems(report: Results) -> Section:
    noisy = {place for place, theorem in enumerate(THEOREMS) if report.survey.ruled_out(theorem)}
    alike: dict[object, list[Finding]] = {}
    for place, finding in enumerate(report.theorems):
        is_miss = finding.status in (Status.FAILS, Status.UNDECIDED) and finding.remedy
        cause = (finding.status, finding.remedy) if is_miss else place
        alike.setdefault("noise" if place in noisy else cause, []).append(finding)
    lead = (
        "Numbered results are the paper's, and lettered ones are qkl's own. Each is at the best "
        "setting that was tried for it, with the advised one first for Theorem F. Its floor is "
        "the limit of its bound on the mean of ‖x − x*‖², and its rate is the factor on the rest "
        "of the bound at each step."
    )
    lines = [_alike(cause, group) for cause, group in alike.items()]
    return Section(THEOREM_LIST, [lead, *(line.replace("`", "") for line in lines)])


def _alike(cause: object, group: Sequence[Finding]) -> str:
    """One line for theorems that have the same outcome for the same reason."""
    first, g = group[0], group[0].guarantee
    if cause == "noise":
        return f"{wording.theorems(group)} do not apply, because they need noiseless good rows."
    text = f"{first.status} at {wording.setting(first)}, because {first.reason}."
    name = wording.theorem(first) + (", on whitened columns," if first.whitened else "")
    if len(group) > 1:
        status = "do not apply" if first.status == Status.FAILS else "are undecided"
        return f"{wording.theorems(group)} {status}. The first {text} {first.remedy}"
    if first.steps and g.kappa is not None and g.floor is not None:
        text += f" Its rate is {wording.rate(g.kappa)}, and its floor is {number(g.floor)}."
        text += f" It needs {counted(wording.steps(first), 'step')}"
        text += ", from a start nearer to x* than yours." if first.warm else "."
    return f"{name} {text} {first.remedy}".strip()


def _guarantee(report: Results) -> Section | None:
    best, g = report.best, report.best.guarantee
    if best.status != Status.APPLIES:
        return None
    assert best.x0 is not None and best.reach and best.steps is not None and g.eta
    steps, left = wording.steps(best), wording.percent(rounded_up(best.reach))
    error = (
        "squared gap" if best.whitened else "squared distance between a run's coefficients and x*"
    )
    text = (
        f"By {wording.theorem(best)}, at {wording.setting(best)}, {counted(steps, 'step')} leave "
        f"at most {left} of the {error}, on average over runs."
    )
    if g.radius is not None:
        text += (
            f" That is from a start {number(best.data.error(best.x0) ** 0.5)} from x*, and a run "
            f"counts as 0 once it goes beyond {number(g.radius)}. The chance of that is "
            + (f"at most {risk}." if (risk := wording.risk(best)) else "0.")
        )
    blocks = [text, _circularity(best)] if report.data.estimated else [text]
    return Section("The strongest guarantee", [*blocks, _code(report, steps)])


def _circularity(best: Finding) -> str:
    """Whether a proof about an estimated x* supposes what it shows."""
    text = "The outliers and x* are estimated"
    if best.warm:
        return (
            f"{text}, so a result near x* is partly circular: the flags were chosen to be the rows "
            "that this fit rejects. It cannot rule out other fits."
        )
    starts = "your start, unless it leaves the ball" if best.guarantee.radius else "every start"
    settings = "q, η and the coordinates" if best.whitened else "its settings"
    caveat = " That does not prove that the flagged rows are wrong." if best.data.s else ""
    return (
        f"{text}, but this result is not circular. The estimate is used to choose {settings}. "
        "Given those, a run uses neither x* nor the flags, and the proof shows that it approaches "
        f"this x*, as far as the floor, from {starts}.{caveat}"
    )


def _code(report: Results, steps: int) -> CodeBlock:
    """A run that the guarantee covers."""
    best, (k, qk) = report.best, report.best.setting
    assert best.x0 is not None and best.guarantee.eta
    start = "new.from_original(report.best.x0)" if best.preconditioned else "report.best.x0"
    settings = f"k={k}, q={short_quantile(k, qk):.15g}, eta={float(best.guarantee.eta)!r}"
    settings += f", steps={steps}, x0={start}" if best.x0.any() else f", steps={steps}"
    lines, end = [f"run = qkl.run(report.data, {settings})"], "run.x"
    if best.whitened or best.preconditioned:
        lines = [
            f"new = {'qkl.theory.whiten' if best.whitened else 'qkl.precondition'}(report.data)",
            f"run = qkl.run(new.problem, {settings})",
        ]
        end = "new.to_original(run.x)"
    return CodeBlock(lines + wording.result_lines(report, end))


def _runs(report: Results) -> Section | None:
    best, runs = report.best, report.runs
    if runs is None:
        return None
    text = (
        f"{wording.theorem(best)} beside the mean of {len(runs.errors)} runs at its own setting, "
        f"{wording.setting(best)}."
    )
    if best.steps and runs.t[-1] < best.steps:
        text += " To save time, the runs stop before the steps that it needs."
    if best.guarantee.radius is not None:
        text += f" A run counts as 0 once it leaves the ball, and {runs.left:.0%} of them left."
    bound, mean = best.bound(runs.t), runs.mean
    shown = np.unique(np.linspace(0, len(runs.t) - 1, 5).astype(int))
    visible = np.where(mean > 1e-20 * mean[0], mean, 0.0)
    rows = [[f"{runs.t[i]:,}", number(bound[i]), number(visible[i])] for i in shown]
    measure = "Mean of the squared gap" if best.whitened else "Mean of ‖x − x*‖²"
    return Section(RUNS, [text, TableBlock([["Step", "Bound", measure], *rows])])


def _assumptions(report: Results) -> Section:
    c = report.constants
    rows = [[name, _HOLDS[holds], evidence] for name, holds, evidence in c.assumptions]
    table = TableBlock([["Assumption", "Verdict", "Evidence"], *rows])
    return Section("The assumptions of Theorem 1", [f"At {wording.at(c.k, c.qk)}.", table])


def _constants(report: Results) -> Section:
    c, small = report.constants, report.theorems[THEOREMS.index(corollary_2)]
    of_theorem_1 = [
        ("s", c.s, "the number of outliers"),
        ("τ", c.tau, "the good rows that are sure to be accepted"),
        ("ν", c.nu, "the good rows that are sure to be rejected"),
        ("ρ", c.rho, "the largest share of outliers among the accepted"),
        ("χ", c.chi, "how hard an accepted outlier can push"),
        ("L_G*", c.L_good, "the largest smoothness constant L_i of a good row"),
        ("L_O*", c.L_out, "the largest L_i of an outlier"),
        ("L_{G,k}*", c.L_good_k, "half the sum of the k largest good L_i"),
        ("μ*, at least", c.mu.lower, "the least curvature of τ good rows, as proved"),
        ("μ*, at most", c.mu.upper, "the least that a search found"),
        ("η max", c.eta_max, "where the admissible step sizes end, if the assumptions hold"),
        ("η best", c.eta_best, "the one with the best rate"),
        ("κ_rate", c.kappa_rate, "the proved factor on the mean of ‖x − x*‖² at each step"),
        ("ε_{q,k}", c.epsilon, "Hoeffding's bound on the chance of selecting an outlier"),
    ]
    d = small.guarantee.details.get
    of_corollary_2 = [
        ("R", d("separation_radius"), "within this radius, every outlier's loss is the larger"),
        ("G_O", d("G_O"), "the longest gradient of an outlier there"),
        ("π_{q,k}", d("pi_hoeffding"), "the chance of selecting an outlier, by Hoeffding's bound"),
        ("π_{q,k}, tail", d("pi_tail"), "the same, by the hypergeometric tail"),
        ("π_{q,k}, exact", d("pi_exact"), "the same exactly, if no losses tie"),
        ("μ_{q,k}", d("mu"), "the curvature of a good step"),
        ("κ_{q,k}", d("kappa"), "the factor in the one-step bound"),
        ("b_{q,k}", d("b"), "its additive term"),
        ("floor", small.guarantee.floor, "where the bound settles"),
        ("η from", d("eta_low"), "the least step size that contracts"),
        ("η to", d("eta_high"), "the largest"),
    ]
    blocks: list[str | TableBlock] = [
        f"Those of Theorem 1, at {wording.at(c.k, c.qk)}. Any that is not defined is left out.",
        _defined(of_theorem_1),
        f"Those of Corollary 2, for small samples, at {wording.at(*small.setting)}.",
        _defined(of_corollary_2),
    ]
    has_small = any(is_defined(value) for _, value, _ in of_corollary_2)
    return Section("All the paper's constants", blocks if has_small else blocks[:2])


def _defined(constants: Sequence[tuple[str, float | None, str]]) -> TableBlock:
    def shown(symbol: str, value: float) -> str:
        if isinstance(value, int):
            return f"{value:,}"
        return wording.rate(value) if symbol.startswith("κ") else number(value)

    rows = [(s, shown(s, v), meaning) for s, v, meaning in constants if is_defined(v)]
    return TableBlock([("Symbol", "Value", "Meaning"), *rows])
