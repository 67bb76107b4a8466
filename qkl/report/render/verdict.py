"""What is measured, what is proved and what is refuted, each in a plain sentence or two."""

import math
import re

from qkl._text import counted, joined, rounded_up
from qkl.report.proofs.findings import Status, has_far_witness
from qkl.report.proofs.traps import TrapSearch
from qkl.report.render import wording
from qkl.report.render.wording import number, percent
from qkl.report.results import Results

#: What stands in the place of every claim, where the fit may be wrong.
IN_DOUBT = (
    "Not answered. The fit itself is in doubt, as the notes say, so that finding it would be no "
    "success."
)


def verdict(report: Results) -> str:
    """What is proved, and what is refuted."""
    return IN_DOUBT if report.doubt else " ".join(filter(None, [proved(report), refuted(report)]))


def measured(report: Results) -> str | None:
    if (measurement := report.measurement) is None:
        return None
    best, gaps, accuracy = measurement.best, report.gaps, report.survey.accuracy
    runs, aim = f"{best.successes} of {best.trials} fresh runs", number(gaps.of_share(accuracy))
    if report.advice and best.reach <= accuracy:
        answer = "yes" if best.successes >= 0.8 * best.trials else "often"
        text = f"Measured: {answer}. With the advice below, {runs} reached the aim of {aim}."
        if refuted(report):
            text += " That is from this start only."
        if best.q == 1 and not report.survey.q:
            text += " That advice is plain SGD, so the filter was not needed for this aim."
        return text
    text = f"No setting that was tried reliably reaches the aim of {aim}."
    if report.advice is None:
        return f"Measured: no. {text} {_settling(report)}"
    reached = f"With the advice below, {runs} reached {number(gaps.of_share(best.reach))}."
    if best.q == 1 and not report.survey.q:
        reached += " The filter was not needed for that, and got no further than plain SGD."
    return f"Measured: partly. {text} {reached} {_settling(report)}"


def _settling(report: Results) -> str:
    """Where longer runs go instead, and what to try."""
    assert report.measurement
    survey, gaps, end = report.survey, report.gaps, report.measurement.long_run
    fixed = [name for name, value in [("k", survey.k), ("q", survey.q), ("η", survey.eta)] if value]
    remedy = f" Try leaving out {joined(fixed)}." if fixed else ""
    if end is None:
        return f"The runs blow up.{remedy}"
    level = f"a {gaps.name} of about {number(end.gap, 2)}"
    if end.gap <= gaps.of_share(survey.accuracy):
        return "Most longer runs do reach it, so a smaller η and more steps may be enough."
    if end.is_gaining:
        return f"Longer runs are at {level} and still gaining, so more steps may do.{remedy}"
    if end.gap > 1.1 * gaps.start:
        level += ", which is further off than they began"
    if end.centre is None:
        return f"Longer runs do not settle, and wander at {level}.{remedy}"
    values = wording.coefficients(report, end.centre, 3)
    where = f", near the coefficients ({', '.join(values)})" if len(values) <= 6 else ""
    return f"Longer runs settle at {level}{where}.{remedy}"


def proved(report: Results) -> str:
    best, g = report.best, report.best.guarantee
    name = wording.theorem(best)
    if best.status != Status.APPLIES:
        return f"Not proved. {_miss(report)}"
    assert best.steps is not None and g.floor is not None
    if best.warm:
        assert best.too_far and g.radius
        return (
            f"Not proved from this start. {name} covers only runs that start nearer to the fit, "
            f"within {number(100 * g.radius / best.too_far, 2)}% of this start's distance."
        )
    steps = wording.steps(best)
    if best.is_slow:
        return f"Not proved in practice. The best bound, from {name}, needs {steps:,} steps."

    gaps, gap = report.gaps, float(report.gap_of_bound(best.bound(steps)))
    is_whole = not g.floor or gap <= gaps.of_share(report.survey.accuracy) * (1 + 1e-6)
    where = "" if report.is_advised(best.setting) else " at another setting"
    opening = (
        f"Proved{where}. {name} applies" if is_whole else f"Proved in part{where}. {name} holds"
    )
    scope = "from any start" if g.radius is None else "in a ball round the fit"
    if best.whitened:
        scope += ", on whitened columns"
    elif best.preconditioned:
        scope += ", once preconditioned"
    if gap < gaps.start:
        promise = f"the {gaps.name} is at most {number(rounded_up(gap, 3))}"
    else:  # Correlated columns can make a bound on the coefficients say nothing of predictions.
        left = percent(rounded_up(math.sqrt(best.bound(steps) / best.bound(0))))
        promise = f"the coefficients keep at most {left} of their distance from the fit's"
    text = (
        f"{opening} {scope}. From this start, after {counted(steps, 'step')} at "
        f"{wording.setting(best)}, {promise}, in root mean square over runs."
    )
    if risk := wording.risk(best):
        text += f" A run that leaves the ball counts as 0, and the chance of one is at most {risk}."
    if not g.floor:
        return f"{text} With more steps the runs converge to the fit."
    if best.limited and gap < gaps.start:
        floor = number(rounded_up(float(report.gap_of_bound(g.floor)), 3))
        text += f" More steps bring that bound down to {floor}, and no further."
    return text


def _miss(report: Results) -> str:
    """The nearest miss, with its remedy if that is a setting of the check."""
    best, eta = report.best, report.survey.eta
    name = wording.theorem(best)
    if not best.whitened and has_far_witness(best, report.survey.x0):
        step = f"a step of η = {eta:g}" if eta else "a step of any size"
        remedy = "a smaller η or another q" if eta else "another q"
        return (
            f"At {wording.at(*best.setting)}, there are points from which {step} leads away from "
            f"the fit. So a bound by {name} that covers them cannot fall to half of this start's "
            f"error. Try {remedy}."
        )
    is_setting = re.search(r"\b[kqη]\b", best.remedy) and not re.search(
        "effort|radius", best.remedy
    )
    remedy = best.remedy if is_setting else "The details say why."
    return f"The nearest miss is {name}, which {best.status}. {remedy}"


def refuted(report: Results) -> str | None:
    if not ((search := refuting_search(report)) and (trap := search.refutation)):
        return None
    aside = "" if report.is_advised((search.k, search.qk)) else " (not the advised setting)"
    return (
        f"Refuted for small steps. At {wording.at(search.k, search.qk)}{aside}, not every start "
        "leads to this fit. With a small enough η, runs can stay long at another fit, or trap, "
        f"whose {report.gaps.name} is {number(float(report.gaps(trap.x)))}."
    )


def refuting_search(report: Results) -> TrapSearch | None:
    """The search that found a far, stable trap. A proof as advised silences other settings."""
    is_proved = report.best.covers_the_start and report.is_advised(report.best.setting)
    searches = report.trap_searches[:1] if is_proved else report.trap_searches
    return next((search for search in searches if search.refutation), None)
