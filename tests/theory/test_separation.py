import itertools
import math

import numpy as np
import pytest
from scipy.stats import hypergeom

import qkl
from qkl.chapters.statements.examples import fan
from qkl.theory.bounds import tie_distance
from qkl.theory.bounds.separation import (
    outlier_gradient_bound,
    outlier_probabilities,
    separation,
    separation_radius,
)


def circle(data, radius):
    angles = np.linspace(0, 2 * np.pi, 4000)
    return data.x_star + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def separated_on(data, points):
    sizes = np.abs(points @ data.problem.D.T - data.problem.y)
    return np.all(sizes[:, data.good].max(axis=1) < sizes[:, data.outliers].min(axis=1))


def noisy_plane(seed):
    rng = np.random.default_rng(seed)
    D, y = rng.standard_normal((25, 2)), 0.1 * rng.standard_normal(25)
    y[:5] = rng.choice([-1, 1], 5) * rng.uniform(2, 4, 5)
    return qkl.Dataset(qkl.LeastSquares(D, y + D @ [3, -1]), range(5))


@pytest.mark.parametrize("seed", range(8))
def test_radius_is_the_largest_separated_ball(seed):
    data = noisy_plane(seed)
    radius = separation_radius(data)
    assert separated_on(data, circle(data, 0.999 * radius))
    assert not separated_on(data, circle(data, 1.001 * radius))


def test_pruning_keeps_the_radius_and_a_spent_budget_gives_a_lower_bound(monkeypatch):
    whole = separation(noisy_plane(0))
    monkeypatch.setattr(tie_distance, "_PAIR_BLOCK", 1)
    assert separation(noisy_plane(0)) == pytest.approx(whole)
    monkeypatch.setattr(tie_distance, "_PAIR_BUDGET", -1)
    cut_short = separation(noisy_plane(0))
    assert 0 < cut_short.radius <= whole.radius and not cut_short.largest


def test_radius_in_the_limiting_cases():
    assert separation_radius(fan(s=0)) == math.inf
    assert separation(fan(shift=0)) == (0, True)
    assert separation_radius(qkl.datasets.hinge()) == 0


def test_logistic_radius_is_separated():
    labels = np.repeat([1, -1], 6)
    D = labels[:, None] * (2 + 0.1 * np.random.default_rng(0).standard_normal((12, 2)))
    labels[0] = -1
    data = qkl.Dataset(qkl.Logistic(D, labels), [0])
    radius = separation_radius(data)
    assert radius > 0
    for x in circle(data, radius)[::40]:
        assert data.problem.losses(x).argmax() == 0


def test_gradient_bound_is_attained_on_the_edge():
    data = noisy_plane(1)
    largest = max(
        np.linalg.norm(data.problem.gradients(x, data.outliers), axis=1).max()
        for x in circle(data, 0.7)[::8]
    )
    assert outlier_gradient_bound(data, 0.7) == pytest.approx(largest, rel=1e-4)
    assert outlier_gradient_bound(qkl.datasets.hinge(), 1.0) is None
    assert outlier_gradient_bound(fan(s=0), math.inf) == 0


def listed(losses, s, k, qk):
    shares = []
    for sample in map(np.array, itertools.combinations(range(len(losses)), k)):
        accepted = sample[losses[sample] <= np.sort(losses[sample])[qk - 1]]
        shares.append(np.mean(accepted >= len(losses) - s))
    return np.mean(shares)


@pytest.mark.parametrize(("s", "k", "qk"), [(4, 4, 2), (4, 3, 3), (5, 8, 6), (3, 8, 5), (4, 1, 1)])
def test_probabilities_match_enumeration(s, k, qk):
    chances, good = outlier_probabilities(8, s, k, qk), np.arange(8 - s) // 2
    assert chances.exact == pytest.approx(listed(np.append(good, 9 + np.arange(s)), s, k, qk))
    assert chances.tied == pytest.approx(listed(np.append(good, [9] * s), s, k, qk))
    partly = listed(np.append(good, 9 + np.arange(s) // 2), s, k, qk)
    assert chances.exact - 1e-12 <= partly <= chances.tied + 1e-12


def test_probabilities_are_ordered_and_the_tail_matches_scipy():
    rng = np.random.default_rng(0)
    for _ in range(100):
        s, k = int(rng.integers(300)), int(rng.integers(1, 301))
        qk = int(rng.integers(1, k + 1))
        hoeffding, tail, tied, exact = outlier_probabilities(300, s, k, qk)
        assert tail == pytest.approx(hypergeom.cdf(qk - 1, 300, 300 - s, k), rel=1e-9)
        assert exact - 1e-12 <= tied <= tail + 1e-12 <= (hoeffding or 1) + 1e-11


def test_hoeffding_is_undefined_at_the_good_share():
    assert outlier_probabilities(200, 10, 200, 190) == (None, 0, 0, 0)


def test_bad_counts_are_refused():
    with pytest.raises(qkl.InputError, match="qk = 21"):
        outlier_probabilities(200, 10, 20, 21)
