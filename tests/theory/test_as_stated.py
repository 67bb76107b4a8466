"""Each result's numbers against its statement in the book, written out with no shared code.

The data is uneven on purpose, so that every term of every bound counts. A change that keeps a
bound true but departs from what the book proves fails here.
"""

import itertools
from math import comb, exp, sqrt

import numpy as np
import pytest

import qkl
from qkl import theory
from qkl.theory.bounds.recursion import Confinement, Drift, Residue
from qkl.theory.curvature import curvature_profile
from qkl.theory.theorems.theorem_e import blind_certificate

norm = np.linalg.norm


def close(value):
    return pytest.approx(value, rel=1e-7, abs=0)


def top(rows):
    return norm(rows, 2) ** 2


def largest(values, count):
    return np.sort(values)[::-1][:count]


def regression(noise, s=2, far=8.0, m=40):
    rng = np.random.default_rng(0)
    angles = rng.permutation(m) * np.pi / m
    D = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(1.3, 1.7, (m, 1))
    y = D @ [1, 2] + noise * rng.standard_exponential(m)
    y[:s] += far * np.linspace(1, 1.1, s)
    return qkl.Dataset(qkl.LeastSquares(D, y), range(s), [1, 2])


class Unknown(qkl.Problem):
    """A built-in loss that qkl cannot see into."""

    def __init__(self, inner, mu):
        self.m, self.n, self.L, self.inner, self.mu = inner.m, inner.n, inner.L, inner, mu

    def losses(self, x, rows):
        return self.inner.losses(x, rows)

    def gradients(self, x, rows):
        return self.inner.gradients(x, rows)

    def curvature(self, h):
        return self.mu[h]


def disguised(data):
    problem = Unknown(data.problem, curvature_profile(data, 0).lower)
    return qkl.Dataset(problem, data.outliers, data.x_star)


def profile(data, h):
    mu = curvature_profile(data, 0).lower.copy()
    mu[h:] = np.maximum(mu[h:], qkl.subset_curvature(data, h, 0).lower)
    return mu


def horizon_lemma(a, p, c):
    horizon = p / a + sqrt(p**2 / a**2 + c / a)
    return horizon, 1 - a + p / horizon


def leaving_lemma(t, start, R, kappa, floor, jump, spread):
    bounds = [1, (start + t * (1 - kappa) * floor) / R**2]
    for theta in np.geomspace(0.5, 700, 48) / R**2:
        if (z := theta * jump * (2 * R + jump)) < 100:
            V = theta**2 * spread * (np.expm1(z) - z) / z**2
            alpha = theta * (1 - kappa) - 4 * V
            gamma = theta * (1 - kappa) * floor + V * jump * (4 * R + jump)
            if alpha > 0 and gamma / alpha < R**2:
                rise = t * gamma * exp(theta * (gamma / alpha - R**2))
                bounds.append(exp(theta * (start - R**2)) + rise)
    return min(bounds)


def assert_local(result, a, p, c, jump, spread, by_count=1.0):
    (horizon, kappa), R = horizon_lemma(a, p, c), result.radius
    assert [result.details[name] for name in ("gap", "pull", "kick")] == close([a, p, c])
    assert (1 - result.kappa, result.floor) == close((1 - kappa, horizon**2))
    assert result.bound(7, 0.3) == close(kappa**7 * 0.3 + (1 - kappa**7) * horizon**2)
    for t, start in [(3, 0.01 * R**2), (3, 0.9 * R**2), (10**4, 0.2 * R**2)]:
        by_lemma = leaving_lemma(t, start, R, kappa, horizon**2, jump, spread)
        assert result.leave(t, start) == close(min(by_lemma, 1 - (1 - by_count) ** t))


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize(("k", "qk"), [(40, 38), (40, 33), (37, 32)])
def test_theorem_b(own, k, qk):
    data, eta = regression(noise=0.1), 0.1
    D, L, g = data.problem.D, data.problem.L, data.problem.gradients(data.x_star)[data.good]
    w = np.abs(data.problem.residuals(data.x_star, data.good)).max()
    data = disguised(data) if own else data
    s, N, tau, rho = 2, 38, qk - 2, 2 / qk
    mu, L_good, L_out = profile(data, tau), L[2:], L[:2].mean()
    ell = sqrt(L_out if own else top(D[:2]) / s)

    def height(j):
        shared = np.inf if own else (top(D[2:]) - (N - j) * mu[N - j]) / j
        return min(largest(L_good, j)[-1], shared)

    heights = {u: height(k - s - min(u, qk - 1)) for u in range(tau, N + 1)}
    a = min(
        u / (u + s) * (2 * eta - eta**2 * L_good.max()) * mu[u]
        - s / (u + s) * (2 * eta * ell * sqrt(H) + eta**2 * L_out * H)
        for u, H in heights.items()
    )
    deviations = g - g.mean(axis=0)
    lengths = [largest(norm(deviations, axis=1), h).sum() for h in (tau, N - tau)]
    b = norm(g.mean(axis=0)) + min(sqrt(top(deviations) / N * tau * (N - tau)), *lengths) / tau
    C, variance = (largest(norm(g, axis=1) * by, tau).mean() for by in (L_good, norm(g, axis=1)))
    p = eta * (b + rho * ell * w) + eta**2 * (C + rho * L_out * sqrt(max(heights.values())) * w)
    c = eta**2 * (variance + rho * L_out * w**2)

    result, (horizon, kappa) = theory.theorem_b(data, k, qk / k, eta, 0), horizon_lemma(a, p, c)
    rate = max(1 - a, kappa**2)
    assert (result.details["gap"], result.floor, result.kappa) == close((a, horizon**2, rate))
    assert result.bound(5, 1e4) == close((horizon + rate**2.5 * (100 - horizon)) ** 2)
    assert result.bound(5, 0.0) == close(horizon**2)


