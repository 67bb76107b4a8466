import numpy as np
import pytest

import qkl
from qkl.chapters.statements.breakdown import breakdown, certified_q, trap
from qkl.chapters.statements.examples import fading_outlier
from qkl.chapters.statements.sharper import check_theorem_a
from qkl.chapters.symbolic import sharper
from qkl.theory.bounds import contraction
from qkl.theory.curvature import curvature_profile


def random_setting(seed):
    """Rows of uneven length, often repeated so that losses tie, and any k and qk with ν ≥ 0."""
    rng = np.random.default_rng(seed)
    m, n, s = rng.integers(20, 40), rng.integers(1, 4), rng.integers(0, 4)
    D = rng.standard_normal((m, n))
    D *= rng.uniform(0.7, 1.3, (m, 1)) / np.linalg.norm(D, axis=1, keepdims=True)
    if seed % 2:
        D = D[rng.integers(m // 2, size=m)]
    y = np.append(rng.standard_normal(s), np.zeros(m - s))
    k = m - rng.integers(0, 5)
    return qkl.Dataset(qkl.LeastSquares(D, y), range(s), np.zeros(n)), k, (k - s - seed % 5) / k


def identical_rows(m, s):
    """Rows of length 1, but for just enough difference to keep the good losses from tying."""
    D = 1 + 1e-10 * np.arange(m)[:, None]
    return qkl.Dataset(qkl.LeastSquares(D, np.arange(m) < s), range(s), [0])


@pytest.mark.parametrize("derivation", sharper.THEOREM_A + sharper.THEOREM_E)
def test_sympy_proves_the_algebra(derivation):
    assert derivation()


def test_sympy_rejects_a_formula_that_saves_too_much(monkeypatch):
    gap = contraction.gap
    monkeypatch.setattr(contraction, "gap", lambda eta, rho, push, *rest: gap(eta, rho, 0, *rest))
    assert not sharper.case_rate()


def test_one_step_bound_survives_the_adversary_on_random_problems():
    checked = 0
    for seed in range(30):
        data, k, q = random_setting(seed)
        c = qkl.constants(data, k, q, sharp=True, effort=0.01)
        if c.applies:
            eta = c.eta_max * (0.05, 0.5, 0.95)[seed % 3]
            assert check_theorem_a(data, k, q, eta, effort=0.01, tries=8, seed=seed).holds
            checked += 1
    assert checked >= 20


def test_it_is_never_worse_than_the_paper():
    compared = 0
    for seed in range(60):
        data, k, q = random_setting(seed)
        paper = qkl.constants(data, k, q, effort=0.002)
        ours = qkl.constants(data, k, q, paper.eta, sharp=True, effort=0.002)
        by_rank = np.sqrt(ours.L_out * np.sort(data.problem.L[data.good])[-1 - ours.nu])
        assert ours.chi <= by_rank * (1 + 1e-12)
        assert paper.chi is None or by_rank <= paper.chi
        if paper.applies:
            assert ours.applies
            assert ours.kappa_rate <= paper.kappa_rate + 1e-15
            assert ours.eta_max >= paper.eta_max * (1 - 1e-12)
            compared += 1
    assert compared >= 15


def test_the_default_step_is_the_best():
    data = qkl.datasets.unit_rows(200, 2, 30)
    best = qkl.constants(data, 200, 0.85, sharp=True, effort=0)
    for eta in best.eta_max * np.linspace(0.02, 0.98, 25):
        other = qkl.constants(data, 200, 0.85, eta, sharp=True, effort=0)
        assert best.kappa_rate <= other.kappa_rate + 1e-12 < 1


def test_the_rate_is_attained_on_identical_rows_and_a_smaller_one_is_rejected():
    data = identical_rows(30, 6)
    outcome = check_theorem_a(data, 30, 0.8, tries=6)
    # 18 good rows and 6 outliers, at η = 1/2.
    assert outcome.bound == pytest.approx((18 * 0.5**2 + 6 * 1.5**2) / 24)
    assert outcome.holds
    assert not check_theorem_a(data, 30, 0.8, tries=6, claim=outcome.bound - 1e-4).holds


def test_outliers_that_tie_at_the_quantile_attain_the_last_case():
    # At x = 1 the four outliers tie just under the one long row, and join all 35 short ones.
    D, y = np.append(np.ones(39), 4.0)[:, None], (5 - 2.0**-20) * (np.arange(40) < 4)
    data = qkl.Dataset(qkl.LeastSquares(D, y), range(4), [0])
    c = qkl.constants(data, 40, 0.9, eta=1e-4, sharp=True)
    progress = 1 - qkl.expected_error(data, [1], 40, 0.9, 1e-4)
    assert 1 - c.kappa_rate <= progress == pytest.approx(1 - c.kappa_rate, rel=2e-3)


def test_a_third_of_identical_rows_is_the_exact_limit():
    assert qkl.constants(identical_rows(31, 10), 31, 21 / 31, sharp=True).applies
    assert qkl.constants(identical_rows(29, 10), 29, 19 / 29, sharp=True).applies is False
    assert trap(identical_rows(31, 10), 21 / 31, move_rows=True) is None
    assert trap(identical_rows(29, 10), 19 / 29, move_rows=True) is not None


def test_it_covers_a_users_loss_with_an_outlier_that_is_not_convex():
    assert check_theorem_a(fading_outlier(), 10, 0.9, tries=30).holds


def test_the_check_refuses_settings_without_a_rate():
    with pytest.raises(qkl.InputError, match="no rate"):
        check_theorem_a(identical_rows(30, 6), 30, 0.9)


def test_it_certifies_twice_as_many_outliers_as_the_paper_could():
    counts = breakdown(2000, 2)
    assert 2 * counts.paper_at_most <= counts.sharp_any_rows <= counts.sharp < counts.trapped
    assert counts.sharp_any_rows < counts.trapped_any_rows
    for s, is_sharp in [(counts.paper, False), (counts.sharp, True)]:
        data = qkl.datasets.unit_rows(2000, 2, s)
        q = certified_q(data, curvature_profile(data, 0.2).lower, sharp=is_sharp)
        assert qkl.constants(data, 2000, q, sharp=is_sharp).applies


@pytest.mark.parametrize("move_rows", [False, True])
def test_at_a_trap_the_mean_step_is_zero(move_rows):
    data, x = trap(qkl.datasets.unit_rows(300, 3, 85), 215 / 300, move_rows=move_rows)
    law = qkl.selection_probabilities(data, x, 300, 215 / 300)
    assert law @ data.problem.gradients(x) == pytest.approx(0, abs=1e-12)
    assert np.linalg.norm(qkl.theory.traps(data, 300, 215 / 300) - x, axis=1).min() < 1e-9
    assert qkl.expected_error(data, x, 300, 215 / 300, 1e-3) > data.error(x) > 1
    assert not qkl.constants(data, 300, 215 / 300, sharp=True, effort=0).applies
