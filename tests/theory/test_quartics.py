"""Theorem F's bound by quartics, against exact sums in every direction of the plane."""

import numpy as np
import pytest

import qkl
from qkl.theory.cells import quartics, shells
from qkl.theory.cells.frame import Claim, frame
from qkl.theory.cells.moments import Groups, _members
from qkl.theory.cells.prover import Prover
from qkl.theory.cells.quantiles import QuantileSearch

ANGLES = np.arange(720) * np.pi / 360
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def table(seed, m=40):
    """Skewed whole numbers, so that odd moments matter and rows tie, with a tenth of outliers."""
    rng = np.random.default_rng(seed)
    D = np.column_stack([np.ones(m), rng.poisson(1.5, m)])
    y = D @ [3, 2] + rng.integers(-1, 2, m) + rng.integers(4, 9, m) * (np.arange(m) < m // 10)
    return qkl.Dataset(qkl.LeastSquares(D, y), range(m // 10))


def gains(view, eta, t):
    """Each row's J_i in every direction, from the lowest score to the highest."""
    u = CIRCLE @ view.a
    r = u + t * view.b
    return np.take_along_axis(2 * u * r - eta * view.L * r * r, np.argsort(np.abs(r), axis=1), 1)


@pytest.mark.parametrize("powers", [(1, 1, 1, 1), (0, 1, 0, 0), (1, 0, 0, 0), (0, 0, 1, 0)])
def test_the_sum_of_quartics_is_bounded_in_every_direction(powers):
    rng, ratios = np.random.default_rng(0), []
    for seed in range(30):
        view = frame(table(seed), 40, 36)
        groups, u = Groups(view), CIRCLE @ view.a
        c = rng.standard_normal(4) * powers
        is_core = np.abs(view.b) <= np.sort(np.abs(view.b))[35]
        t = (0.0, 0.0) if seed % 2 else (0.5, 3.0)
        sums = np.polyval([*c[::-1], 0], u).sum(axis=1)
        least = min(np.min(sums + 2 * at * u @ (view.b * is_core)) for at in t)
        bound = groups.least_sum(np.tile(c, (len(groups.count), 1)), t)[0]
        assert bound <= least
        ratios.append(abs(bound - least) / abs(least))
    assert min(ratios) < (1e-4 if powers == (0, 1, 0, 0) else 0.35)


def test_a_checked_quartic_is_below_the_term_between_the_nodes_and_touches_it():
    rng, touches = np.random.default_rng(0), 0
    for seed in range(40):
        view = frame(table(seed, m=12), 12, 10)
        groups, is_near = Groups(view), seed % 2
        t = tuple(np.array([1, rng.choice([1, 1.5])]) * (2.0 if is_near else 0.4))
        quantile, unit = tuple(np.sort(rng.uniform(0, 2, 2))), t if is_near else (1.0, 1.0)
        choice = quartics.Choice(
            rng.normal(size=(len(groups.count), 4)) / [1, 1, 4, 8], rng.normal()
        )
        terms = quartics.row_terms(groups, 0.02, t, quantile, unit, view.rounding)
        c0 = quartics.constant_terms(terms, choice, view.rounding)
        for group in range(len(c0)):
            u = groups.length[group] * np.linspace(-1, 1, 2001)
            heights = []
            for at, level in zip(np.repeat(t, 2), np.tile(quantile, 2), strict=True):
                p, level = at * groups.b_low[group], level * (at if is_near else 1)
                r, apart = u + p, 2 * p * u * groups.is_core[group]
                paid = np.abs(r) <= level if choice.price >= 0 else np.abs(r) < level
                term = 2 * u * r - 0.02 * groups.L[group] * r * r
                heights.append(term * (np.abs(r) <= level) - choice.price * paid - apart)
            gap = np.min(heights - np.polyval([*choice.c[group, ::-1], c0[group]], u))
            assert gap > -1e-9
            touches += gap < 0.02
    assert touches > 150


def test_every_row_is_in_one_group_however_few_are_allowed():
    rng = np.random.default_rng(0)
    b = rng.standard_cauchy(500)
    members = _members(b, np.exp(rng.normal(size=500)), np.abs(b) < 3, 12)
    assert len(members) <= 12 and sorted(np.concatenate(members)) == list(range(500))
    assert all(len(set(np.abs(b[rows]) < 3)) == 1 for rows in members)


@pytest.mark.parametrize(("k", "qk"), [(200, 180), (200, 200), (30, 25)])
@pytest.mark.parametrize("t", [0.0, 0.7, 3.0])
def test_a_mean_just_above_the_least_is_never_proved_and_half_of_it_is(k, qk, t):
    view = frame(table(0, m=200), k, qk)
    least = np.min(gains(view, 0.002, t) @ view.weights)
    for share in (1.001, 0.5):
        needed = least + (share - 1) * abs(least)
        assert QuantileSearch(view).prove(0.002, (t, t), needed, [], 2e7)[0] == (share < 1)


@pytest.mark.parametrize(("k", "qk"), [(200, 180), (50, 43)])
def test_a_claim_that_is_false_by_a_thousandth_is_never_proved(k, qk, monkeypatch):
    view, eta, rate = frame(table(1, m=200), k, qk), 0.002, 0.05
    errors = np.sum((CIRCLE @ view.P.T) ** 2, axis=1)
    needed = max(
        np.max(errors - gains(view, eta, t) @ view.weights / rate) / t**2
        for t in np.geomspace(1, 1000, 200)
    )
    by_shell = shells.shell_bound  # Only the ball round x* is left to it.
    monkeypatch.setattr(shells, "shell_bound", lambda *a: by_shell(*a) if a[2][0] == 0 else -1)
    for share in (0.999, 10):
        prover = Prover(view)
        verdict = prover.prove(Claim(eta, rate, share * needed), 5e7, None, by_quartics=True)
        assert bool(verdict) == (share > 1) and prover.quartics > 0