def chances(m, s, k, qk):
    law = {H: comb(m - s, H) * comb(s, k - H) / comb(m, k) for H in range(qk)}
    tied = sum(chance * (k - H) / k for H, chance in law.items())
    return sum(law.values()), tied, sum(chance * (qk - H) / qk for H, chance in law.items())


def outlier_gradient(data, R):
    g = data.problem.gradients(data.x_star, data.outliers)
    return max(norm(g, axis=1) + R * data.problem.L[data.outliers])


@pytest.mark.parametrize(("own", "R", "tie_free"), [(0, 0.01, True), (0, 1, False), (1, 1, False)])
@pytest.mark.parametrize("eta", [0.003, 0.3])
def test_theorem_c(own, R, tie_free, eta):
    data, (m, N, k, qk) = regression(noise=0, s=5), (40, 35, 28, 24)
    data = disguised(data) if own else data
    mu, L, G = profile(data, qk), data.problem.L[5:].max(), outlier_gradient(data, R)
    tail, tied, untied = chances(m, 5, k, qk)
    drawn = [comb(h, qk) * comb(m - h, k - qk) / comb(m, k) for h in range(N + 1)]
    averaged = sum(drawn[h] * (k - qk) / (m - h) * mu[h] for h in range(N)) + drawn[N] * mu[N]
    mean, pi = (1 - tail) * mu[qk] if own else averaged, untied if tie_free else tied
    assert_local(
        theory.theorem_c(data, k, qk / k, eta, 0, radius=R),
        *((2 * eta - eta**2 * L) * mean, pi * eta * G, pi * eta**2 * G**2),
        jump=eta * max(L * R, G),
        spread=eta**2 * ((L * R) ** 2 + pi * G**2),
        by_count=pi,
    )


@pytest.mark.parametrize("theorem", [theory.theorem_2, theory.corollary_2])
def test_theorem_2_and_corollary_2(theorem):
    data, (m, s, k, qk, eta, R) = regression(noise=0, s=120, m=400), (400, 120, 200, 110, 0.3, 1)
    tail, tied, _ = chances(m, s, k, qk)
    pi = tied
    if theorem is theory.corollary_2:
        pi = tail = exp(-2 * k * (1 - s / m - qk / k) ** 2)
    mu = qkl.subset_curvature(data, qk, 0.05).lower * (1 - tail)
    kappa = (1 - pi) * (1 - (2 * eta - eta**2 * data.problem.L[s:].max()) * mu) + 2 * pi
    floor = 2 * pi * eta**2 * outlier_gradient(data, R) ** 2 / (1 - kappa)
    result = theorem(data, k, qk / k, eta, 0.05, radius=R)
    assert (1 - result.kappa, result.floor) == pytest.approx((1 - kappa, floor), rel=1e-6, abs=0)
    assert result.leave(9, 0.5) == close(-np.expm1(9 * np.log1p(-tied)))


def clouds():
    data = qkl.datasets.logistic(0.1, m=40, lam=4)
    return qkl.Dataset(data.problem, data.outliers, data.x_star + 0.01)


BALLS = {
    "squares, separated": (regression(0.1), 0.7, False),
    "squares, contested": (regression(0.1, s=4, far=0.6), 0.3, True),
    "own, separated": (disguised(regression(0.1)), 0.7, False),
    "own, contested": (disguised(regression(0.1, s=4, far=0.6)), 0.3, True),
    "logistic, separated": (clouds(), 0.1, False),
    "logistic, contested": (clouds(), 1.3, True),
}


