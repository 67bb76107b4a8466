import itertools
from collections import Counter
from math import comb

import numpy as np
import pytest

import qkl
from qkl.chapters.statements.beyond import averaged_curvature, one_step, outlier_chance
from qkl.chapters.statements.examples import fan, two_clusters
from qkl.theory import corollary_2, theorem_2, theorem_c
from qkl.theory.bounds import small_sample as small
from qkl.theory.bounds.separation import outlier_probabilities
from qkl.theory.theorems.theorem_c import pool_law


@pytest.mark.parametrize(("s", "k", "qk"), [(0, 4, 2), (3, 4, 1), (3, 5, 5), (2, 9, 4), (4, 6, 3)])
def test_pool_law_by_enumeration(s, k, qk):
    m, counts = 9, Counter()
    for sample in itertools.combinations(range(m), k):
        if sample[qk - 1] < m - s:
            counts[min((*sample, m)[qk], m - s)] += 1
    assert pool_law(m, s, k, qk) == pytest.approx(
        [counts[h] / comb(m, k) for h in range(m - s + 1)]
    )


@pytest.mark.parametrize("seed", range(10))
def test_exact_checks_on_random_problems(seed):
    rng = np.random.default_rng(seed)
    D = rng.standard_normal((16, 1 + seed % 2))
    y = np.append(np.zeros(12), rng.choice([-3.0, 3.0, 5.0], 4))
    if seed % 3 == 0:  # repeated rows tie everywhere
        D[8:] = D[[0, 0, 1, 1, 12, 12, 12, 12]]
    data = qkl.Dataset(qkl.LeastSquares(D, y), range(12, 16), np.zeros(D.shape[1]))
    k = int(rng.integers(2, 9))
    q = rng.integers(1, k + 1) / k
    result = theorem_c(data, k, q, effort=0.01)
    assert outlier_chance(result, data).holds
    assert averaged_curvature(result, data).holds
    eta = rng.uniform(0, 2) / result.details["L_good"]
    assert one_step(theorem_c, data, k, q, eta, tries=20).holds


def test_the_young_parameter_gives_the_lowest_floor():
    result = theorem_c(two_clusters(), 8, 0.25, 0.3)
    pi, mu, G = (result.details[name] for name in ("pi", "mu", "G_out"))
    deltas = result.details["delta"] * np.array([0.9, 1, 1.1])
    kappas = small.kappa(0.3, pi, mu / (1 - pi), 1.0, deltas)
    floors = small.offset(0.3, pi, G, deltas) / (1 - kappas)
    assert (kappas[1], floors[1]) == pytest.approx((result.kappa, result.floor))
    assert floors.argmin() == 1


@pytest.mark.parametrize("paper", [corollary_2, theorem_2])
@pytest.mark.parametrize(("k", "q"), [(10, 0.2), (20, 0.05), (60, 0.4)])
def test_the_floor_is_never_above_the_papers(paper, k, q):
    data = two_clusters()
    assert theorem_c(data, k, q, 0.5).floor <= paper(data, k, q, 0.5).floor


def test_the_tie_free_probability_is_used_only_where_no_outliers_can_tie():
    y = np.append(np.zeros(12), [4.0, -4.5, 6.0, 7.0])
    data = qkl.Dataset(qkl.LeastSquares(np.ones((16, 1)), y), range(12, 16))
    chances = outlier_probabilities(16, 4, 4, 2)
    # The first two outliers tie at x = −0.25.
    assert theorem_c(data, 4, 0.5, radius=0.25).details["pi"] == chances.exact
    assert theorem_c(data, 4, 0.5, radius=0.26).details["pi"] == chances.tied
    assert qkl.selection_probabilities(data, [-0.25], 4, 0.5)[12:].sum() > chances.exact


def test_chance_of_leaving_is_exact_when_every_outlier_step_leaves():
    data, k, qk = two_clusters(), 10, 1
    by_hand = comb(80, k) / comb(200, k)
    result = theorem_c(data, k, qk / k, 1.0)
    assert result.leave(1000, 0.01) == pytest.approx(1 - (1 - by_hand) ** 1000)


def test_a_sample_of_two_contracts_where_the_paper_needs_more():
    data = fan()
    assert theorem_c(data, 2, 0.5, effort=0.1).applies
    assert not corollary_2(data, 2, 0.5, effort=0.1).applies


def test_refusals_name_the_cause():
    assert "must be 0" in theorem_c(qkl.datasets.polynomial(noise=0.3), 20, 0.5).reason
    assert "only within 0.5" in theorem_c(two_clusters(), 20, 0.5, radius=0.6).reason
    assert "120 good rows" in theorem_c(two_clusters(), 200, 0.7).reason
    assert "η = 2" in theorem_c(two_clusters(), 20, 0.5, 2.0).reason
    fitted = qkl.Dataset(qkl.LeastSquares([[1], [1], [1]], [0, 0, 0]), [2])
    assert "no larger" in theorem_c(fitted, 2, 0.5).reason
