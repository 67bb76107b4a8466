"""Checks of the paper's statements under hard separation: Assumption 4 to the effects of k and q.

Each check evaluates the paper's bound whether or not its hypotheses hold.
"""

from collections.abc import Sequence

import numpy as np

from qkl import theory
from qkl._inputs import Array, InputError, accepted_count, sample_size
from qkl.chapters.statements import exact
from qkl.chapters.statements.outcome import AtLeast, Outcome
from qkl.chapters.statements.search import worst_case
from qkl.chapters.statements.small_sample import EXACT, constants_of, one_step
from qkl.datasets import Dataset
from qkl.problems import ALL
from qkl.theory.bounds.separation import outlier_probabilities
from qkl.theory.verdicts import Guarantee


def assumption_4(data: Dataset, radius: float) -> Outcome:
    """Assumption 4 on a ball: the largest good loss over the least outlier loss stays below 1.

    >>> from qkl.chapters.statements.examples import two_clusters
    >>> assumption_4(two_clusters(), 0.5).holds, assumption_4(two_clusters(), 0.51).holds
    (True, False)
    """

    def closeness(data: Dataset, x: Array) -> float:
        losses = data.problem.losses(x, ALL)
        lowest = losses[data.outliers].min(initial=np.inf)
        return losses[data.good].max() / lowest if lowest > 0 else np.inf

    method = "all losses evaluated, searched over x"
    return Outcome("Assumption 4", "paper", method, 1.0, worst_case(closeness, data, radius).value)


def proposition_2(data: Dataset, k: int, q: float, radius: float) -> Outcome:
    """Proposition 2: on the ball, an outlier is selected with probability at most ε_{q,k}."""
    qk = accepted_count(sample_size(k, data.m), q)
    epsilon = outlier_probabilities(data.m, data.s, k, qk).hoeffding
    if epsilon is None:
        raise InputError(f"ε is undefined at q = {q}. Use a q below the share of good rows.")
    worst = worst_case(lambda data, x: exact.selection_at(data, x, k, q).pi, data, radius)
    return Outcome(
        "Proposition 2", "paper", "exact selection law, searched over x", epsilon, worst.value
    )


def corollary_1(data: Dataset, k: int, q: float, radius: float) -> Outcome:
    """Corollary 1: on the ball, the good-step curvature is at least the profile times 1 − ε."""
    claimed = constants_of(theory.corollary_2(data, k, q, radius=radius))["mu"]

    def flatness(data: Dataset, x: Array) -> float:
        mu = exact.selection_at(data, x, k, q).mu
        return -np.inf if mu is None else -mu

    return AtLeast(
        "Corollary 1", "paper", EXACT, claimed, -worst_case(flatness, data, radius).value
    )


def corollary_2(data: Dataset, k: int, q: float, eta: float, radius: float) -> Outcome:
    """Corollary 2: from every x in the ball, the mean next error obeys the one-step bound."""
    return one_step(data, theory.corollary_2(data, k, q, eta, radius=radius), eta, radius)


def effect_of_k(
    data: Dataset, ks: Sequence[int], q: float, eta: float, *, effort: float = 1.0
) -> Outcome:
    """Along increasing `ks`, neither Corollary 2's rate nor its additive term ever grows."""
    results = [theory.corollary_2(data, k, q, eta, effort=effort) for k in sorted(ks)]
    return _never_grows("Effect of k", results, ("kappa", "b"))


def effect_of_q(
    data: Dataset,
    k: int,
    qs: Sequence[float],
    eta: float,
    *,
    names: Sequence[str] = ("pi", "b"),
    effort: float = 1.0,
) -> Outcome:
    """Along decreasing `qs`, neither Corollary 2's ε nor its additive term ever grows.

    `names` picks the constants to follow. The paper makes no such claim for "kappa".
    """
    results = [theory.corollary_2(data, k, q, eta, effort=effort) for q in sorted(qs)]
    return _never_grows("Effect of q", results[::-1], names)


def _never_grows(statement: str, results: list[Guarantee], names: Sequence[str]) -> Outcome:
    if len(results) < 2:
        raise InputError(f"{len(results)} setting(s) show no trend. Pass at least two.")
    values = np.array([[constants_of(result)[name] for name in names] for result in results])
    growth = values[1:] / np.maximum(values[:-1], np.finfo(float).tiny)
    method = "formulas evaluated at each setting"
    return Outcome(statement, "paper", method, 1.0, float(growth.max()))