@pytest.mark.parametrize("name", BALLS)
@pytest.mark.parametrize("eta", [1e-4, 0.02])
def test_theorem_d(name, eta):
    (data, R, contested), kind = BALLS[name], name.split(",")[0]
    problem, x, G, N = data.problem, data.x_star, data.good, len(data.good)
    D, L, g = getattr(problem, "inner", problem).D, problem.L, problem.gradients(x, slice(None))
    lengths, sizes, ridge = norm(D, axis=1), norm(g, axis=1), getattr(problem, "ridge", 0)
    z = -problem.margins(x) if kind == "logistic" else np.sqrt(2 * problem.losses(x, slice(None)))
    low, high = z - R * lengths, z + R * lengths
    U = [i for i in G if high[i] > np.sort(low)[N - 1]]
    V = [i for i in data.outliers if low[i] <= np.sort(high)[N - 1]]
    j, pool = len(V), [*G, *V]
    assert (j > 0) == contested

    def longest_sum(rows):
        count = min(j, len(rows))
        return count and min(largest(sizes[rows], count).sum(), sqrt(count * top(g[rows])))

    b = norm(g[G].mean(axis=0)) + (longest_sum(U) + longest_sum(V)) / N
    C = (norm(L[G] @ g[G]) if kind == "squares" and not j else L[pool] @ sizes[pool]) / N
    W = D / (2 * np.cosh((np.abs(z) + R * lengths) / 2))[:, None] if kind == "logistic" else D
    if j or kind == "own":
        mu = curvature_profile(qkl.LeastSquares(W[G], np.zeros(N)), 0).lower[N - j] + ridge
        a = (2 * eta - eta**2 * L[pool].max()) * (N - j) / (N + j) * mu
    else:
        each = [
            (2 * eta - eta**2 * L[i]) * (np.outer(W[i], W[i]) + ridge * np.eye(data.n)) for i in G
        ]
        a = np.linalg.eigvalsh(np.mean(each, axis=0))[0]
    longest = (sizes + L * R)[pool]
    if kind == "logistic":
        longest = np.minimum(longest, (lengths / (1 + np.exp(-high)) + ridge * (norm(x) + R))[pool])
    S = norm(longest)
    if kind == "squares":
        S = min(S, norm(sizes[pool]) + R * sqrt(top((lengths[:, None] * D)[pool])))

    result = theory.theorem_d(data, data.m, N / data.m, eta, radius=R)
    p, c = eta * b + eta**2 * C, eta**2 * norm(sizes[pool]) ** 2 / N
    assert [result.details[name] for name in ("gap", "pull", "kick")] == close([a, p, c])
    confined = theory.bounds.ball.ball(data, R).confinement(eta)
    expected = eta * longest.max(), eta**2 * S**2 / N, eta * sizes[pool].max()
    assert (confined.jump, confined.spread, confined.creep) == close(expected)
    assert result.floor == close(horizon_lemma(a, p, c)[0] ** 2)


def test_the_radius_of_separation_for_any_smooth_loss():
    data = disguised(regression(0.1))
    f, L = data.problem.losses(data.x_star, slice(None)), data.problem.L
    g = norm(data.problem.gradients(data.x_star, slice(None)), axis=1)
    R = theory.separation.separation_radius(data)
    closed = (g[:2].max() + g[2:].max()) * R + (L[:2].max() + L[2:].max()) * R**2 / 2
    assert closed == close(f[:2].min() - f[2:].max())


@pytest.mark.parametrize(("t", "start"), [*itertools.product([1, 100, 10**6], [0.01, 2.0])])
@pytest.mark.parametrize("jump", [0.02, 1.0])
def test_the_leaving_lemma_counts_the_residue(t, start, jump):
    confined = Confinement(
        Drift(0.01, 1e-4, 2e-4), 1.5, jump, jump**2 / 2, 1, 0, Residue(2e-4, 1e-4)
    )
    horizon, kappa = horizon_lemma(0.01, 3e-4, 3e-4)
    expected = leaving_lemma(t, start, 1.5, kappa, horizon**2, jump, jump**2 / 2)
    assert confined.leave(t, start) == close(expected)


def test_a_run_can_creep_out_of_a_ball_only_given_the_steps():
    confined = Confinement(Drift(1e-9, 1.0, 1.0), 3.0, 1.0, 1.0, outward=0.0, creep=0.1)
    assert [confined.leave(t, 4.0) for t in (9, 11)] == [0, 1]


def rounding_lemma(a, p, c):
    return max(horizon_lemma(a, p, c)[0], p / (sqrt(1 - a) - (1 - a)))


@pytest.mark.parametrize("seed", range(20))
def test_the_rounding_lemma_lies_above_the_iterated_bound(seed):
    gap, pull, kick, own = 10 ** np.random.default_rng(seed).uniform(-4, -0.01, 4)
    distance = Residue(pull, kick).distance(gap)
    assert distance == close(rounding_lemma(gap, pull, kick))
    for start in (0, distance**2, 1e6):
        plain = whole = start
        for _ in range(100):
            plain = (1 - gap) * plain + own * (seed % 2)
            whole = Drift(gap, pull, kick + own * (seed % 2)).next_error(whole)
            assert sqrt(whole) <= sqrt(plain) + distance


