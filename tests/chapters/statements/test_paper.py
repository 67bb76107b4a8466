"""Each check passes the paper's bound, rejects a stronger one, and fails without a hypothesis."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import qkl
from qkl import paper
from qkl.chapters.statements import exact, examples
from qkl.chapters.statements import large_sample as large
from qkl.chapters.statements import separation as separated
from qkl.chapters.statements import small_sample as small
from qkl.chapters.statements.runs import against_runs
from qkl.sgd.measure import mean_error
from qkl.theory import corollary_2
from qkl.theory.bounds import small_sample as small_sample_formulas
from qkl.theory.bounds.separation import outlier_probabilities, separation_radius
from qkl.theory.theorems import theorem_2

ROWS, FAN = qkl.datasets.unit_rows(m=200, s=4), examples.fan()
CLUSTERS, TINY, FADING = examples.two_clusters(), examples.fan(11, 3), examples.fading_outlier()
NOISY = qkl.datasets.unit_rows(m=200, s=4, noise=0.5)


def scaled(module, name, factor):
    """A change to one of the package's formulas that makes a bound too strong."""

    def apply(monkeypatch):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *arguments: factor * original(*arguments))

    return apply


def inflated(module, name, field, factor):
    """Likewise, for one field of what a function returns."""

    def apply(monkeypatch):
        original = getattr(module, name)

        def changed(*arguments, **options):
            result = original(*arguments, **options)
            return replace(result, **{field: factor(getattr(result, field))})

        monkeypatch.setattr(module, name, changed)

    return apply


TOO_STRONG = {
    "assumption_1": (lambda: large.assumption_1(ROWS, 200, 0.975), scaled(paper, "nu", 0)),
    "assumption_2": (
        lambda: large.assumption_2(ROWS, 200, 0.8),
        inflated(large, "constants", "mu", lambda mu: replace(mu, lower=1.01 * mu.lower)),
    ),
    "rule_for_k": (lambda: large.rule_for_k(10, 4, 0.75), scaled(large, "k_needed", 0.99)),
    "lemma_1": (lambda: large.lemma_1(ROWS, 200, 0.8), scaled(paper, "quantile_factor", 0.1)),
    "lemma_2": (lambda: large.lemma_2(ROWS), scaled(paper, "chi_squared", 0.999)),
    "lemma_3": (lambda: large.lemma_3(ROWS, 200, 0.8, 0.5), scaled(paper, "r_out", 0.4)),
    "lemma_4": (lambda: large.lemma_4(ROWS, 200, 0.8, 0.5), scaled(paper, "r_good", 0.999)),
    "theorem_1": (lambda: large.theorem_1(ROWS, 200, 0.8, 0.5), scaled(paper, "r_out", 0.4)),
    "assumption_3": (
        lambda: small.assumption_3(CLUSTERS, 10, 0.3, 0.5),
        scaled(theorem_2, "outlier_gradient_bound", 0.99),
    ),
    "theorem_2": (
        lambda: small.theorem_2(CLUSTERS, 10, 0.3, 0.1, 0.5),
        scaled(small_sample_formulas, "offset", 0.2),
    ),
    "remark_1": (
        lambda: small.remark_1(FADING, 1, 1, 0.5, 0.3, pi=0.1, slope=1.8),
        scaled(paper, "kappa_rate", 0.99),
    ),
    "proposition_1": (
        lambda: small.proposition_1(TINY, 14, 0.5, 1),
        inflated(small, "subset_curvature", "lower", lambda mu: 1.01 * mu),
    ),
    "remark_2": (lambda: small.remark_2(TINY, 8, 0.75, 10), scaled(paper, "tau", 2)),
    "proposition_2": (
        lambda: separated.proposition_2(FAN, 50, 0.6, 2),
        scaled(paper, "log_epsilon", 8),
    ),
    "corollary_1": (
        lambda: separated.corollary_1(FAN, 200, 0.5, 2),
        scaled(small_sample_formulas, "mu_separated", 1.001),
    ),
    "corollary_2": (
        lambda: separated.corollary_2(FAN, 200, 0.5, 1, 2),
        scaled(small_sample_formulas, "kappa", 0.999),
    ),
}


@pytest.fixture
def fresh_probabilities():
    outlier_probabilities.cache_clear()
    yield outlier_probabilities.cache_clear
    outlier_probabilities.cache_clear()


@pytest.mark.parametrize("name", TOO_STRONG)
def test_check_passes_the_bound_and_rejects_a_stronger_one(name, monkeypatch, fresh_probabilities):
    check, strengthen = TOO_STRONG[name]
    assert check().holds
    strengthen(monkeypatch)
    fresh_probabilities()
    outcome = check()
    assert not outcome.holds and outcome.slack < 0


def test_assumption_4_rejects_a_larger_ball():
    radius = separation_radius(FAN)
    assert separated.assumption_4(FAN, radius).holds
    assert not separated.assumption_4(FAN, 1.01 * radius).holds


def test_effect_of_k_rejects_the_claim_for_every_k():
    assert separated.effect_of_k(CLUSTERS, range(10, 31, 2), 0.5, 1).holds
    assert not separated.effect_of_k(CLUSTERS, range(10, 31), 0.5, 1).holds


