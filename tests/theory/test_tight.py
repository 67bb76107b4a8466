"""Each ingredient of Theorems C and D against the exact step, on data that nearly attains it."""

import numpy as np
import pytest

import qkl
from qkl.theory import theorem_c, theorem_d
from qkl.theory.bounds.ball import ball
from qkl.theory.theorems.theorem_c import small_sample


def means(y, outliers=()):
    return qkl.Dataset(qkl.LeastSquares(np.ones((len(y), 1)), y), outliers)


def shares_used(data, k, q, eta, confined):
    """The most of each bound that the exact step uses, on a fine grid of a ball in one unknown."""
    used = []
    for e in np.linspace(-1, 1, 201) * confined.radius * (1 - 1e-9):
        x = data.x_star + e
        law = qkl.selection_probabilities(data, x, k, q)
        moves = -eta * data.problem.gradients(x)[:, 0]
        outward = law[np.abs(e + moves) > abs(e) + confined.creep * (1 + 1e-9) + 1e-12].sum()
        used.append(
            {
                "step": law @ (e + moves) ** 2 / confined.drift.next_error(e * e),
                "jump": np.abs(moves[law > 0]).max() / confined.jump,
                "spread": law @ moves**2 / confined.spread,
                "outward": outward and outward / confined.outward,
            }
        )
    return {name: max(point[name] for point in used) for name in used[0]}


def assert_attained(shares, **least):
    assert all(share <= 1 + 1e-12 for share in shares.values()), shares
    assert all(shares[name] >= share for name, share in least.items()), shares


def theorem_d_shares(data, radius, eta):
    q = len(data.good) / data.m
    assert theorem_d(data, data.m, q, eta, radius=radius).applies
    return shares_used(data, data.m, q, eta, ball(data, radius).confinement(eta))


def test_logistic_curvature_fades_towards_the_edge_of_the_ball():
    data = qkl.Dataset(qkl.Logistic(np.ones((10, 1)), [0, 1] * 5, lam=0.01))
    assert_attained(theorem_d_shares(data, 5, 0.1), step=0.98, jump=0.999)


def test_the_bias_counts_the_good_row_that_leaves_and_the_outlier_that_joins():
    data = means([-1.9] + [0.1] * 19 + [1.95], [20])
    assert_attained(theorem_d_shares(data, 0.5, 0.01), step=0.997)


def test_a_noisy_mean_attains_the_one_step_bound():
    assert_attained(theorem_d_shares(means([-1, 1] * 5), 2, 0.3), step=0.999999, jump=0.999999)


def test_equal_gradients_attain_the_spread():
    data = qkl.Dataset(qkl.LeastSquares([[2]] * 4, [2] * 4), x_star=[0.5])
    assert_attained(theorem_d_shares(data, 1, 0.1), step=0.5, jump=0.999999, spread=0.999999)


def test_tied_outliers_enlarge_the_accepted_set():
    assert_attained(theorem_d_shares(means([-1] * 6 + [1] * 9, [12, 13, 14]), 3, 0.1), step=0.88)


@pytest.mark.parametrize(("k", "qk", "eta"), [(1, 1, 0.01), (3, 2, 0.5), (6, 2, 1.0)])
def test_distant_tied_outliers_attain_theorem_c(k, qk, eta):
    data = means([0] * 12 + [100] * 8, range(12, 20))
    assert theorem_c(data, k, qk / k, eta, radius=0.1).applies
    confined = small_sample(data, k, qk, 0.1, 1.0).confinement(eta)
    shares = shares_used(data, k, qk / k, eta, confined)
    assert_attained(shares, step=0.9, jump=0.999999, spread=0.999, outward=0.999999)


def test_good_steps_attain_the_spread_of_theorem_c():
    data = means([0] * 12 + [1] * 8, range(12, 20))
    confined = small_sample(data, 12, 1, 0.5, 1.0).confinement(0.5)
    used = qkl.selection_probabilities(data, [0.5 - 1e-9], 12, 1 / 12) @ (
        (0.5 * data.problem.gradients([0.5 - 1e-9])[:, 0]) ** 2
    )
    assert used == pytest.approx(confined.spread)