@pytest.mark.parametrize("theorem", [theory.theorem_2, theory.theorem_c])
def test_what_rounding_adds_to_a_good_step(theorem):
    problem = qkl.LeastSquares([[2]] * 3 + [[1]] * 3, [2] * 3 + [1 + 2.0**-48] * 3)
    result, (eta, L, w) = theorem(qkl.Dataset(problem, (), [1]), 6, 1, 0.1), (0.1, 4, 2.0**-48)
    gradient = w * sqrt(L)
    distance = rounding_lemma(1 - result.kappa, 3 * eta * gradient, 2 * eta * gradient**2 / L)
    assert (result.rounding, result.floor) == close((distance, distance**2))
    assert result.bound(3, 1e-28) == close((result.kappa**1.5 * 1e-14 + distance) ** 2)


@pytest.mark.parametrize("theorem", [theory.theorem_a, theory.theorem_b, theory.theorem_d])
def test_what_rounding_adds_where_noise_is_allowed_for(theorem):
    problem, w = qkl.LeastSquares([[2]] * 6, [2 + 2.0**-47] * 6), 2.0**-47
    result, eta = theorem(qkl.Dataset(problem, (), [1]), 6, 1, 0.1), 0.1
    pull, kick = eta * 2 * w + eta**2 * 8 * w, (eta * 2 * w) ** 2
    assert result.rounding == close(rounding_lemma(1 - result.kappa, pull, kick))


def test_theorem_e_maps_the_bound_and_its_rounding_back():
    data = qkl.datasets.polynomial()
    new, result = qkl.precondition(data), theory.theorem_e(data, 200, 0.95, effort=0)
    inner, singular = (
        theory.theorem_a(new.data, 200, 0.95, effort=0),
        np.linalg.svd(new.transform)[1],
    )
    assert result.bound(4, 3.0) == close((singular[0] / singular[-1]) ** 2 * inner.kappa**4 * 3)
    assert result.details["distortion"] == close((singular[0] / singular[-1]) ** 2)
    shift = result.rounding - singular[0] * inner.rounding
    assert 0 < shift < 1e-14
    at_rest = inner.bound(4, (shift / singular[-1]) ** 2)
    assert result.bound(4, 0.0) == close((singular[0] * sqrt(at_rest) + shift) ** 2)


@pytest.mark.parametrize("radius", np.geomspace(0.02, 0.4, 12))
def test_the_contested_rows(radius):
    data = regression(0.3, s=8, far=0.9)
    data.problem.D, data.x_star = 3 * data.problem.D, data.x_star / 3
    z, reach = np.abs(data.problem.residuals(data.x_star)), radius / 3 * np.sqrt(data.problem.L)
    lowest, highest = np.sort(z - reach)[31], np.sort(z + reach)[31]
    rows = theory.bounds.ball.contested(data, radius / 3)
    assert list(rows.good) == [i for i in range(8, 40) if z[i] + reach[i] > lowest]
    assert list(rows.outliers) == [i for i in range(8) if z[i] - reach[i] <= highest]


@pytest.mark.parametrize("qk", [10, 25, 38])
def test_the_quantile_bound_of_theorem_a(qk):
    data, r = regression(0), 39 - qk
    L, mu = data.problem.L, curvature_profile(data, 0.05).lower
    height = min(largest(L[2:], r)[-1], (top(data.problem.D[2:]) - (38 - r) * mu[38 - r]) / r)
    chi = qkl.constants(data, 40, qk / 40, sharp=True, effort=0.05).chi
    assert chi == close(sqrt(L[:2].max() * height))


@pytest.mark.parametrize("theorem", [theory.theorem_2, theory.theorem_c, theory.theorem_d])
def test_steps_end_at_two_over_the_largest_smoothness_constant(theorem):
    data = qkl.Dataset(qkl.LeastSquares([[3]] * 9, [0] * 8 + [50]), [8])
    verdicts = [theorem(data, 9, 8 / 9, share * 2 / 9).applies for share in (0.99, 1.01)]
    assert verdicts == [True, False]


def test_part_3_of_theorem_e():
    new, (m, s) = qkl.precondition(qkl.datasets.polynomial().problem), (200, 9)
    M = (m - 2 * s) * curvature_profile(new.problem, 0).lower[m - 2 * s]
    blind = blind_certificate(new, s, effort=0)
    kappa = 1 - (M - s) ** 2 / ((M + s) * (m - s))
    assert (blind.q, blind.eta, blind.kappa) == close((1 - s / m, (M - s) / (M + s), kappa))