def test_effect_of_q_rejects_the_claim_for_the_rate():
    assert separated.effect_of_q(FAN, 50, [0.3, 0.4], 1).holds
    assert not separated.effect_of_q(FAN, 50, [0.3, 0.4], 1, names=["kappa"]).holds


def test_runs_reject_a_rate_that_is_too_fast():
    result = corollary_2(FAN, 200, 0.5, 0.5)
    runs = mean_error(FAN, 200, 0.5, 0.5, 10, trials=300, x0=[1, 0])
    assert against_runs(result, runs).holds
    faster = replace(result, bound=lambda t, start: (0.95 * result.kappa) ** t * start)
    assert not against_runs(faster, runs).holds


DROPPED = {
    "ν > 0": lambda: large.assumption_1(ROWS, 200, 0.98),
    "no noise, in Assumption 2": lambda: large.assumption_2(NOISY, 200, 0.8),
    "no noise, in Lemma 1": lambda: large.lemma_1(NOISY, 200, 0.8),
    "f ≥ 0, in Lemma 2": lambda: large.lemma_2(examples.negative_outlier()),
    "f ≥ 0, in Lemma 3": lambda: large.lemma_3(examples.negative_outlier(), 10, 0.5, 0.5),
    "η ≤ 2/L, in Lemma 4": lambda: large.lemma_4(ROWS, 200, 0.8, 2.5),
    "no noise, in Theorem 1": lambda: large.theorem_1(NOISY, 200, 0.8, 0.5),
    "η ≤ 2/L, in Corollary 2": lambda: separated.corollary_2(FAN, 50, 0.3, 2.5, 2),
    "convexity": lambda: small.proposition_1(examples.concave_good_loss(), 4, 0.25, 1),
    "separation, in Proposition 2": lambda: separated.proposition_2(FAN, 50, 0.3, 10),
    "separation, in Corollary 1": lambda: separated.corollary_1(FAN, 200, 0.5, 20),
}


@pytest.mark.parametrize("hypothesis", DROPPED)
def test_check_fails_without(hypothesis):
    assert not DROPPED[hypothesis]().holds


@pytest.mark.parametrize("seed", range(4))
def test_large_sample_bounds_hold_on_random_uneven_rows(seed):
    rng = np.random.default_rng(seed)
    D = rng.standard_normal((14, 2)) * rng.uniform(0.3, 2, (14, 1))
    data = qkl.Dataset(qkl.LeastSquares(D, [*rng.standard_normal(2), *[0] * 12]), [0, 1], [0, 0])
    k = int(rng.integers(9, 15))
    q, eta = int(rng.integers(4, k - 2)) / k, rng.uniform(0.1, 2) / data.problem.L.max()
    assert large.lemma_1(data, k, q).holds
    for check in (large.lemma_3, large.lemma_4, large.theorem_1):
        assert check(data, k, q, eta).holds


def test_rule_for_k_holds_for_every_small_case():
    for s, r_sc, q in itertools.product(range(6), range(1, 4), [0.07, 0.29, 0.5, 0.9]):
        assert large.rule_for_k(s, r_sc, q).holds


def test_listing_samples_agrees_with_the_selection_law():
    x = np.array([1.0, 5.0])
    pi = exact.selection_at(TINY, x, 6, 0.5).pi
    assert pi > 0.01 and exact.accepted_good_law(TINY, x, 6, 0.5).sum() == pytest.approx(1 - pi)
    losses = TINY.problem.losses(x)
    quantiles = (sorted(sample)[2] for sample in itertools.combinations(losses, 6))
    assert exact.highest_quantile(TINY, x, 6, 0.5) == max(quantiles)


@pytest.mark.parametrize("data", [FADING, examples.negative_outlier()])
def test_examples_have_the_gradients_and_smoothness_they_declare(data):
    grid = np.linspace(-3, 3, 3001)
    losses, gradients = (
        np.array([np.ravel(f([x])) for x in grid])
        for f in (data.problem.losses, data.problem.gradients)
    )
    np.testing.assert_allclose(np.gradient(losses, grid, axis=0)[1:-1], gradients[1:-1], atol=1e-3)
    assert np.all(np.abs(np.gradient(gradients, grid, axis=0)) <= data.problem.L + 1e-9)


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (lambda: large.lemma_1(ROWS, 200, 0.98), "ν = 0"),
        (lambda: large.lemma_2(qkl.datasets.hinge()), "smooth"),
        (lambda: large.rule_for_k(1, 1, 1.0), "below 1"),
        (lambda: small.theorem_2(NOISY, 200, 0.8, 0.5, 0.1), "Assumption 3.I"),
        (lambda: small.remark_2(TINY, 4, 0.5, 1), "τ = -1"),
        (lambda: small.proposition_1(CLUSTERS, 20, 0.5, 1), "lists every sample"),
        (lambda: separated.proposition_2(FAN, 50, 0.7, 2), "undefined"),
        (lambda: separated.effect_of_k(FAN, [50], 0.3, 1), "at least two"),
    ],
)
def test_an_undefined_bound_is_refused(check, message):
    with pytest.raises(qkl.InputError, match=message):
        check()
