"""A report's first screen: the fit, whether the method finds it, and with which settings."""

import math

from qkl._text import counted
from qkl.problems import Classifier, Hinge, LeastSquares, Logistic, built_in
from qkl.report.advice import CONFIDENCE
from qkl.report.render import verdict, wording
from qkl.report.render.wording import CodeBlock, Section, TableBlock, is_defined, number
from qkl.report.results import Results
from qkl.theory import theorem_1

_MODELS: dict[type | None, str] = {
    LeastSquares: "Least squares",
    Logistic: "Logistic loss",
    Hinge: "Hinge loss",
}
_MOST_ROWS, _MOST_TERMS = 12, 24


def summary(report: Results) -> list[Section]:
    notes = Section("Notes", report.notes, is_ours=False) if report.notes else None
    parts = _fit(report), notes, _answer(report), _advice(report), _constants(report)
    return [part for part in parts if part]


def _fit(report: Results) -> Section:
    data, source = report.data, report.source
    model = _MODELS.get(built_in(data.problem), "Your loss")
    target = f" for {source.table.target!r}" if source else ""
    text = f"{model}{target}, on {counted(data.m, 'row')}."
    if source and isinstance(data.problem, Classifier):
        text += f" A positive score predicts {data.problem.classes.tolist()[1]!r}."
    listed = wording.rows(report, data.outliers, _MOST_ROWS)
    if source is None:
        listed += ", counted from 0"
    count = f"{data.s:,} {'is' if data.s == 1 else 'are'}"
    if data.estimated:
        flagged = f"{count} flagged, and left out: {listed}" if data.s else "none is flagged"
        text += f" The fit and its outliers are estimated, and {flagged}."
    else:
        text += f" Of these, {count} marked as outliers: {listed}." if data.s else ""

    names = [wording.shortened(name, 40) for name in wording.terms(report)]
    pairs = list(zip(names, wording.coefficients(report, data.x_star), strict=True))
    if len(pairs) > _MOST_TERMS:
        pairs[_MOST_TERMS - 1 :] = [(f"{len(pairs) - _MOST_TERMS + 1} more", "in the details")]
    across = 1 if len(pairs) <= 4 else 3 if max(len(name) for name, _ in pairs) <= 16 else 2
    down = math.ceil(len(pairs) / across)
    body = [[cell for pair in pairs[line::down] for cell in pair] for line in range(down)]
    header = ["Term", "Coefficient"] * (len(body[0]) // 2)
    body = [line + [""] * (len(header) - len(line)) for line in body]
    return Section("The fit", [text, TableBlock([header, *body])], is_ours=False)


def _answer(report: Results) -> Section:
    sentences = [verdict.measured(report), verdict.proved(report), verdict.refuted(report)]
    return Section("Will QkL-SGD find it?", [_error_scale(report), *filter(None, sentences)])


def _error_scale(report: Results) -> str:
    """What errors are measured by, and how large the start's and the noise are."""
    gaps, problem = report.gaps, report.data.problem
    if not gaps.of_predictions:
        text = "A run's distance is how far its coefficients are from the fit's."
    elif isinstance(problem, Classifier):
        units = "scores, in log odds," if isinstance(problem, Logistic) else "scores"
        text = f"A run's gap is how far its {units} are from the fit's (root mean square)."
    else:
        text = (
            "A run's gap is how far its predictions are from the fit's, in the response's units "
            "(root mean square)."
        )
    aim = gaps.of_share(accuracy := report.survey.accuracy)
    text += (
        f" It starts at {number(gaps.start)}, and the aim is {number(aim)}, where its square is "
        f"{wording.percent(accuracy)} of the start's."
    )
    if (noise := report.noise) is not None:
        text += f" The noise level, or the size of a good row's residual, is {number(noise)}."
        if 0 < noise < aim:
            finer = 10.0 ** math.floor(2 * math.log10(noise / gaps.start))
            text += f" The aim is above it: an accuracy of {finer:g} would go below."
    return text


def _advice(report: Results) -> Section | None:
    if (advice := report.advice) is None:
        return None
    form = " on whitened columns" if advice.whitened else ""
    gap = f"a {report.gaps.name} of {number(report.gaps.of_share(advice.reach))}"
    text = (
        f"Take {counted(advice.steps, 'step')}{form}, with sample size k = {advice.k}, quantile "
        f"q = {advice.q:.15g} and step size η = {advice.eta:.15g}, at a cost of "
        f"{counted(advice.steps * advice.k, 'loss evaluation')}. With {CONFIDENCE:.0%} confidence, "
        f"at least {math.floor(100 * advice.chance)}% of runs reach {gap}."
    )
    if advice.q == 1:
        limit = ", which rejects no outlier, so more steps will not lead to the fit itself"
        text += f" This is plain SGD{limit if report.data.s else ''}."
    settings = f"k={advice.k}, q={advice.q:.15g}, eta={advice.eta!r}, steps={advice.steps}"
    end = "advice.transform @ run.x" if advice.whitened else "run.x"
    opening = ["advice = report.advice  # report is what qkl.check returned"]
    if report.source:
        opening = [f"report = {report.source.call}", "advice = report.advice"]
    lines = [
        "import qkl",
        *opening,
        f"run = qkl.run(advice.problem, {settings}, x0=advice.start)",
        f"coefficients = report.in_file_units({end})" if report.source else f"x = {end}",
    ]
    return Section("Advice (measured, not proved)", [text, CodeBlock(lines)])


def _constants(report: Results) -> Section:
    c = report.constants
    eta_max = c.eta_max if all(assumption.holds for assumption in c.assumptions) else None
    noisy = report.survey.ruled_out(theorem_1)
    because = ", since it needs noiseless data" if noisy else f", because {c.reason}"
    status = "applies" if c.applies else "is undecided" if c.applies is None else "does not apply"
    chosen = "" if report.survey.k and report.survey.q else ", chosen for it"
    text = f"At {wording.at(c.k, c.qk)}{chosen}, Theorem 1 {status}"
    text += "." if c.applies else f"{because}."
    values = {
        "ρ": number(c.rho),
        "χ": number(c.chi) if is_defined(c.chi) else "none",
        "κ_rate": wording.rate(c.kappa_rate) if c.kappa_rate is not None else "none",
        "ε_{q,k}": number(c.epsilon) if c.epsilon is not None else "none",
        "admissible η": f"below {number(eta_max)}" if eta_max else "none",
    }
    return Section(
        "The paper's constants", [text, TableBlock([list(values), list(values.values())])]
    )
