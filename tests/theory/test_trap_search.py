"""`traps` against enumeration of accepted sets, orderings and samples, and against runs."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize

import qkl
from qkl.theory import traps
from qkl.theory.landscape.trap_search import _Landscape, _with_near_ties_equal

ALL = slice(None)


def two_lines(m=12, s=4, seed=0, noise=0.3):
    rng = np.random.default_rng(seed)
    t = rng.uniform(-1, 1, m) + 3 * (np.arange(m) < s)
    y = np.where(np.arange(m) < s, -2, 1 + t) + noise * rng.standard_normal(m)
    return qkl.Dataset(qkl.LeastSquares(np.column_stack([np.ones(m), t]), y), np.arange(s))


def listed_mean_gradient(problem, x, k, qk):
    """By Algorithm 1 itself, on every sample."""
    losses, gradients = problem.losses(x, ALL), problem.gradients(x, ALL)
    samples = map(np.array, itertools.combinations(range(problem.m), k))
    means = [gradients[S[losses[S] <= np.sort(losses[S])[qk - 1]]].mean(axis=0) for S in samples]
    return np.mean(means, axis=0)


def same_points(found, expected):
    expected = np.reshape(expected, (-1, found.shape[1]))
    gaps = np.linalg.norm(found[:, None] - expected, axis=2)
    return len(found) == len(expected) and (not len(found) or gaps.min(axis=0).max() < 1e-7)


class Own(qkl.Problem):
    def __init__(self, data, loss, slope):
        self.base, self.loss, self.slope = data.problem, loss, slope
        self.m, self.n = data.m, data.n

    def losses(self, x, rows):
        return self.loss(self.base.residuals(x, rows))

    def gradients(self, x, rows):
        return self.slope(self.base.residuals(x, rows))[:, None] * self.base.D[rows]


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_most_self_consistent_fits_of_a_small_table_and_nothing_else(seed):
    data = two_lines(seed=seed)
    D, y, listed = data.problem.D, data.problem.y, []
    for rows in map(list, itertools.combinations(range(12), 8)):
        x = np.linalg.lstsq(D[rows], y[rows])[0]
        if sorted(np.argsort(np.abs(D @ x - y))[:8]) == rows and data.error(x) > 1e-12:
            listed.append(x)
    found = traps(data, 12, 8 / 12, apart=0)
    gaps = np.linalg.norm(found[:, None] - np.array(listed), axis=2)
    assert gaps.min(axis=1).max() < 1e-9
    assert len(set(gaps.argmin(axis=1))) == len(found) > len(listed) / 2
    assert np.all(np.diff(data.error(found)) <= 0)


@pytest.mark.parametrize(("k", "qk"), [(10, 6), (8, 5), (5, 2), (4, 1), (3, 3), (10, 1)])
@pytest.mark.parametrize("loss", ["squares", "duplicates", "logistic", "own"])
def test_each_point_has_mean_step_zero_over_all_samples(loss, k, qk):
    data = two_lines(m=10)
    D, y = data.problem.D, data.problem.y
    copies = [0, 0, 2, 2, 4, 4, 4, 7, 8, 9]
    problem = {
        "squares": data.problem,
        "duplicates": qkl.LeastSquares(D[copies], y[copies]),
        "logistic": qkl.Logistic(D, y > 1, lam=0.1),
        "own": Own(data, lambda r: np.hypot(1, r) - 1, lambda r: r / np.hypot(1, r)),
    }[loss]
    found = traps(qkl.Dataset(problem, data.outliers), k, qk / k, apart=0, effort=0.1)
    assert len(found)
    for x in found:
        assert np.abs(listed_mean_gradient(problem, x, k, qk)).max() < 1e-7


def exact_mean_gradient(d, y, x, k, qk):
    """Of least squares with one parameter, on every sample and in fractions."""
    residuals, total = [a * x - b for a, b in zip(d, y, strict=True)], 0
    for sample in itertools.combinations(range(len(y)), k):
        quantile = sorted(abs(residuals[i]) for i in sample)[qk - 1]
        accepted = [i for i in sample if abs(residuals[i]) <= quantile]
        total += sum(d[i] * residuals[i] for i in accepted) / len(accepted)
    return total


def squares(data, constant=0):
    return Own(data, lambda r: r**2 / 2 + constant, lambda r: r)


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("shift", [0, -3.5, 0.1, 1000.3])
def test_a_point_within_rounding_of_a_tie_is_judged_as_the_tie(shift, own):
    """Just right of 3.5 the mean step leads to 3.5. There 5 and 2 tie, and it leads away."""
    y = [5, -5, 2, 3]
    assert exact_mean_gradient([1] * 4, y, Fraction(7, 2), 3, 2) != 0
    data = qkl.Dataset(qkl.LeastSquares([[1]] * 4, np.add(y, shift)), [0])
    data = qkl.Dataset(squares(data), [0]) if own else data
    assert np.all(np.abs(traps(data, 3, 2 / 3, effort=0.1) - shift - 3.5) > 1e-6)


def test_each_point_of_a_tiny_table_has_mean_step_zero_in_fractions():
    rng, count = np.random.default_rng(0), 0
    for _ in range(150):
        m = rng.integers(4, 7)
        k = rng.integers(2, m + 1)
        qk, d, y = rng.integers(1, k + 1), rng.choice([1, 1, 1, 2], m), rng.integers(-5, 6, m)
        data = qkl.Dataset(qkl.LeastSquares(d[:, None], y), [0])
        for (x,) in traps(data, k, qk / k, apart=0, effort=0.03):
            exact, count = Fraction(x).limit_denominator(10**6), count + 1
            assert exact_mean_gradient(d.tolist(), y.tolist(), exact, k, qk) == 0
    assert count > 150


def test_losses_that_are_only_crowded_are_not_taken_for_ties():
    scores = np.array([21, 0, 1, 2, 3, 4, 20, 9.0])
    assert _with_near_ties_equal(scores, np.ones(8)).tolist() == [20, 0, 1, 2, 3, 4, 20, 9]
    data = two_lines(m=2000, s=600)
    shifted = qkl.LeastSquares(data.problem.D, data.problem.y + 1e9)
    found = traps(qkl.Dataset(shifted, data.outliers), 100, 0.7, effort=0.1)
    assert found[0] - [1e9, 0] == pytest.approx(traps(data, 100, 0.7, effort=0.1)[0], abs=0.01)


def test_duplicates_make_a_trap_that_is_no_minimum_of_the_ranked_loss():
    """Three rows x²/2 tie at the quantile, so all five are accepted and they balance at 18/21."""
    data = qkl.Dataset(qkl.LeastSquares([[1]] * 3 + [[3]] * 2, [0, 0, 0, 3, 3]), [3, 4])
    assert same_points(traps(data, 5, 0.6), [18 / 21])
    ranked = qkl.theory.ranked_loss(data, [[18 / 21], [18 / 19]], 5, 0.6)
    assert ranked[1] < ranked[0]


def test_duplicates_remove_a_minimum_of_the_ranked_loss():
    """T has a local minimum at 2/3, but there all five rows are accepted, and pull towards 2/5."""
    data = qkl.Dataset(qkl.LeastSquares([[1]] * 5, [0, 0, 0, 1, 1]), [3, 4])
    assert traps(data, 5, 0.6).shape == (0, 1)


def test_duplicates_tie_though_a_matrix_product_rounds_them_apart():
    rng = np.random.default_rng(0)
    for _ in range(50):
        D = np.tile(rng.standard_normal(9), (7, 1)) * [[1], [1], [-1], [1], [1], [1], [1]]
        data = qkl.Dataset(qkl.LeastSquares(D, np.zeros(7)))
        law = _Landscape(data, np.arange(7), 7, 3, 1.0)._search_law(rng.standard_normal(9), True)
        assert law == pytest.approx(np.full(7, 1 / 7))


@pytest.mark.parametrize("make", [two_lines, qkl.datasets.logistic, qkl.datasets.hinge])
def test_the_verification_refuses_a_near_miss(make):
    data = make()
    x = data.problem.minimiser(ALL)
    plain_sgd = _Landscape(data, np.arange(data.m), data.m, data.m, 1.0)
    assert plain_sgd.is_stationary(x)
    for direction in np.random.default_rng(0).standard_normal((20, data.n)):
        assert not plain_sgd.is_stationary(x + 1e-4 * direction)


def test_a_hinge_trap_has_a_zero_subgradient_and_holds_a_run():
    data = qkl.datasets.hinge(beta=0.4)
    problem, found = data.problem, traps(data, 200, 0.6)
    assert len(found)
    for x in found:
        margins = problem.margins(x)
        accepted = margins >= np.sort(margins)[80]
        signed = (problem.y[:, None] * problem.D)[accepted] / 120
        inside, on = margins[accepted] < 1 - 1e-6, np.abs(margins[accepted] - 1) <= 1e-6
        needed = problem.ridge * x - signed[inside].sum(axis=0)
        assert optimize.lsq_linear(signed[on].T, needed, (0, 1), "bvls").cost < 1e-16
    end = qkl.run(data, 200, 0.6, 1e-4, 100_000, found[0]).x
    assert np.linalg.norm(end - found[0]) < 0.1 * np.sqrt(data.error(found[0]))


@pytest.mark.parametrize("constant", [0, 100, -100, 1e8])
@pytest.mark.parametrize("k", [12, 9])
def test_a_loss_of_ones_own_has_the_traps_of_its_built_in_twin(constant, k):
    data = two_lines()
    own = qkl.Dataset(squares(data, constant), data.outliers, x_star=data.x_star)
    expected = traps(data, k, 2 / 3)
    assert len(expected) and same_points(traps(own, k, 2 / 3), expected)


def test_a_loss_of_ones_own_may_have_kinks():
    """The median of the five rows that fit 11 best is 11, a kink of the absolute loss."""
    y = [-2, -1, -0.5, 0, 0.7, 1, 2, 9, 10.5, 11, 12, 12.5]
    base = qkl.Dataset(qkl.LeastSquares([[1]] * 12, y))
    data = qkl.Dataset(Own(base, np.abs, np.sign), range(7, 12), x_star=[0])
    assert traps(data, 12, 5 / 12)[0] == pytest.approx([11])


@pytest.mark.parametrize("k", [200, 100])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_papers_cubic_has_none(k, noise):
    data = qkl.datasets.polynomial(noise=noise)
    assert traps(data, k, 0.95 if k == 200 else 0.85, apart=2).shape == (0, 4)


def test_where_a_theorem_holds_from_any_start_there_is_none():
    data = qkl.datasets.unit_rows()
    assert qkl.theory.theorem_1(data, 2000, 0.8).applies
    assert not len(traps(data, 2000, 0.8, apart=0))


@pytest.mark.parametrize("constants", [None, [7] * 5, [50, -3, 0, 900, 1]])
def test_apart_counts_standard_errors(constants):
    """At q = 1 the one stationary point is the mean of all rows, and σ/√N is 1/2."""
    data = qkl.Dataset(qkl.LeastSquares([[1]] * 5, [-1, -1, 1, 1, 10]), [4])
    if constants:
        own, plain = squares(data), data.problem
        own.losses = lambda x, rows: plain.losses(x, rows) + np.array(constants)[rows]
        data = qkl.Dataset(own, [4])
    assert same_points(traps(data, 5, 1, apart=3.99), [2])
    assert not len(traps(data, 5, 1, apart=4.01))


def test_equally_good_minimisers_are_not_traps():
    data = qkl.datasets.unit_rows(100, 2, 5)
    doubled = qkl.LeastSquares(data.problem.D[:, [0, 1, 1]], data.problem.y)
    assert not len(traps(qkl.Dataset(doubled, data.outliers), 100, 0.9))


def test_a_continuum_gives_a_bounded_list():
    data = qkl.datasets.polynomial()
    found = traps(data, 200, 1 / 200)
    assert 10 < len(found) <= 50
    assert all(data.problem.losses(x).min() < 1e-18 for x in found)


def test_the_result_is_repeatable_and_ignores_units():
    data = two_lines()
    found, units = traps(data, 12, 8 / 12), np.array([1e-6, 1e7])
    assert np.array_equal(found, traps(data, 12, 8 / 12))
    rescaled = qkl.LeastSquares(data.problem.D * units, 1e9 * data.problem.y)
    assert same_points(traps(qkl.Dataset(rescaled, data.outliers), 12, 8 / 12) * units / 1e9, found)


@pytest.mark.parametrize("k", [20_000, 30])
def test_a_large_table_is_searched_on_a_part_and_verified_on_the_whole(k):
    data = two_lines(m=20_000, s=6000)
    x = traps(data, k, 0.7)[0]
    assert data.error(x) > 1
    mean = qkl.selection_probabilities(data, x, k, 0.7) @ data.problem.gradients(x)
    assert np.abs(mean).max() < 1e-8


def test_a_loss_that_overflows_does_no_harm():
    data = two_lines()
    y = np.append(1e200, data.problem.y[1:])
    found = traps(qkl.Dataset(qkl.LeastSquares(data.problem.D, y), data.outliers), 12, 8 / 12)
    assert len(found) and np.isfinite(found).all()


def test_a_gradient_that_only_underflows_is_not_zero():
    """Separable labels with no ridge have no stationary point: a longer x is always better."""
    t = np.random.default_rng(1).standard_normal(40)
    problem = qkl.Logistic(np.column_stack([np.ones(40), t]), t > 0, lam=0)
    assert not len(traps(qkl.Dataset(problem, [0]), 40, 0.975))


@pytest.mark.parametrize("turn", [0, 0.5, 1])
def test_a_gradient_that_is_lost_beside_larger_ones_is_not_zero(turn):
    """The labels overlap at t = 1 and are separated elsewhere, so a steeper x is always better."""
    t, labels = np.array([1, 1, 1, 1, 1, -2, -1, 0, 2, 3, 4]), [0, 1, 0, 1, 1, 0, 0, 0, 1, 1, 1]
    problem = qkl.Logistic(np.column_stack([np.ones(11), t - turn]), labels, lam=0)
    assert not len(traps(qkl.Dataset(problem, [0], x_star=[0, 0]), 11, 1, effort=0.1))


def test_overlapping_labels_have_a_trap_without_a_ridge():
    problem = qkl.Logistic(np.ones((4, 1)), [0, 1, 1, 1], lam=0)
    assert same_points(traps(qkl.Dataset(problem, [2, 3]), 4, 1, apart=0), [np.log(3)])


@pytest.mark.parametrize("wrong", [{"k": 13}, {"q": 0}, {"apart": -1}, {"effort": np.nan}])
def test_bad_settings_are_named(wrong):
    with pytest.raises(qkl.InputError, match=f"{next(iter(wrong))} = "):
        traps(two_lines(), **{"k": 12, "q": 0.5} | wrong)
