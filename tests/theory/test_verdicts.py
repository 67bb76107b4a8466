"""Verdicts under rounding: none is granted, or refused, by a tolerance."""

import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest

import qkl
from qkl.theory import (
    corollary_2,
    theorem_1,
    theorem_2,
    theorem_a,
    theorem_b,
    theorem_c,
    theorem_d,
    theorem_e,
)
from qkl.theory.bounds.noiseless import noiseless
from qkl.theory.bounds.separation import separation_radius

AS_GIVEN = [theorem_1, theorem_2, corollary_2, theorem_a, theorem_b, theorem_c, theorem_d]
THEOREMS = [*AS_GIVEN, theorem_e]
exact = np.vectorize(Fraction, otypes=[object])


def squares(D, y, outliers=(), x_star=None):
    return qkl.Dataset(qkl.LeastSquares(D, y), outliers, x_star)


class Bowls(qkl.Problem):
    """f_i(x) = a_i ‖x − centre_i‖²/2."""

    def __init__(self, centres, a=None, declares=True):
        self.centres = np.array(centres, dtype=float).reshape(len(centres), -1)
        self.m, self.n = self.centres.shape
        self.L, self.declares = np.ones(self.m) if a is None else np.array(a, float), declares

    def losses(self, x, rows):
        return self.L[rows] * np.sum((x - self.centres[rows]) ** 2, axis=1) / 2

    def gradients(self, x, rows):
        return self.L[rows, None] * (x - self.centres[rows])

    def curvature(self, h):
        return float(np.sort(self.L[1:])[:h].mean()) * self.declares


def scales(rng, size):
    """Half the time all 1, and otherwise from 1e-12 to 1e12."""
    return 10.0 ** (rng.uniform(-12, 12, size) * rng.integers(2))


def scaled_system(rng, m, n):
    """Rows, columns and the solution each on scales of their own, with zeros in all three."""
    D = rng.standard_normal((m, n)) * (rng.random((m, n)) < rng.choice([0.6, 1]))
    D[:n] += 3 * np.eye(n)
    x = rng.standard_normal(n) * scales(rng, n) * (rng.random(n) < 0.9)
    return D * scales(rng, (m, 1)) * scales(rng, n), x


@pytest.mark.parametrize("seed", range(60))
def test_a_consistent_system_is_noiseless_at_any_scales_and_one_wrong_row_is_not(seed):
    rng = np.random.default_rng(seed)
    D, x = scaled_system(rng, 30, 1 + seed % 4)
    assert noiseless(squares(D, D @ x, x_star=x))[0] is True
    assert noiseless(squares(D, D @ x))[0] is True

    # A repeated row with another response cannot be fitted by any x.
    sizes = np.abs(D) @ np.abs(x)
    row = rng.choice(np.flatnonzero(sizes)) if sizes.any() else 0
    D, y = np.vstack([D, D[row]]), np.append(D @ x, D[row] @ x + 1e-6 * (sizes[row] or 1))
    assert noiseless(squares(D, y, x_star=x))[0] is False
    assert noiseless(squares(D, y))[0] is False


def exact_mean_errors(data, g, x0, steps):
    """E‖x_t − x*‖² for t = 0, …, steps at k = m, over the whole tree and in rational numbers."""
    D, y, x_star = exact(data.problem.D), exact(data.problem.y), exact(data.x_star)
    states, edge = [(Fraction(1), x0)], Fraction(g.radius) ** 2 if g.radius else np.inf
    for _ in range(steps + 1):
        states = [(chance, x) for chance, x in states if sum((x - x_star) ** 2) < edge]
        yield sum(chance * sum((x - x_star) ** 2) for chance, x in states)
        parents, states = states, []
        for chance, x in parents:
            r = D @ x - y
            accepted = np.flatnonzero(abs(r) <= sorted(abs(r))[round(g.q * g.k) - 1])
            states += [
                (chance / len(accepted), x - Fraction(g.eta) * r[i] * D[i]) for i in accepted
            ]


def test_no_guarantee_is_violated_in_exact_arithmetic_at_any_scales():
    """Starts go down to x* itself, where only what rounding adds to a bound can save it."""
    rng, checked = np.random.default_rng(0), set()
    for _ in range(120):
        (D, x), s = scaled_system(rng, 7, rng.integers(1, 3)), rng.integers(2)
        sizes = np.abs(D) @ np.abs(x)
        y = D @ x + rng.choice([0, 0, 1e-15, 1e-9, 0.1]) * sizes * rng.standard_normal(7)
        y[7 - s :] += rng.choice([1e-16, 1e-12, 10]) * sizes.max()
        factor = rng.choice([0, 1, 1 + 1e-15, 1.1])
        data = squares(D, y, range(7 - s, 7), factor * x if factor else None)
        qk = 7 - s - rng.choice([0, 0, 1, 3])
        for theorem in AS_GIVEN:
            if (g := theorem(data, 7, qk / 7, effort=0)).applies:
                reach = rng.choice([0, 1e-15, 0.9]) * (g.radius or np.abs(x).max()) / data.n
                away = exact(reach * rng.uniform(-1, 1, data.n))
                x0, start = exact(data.x_star) + away, float(sum(away**2))
                for t, mean in enumerate(exact_mean_errors(data, g, x0, steps=1)):
                    assert float(mean) <= g.bound(t, start) * (1 + 1e-14), g
                checked.add(g.name)
    assert len(checked) == len(AS_GIVEN)


@pytest.mark.parametrize("length", [1e8, 1e14, 1e30])
@pytest.mark.parametrize("long_row", [(1, 0), (1, 1)])
def test_a_long_row_hides_no_noise(length, long_row):
    D = [[1, 0]] * 10 + [[0, 1]] * 10 + [length * np.array(long_row)]
    data = squares(D, [1] * 10 + [0.5, 1.5] * 5 + [length * sum(long_row)])
    assert data.x_star == pytest.approx([1, 1])
    assert qkl.constants(data, 21, 0.9, effort=0).assumptions[1].holds is False


def test_a_large_coordinate_hides_neither_noise_nor_a_wrong_solution():
    D = np.array([[1, 0], [0, 1e-6]] * 5)
    assert not theorem_e(squares(D, D @ [1e9, 1], x_star=[1e9, 6]), 10, 1).applies
    assert noiseless(squares(D, D @ [1e15, 1] + np.arange(10) * D[:, 1]))[0] is False
    assert not qkl.constants(qkl.Dataset(Bowls([1e9] * 5), x_star=[1e9 + 0.05]), 5, 0.8).applies
    assert not noiseless(qkl.Dataset(Bowls([(1e15, 0.5), (1e15, 1.5)]), x_star=[1e15, 1]))[0]


def test_the_floor_covers_a_wrong_solution_that_no_residual_shows():
    D = np.array([[1, 1], [1, 1 + 2.0**-30]] * 3)
    data = squares(D, D @ [1, 1], x_star=[1 + 2.0**-20, 1 - 2.0**-20])
    result, new = theorem_e(data, 6, 1), qkl.precondition(data)
    assert result.applies
    end = data.error(new.to_original(qkl.run(new.problem, 6, 1, result.eta, 500).x))
    assert 1e-13 < end <= result.floor == pytest.approx(result.bound(10**6, 1.0))


@pytest.mark.parametrize("m", [10, 300_000])
@pytest.mark.parametrize("slope", [1.1, 1.7])
def test_many_copies_of_one_row_have_no_curvature(m, slope):
    D = np.tile([1, slope], (m, 1))
    data = squares(D, D @ [1, 1], x_star=[1, 1])
    assert theorem_d(data, m, 1).applies is False
    assert qkl.subset_curvature(data, m, 0).upper == 0


@pytest.mark.parametrize("unit", [1, 0.1, 3, 7e5])
def test_equality_does_not_pass_a_strict_condition(unit):
    data = qkl.Dataset(Bowls([9, 1, 1, 1, 1], unit * np.array([1, 0, 3, 1, 1])), [0], [1])
    assert not theorem_a(data, 5, 0.6).applies and not theorem_b(data, 5, 0.6).applies
    assert qkl.check(data, 5, 0.6).verdict


def test_exact_data_on_nearly_dependent_columns_is_noiseless():
    D = np.vander(np.arange(1.0, 21), 9, increasing=True)
    for x_star in (np.ones(9), None):
        data = squares(D, D.sum(axis=1), x_star=x_star)
        assert theorem_c(data, 20, 1).applies and theorem_e(data, 20, 1).applies


@pytest.mark.parametrize(("row", "response"), [(3, 0.3), (30, np.nextafter(3, 4)), (7e8, 7e7)])
def test_an_outlier_that_differs_by_rounding_is_not_separated(row, response):
    data = squares([[1], [1], [1], [row]], [0.1, 0.1, 0.1, response], [3], [0.1])
    assert separation_radius(data) == 0
    assert theorem_c(data, 4, 0.75).applies is False
    assert (theorem_d(data, 4, 0.75).radius or 1) > 1e-10


def test_a_ball_lost_in_the_last_digits_is_not_recommended():
    data = squares([[1], [1], [1e17], [1]], [1, 1, 1e17, 2], [3], [1])
    local = [f for f in qkl.check(data, 4, 0.75).theorems if f.guarantee.radius]
    assert local and {finding.status.name for finding in local} == {"USELESS"}


def test_only_a_failed_hypothesis_gives_false():
    rows = qkl.datasets.unit_rows(m=200, n=5, s=10)
    assert [theorem_b(rows, 200, 0.9, 0.767, effort).applies for effort in (0, 1)] == [None, True]
    assert theorem_b(rows, 200, 0.9, 2.0, 0).applies is False

    undeclared = qkl.Dataset(Bowls([1, 1, 1, 1, 9], declares=False), [4], [1])
    assert {t(undeclared, 5, 0.8).applies for t in (theorem_b, theorem_c, theorem_d)} == {None}

    overlapping = squares([[1]] * 5, [-2, 0, 2, 1.5, 20], [3, 4])
    assert [theorem_d(overlapping, 5, 0.6, radius=r).applies for r in (None, 1)] == [None, True]

    long_outlier = squares([[1]] * 4 + [[10]], [0, 0, 0, 0, 50], [4])
    verdicts = [theorem_d(long_outlier, 5, 0.8, eta, radius=9).applies for eta in (0.01, 1, 2)]
    assert verdicts == [True, None, False]


@pytest.mark.parametrize("unit", [1e-8, 1e-30])
def test_a_column_in_small_units_keeps_its_curvature(unit):
    result = theorem_d(squares([[1, 0], [0, unit]] * 3, [1, unit] * 3), 6, 1, eta=1)
    assert result.details["gap"] / unit**2 == pytest.approx(1)


@pytest.mark.parametrize("length", [1e-20, 1e6, 1e20])
def test_one_rows_length_does_not_matter_to_preconditioning(length):
    D = np.random.default_rng(0).standard_normal((200, 3))
    D[0] *= length
    data = squares(D, D.sum(axis=1) + 10 * (np.arange(200) >= 195), range(195, 200), np.ones(3))
    assert qkl.precondition(data).evenness > 0.99
    assert theorem_e(data, 200, 0.975, effort=0).applies


@pytest.mark.parametrize("unit", [1e-300, 1e-170, 1e-140, 1e140])
def test_curvature_in_extreme_units(unit):
    flat = qkl.subset_curvature(qkl.LeastSquares([[unit] * 2, [2 * unit] * 2], [0, 0]), 2)
    assert (flat.lower, flat.upper) == (0, 0)
    for other in (unit, 1):
        mu = qkl.subset_curvature(qkl.LeastSquares([[unit, 0], [0, other]], [0, 0]), 2)
        assert mu.lower <= Fraction(min(unit, other)) ** 2 / 2 <= mu.upper


@pytest.mark.parametrize("shift", [1, 1e6])
def test_default_steps_and_balls_do_not_depend_on_the_origin(shift):
    centred, moved = (squares(np.ones((20, 1)), [by - 1, by + 1] * 10) for by in (0, shift))
    assert theorem_b(centred, 20, 1).eta == pytest.approx(theorem_b(moved, 20, 1).eta)
    assert theorem_b(centred, 20, 1).eta > 0.01 and theorem_d(centred, 20, 1).radius >= 1


@pytest.mark.parametrize("theorem", THEOREMS)
def test_every_theorem_takes_the_same_arguments(theorem):
    problem = qkl.datasets.unit_rows(m=30, s=0).problem
    result = theorem(problem, 30, 0.9, 0.5, 0.1, radius=2.0)
    assert result.applies == theorem(qkl.Dataset(problem), 30, 0.9, 0.5, 0.1, radius=2.0).applies
    for bad in ({"k": 31}, {"q": 0}, {"eta": 0}, {"effort": -1}, {"radius": 0}):
        with pytest.raises(qkl.InputError, match=f"{next(iter(bad))} = "):
            theorem(problem, **{"k": 30, "q": 0.9} | bad)
    with pytest.raises(qkl.InputError, match="Problem"):
        theorem(problem.D, 30, 0.9)


def test_a_report_and_its_guarantees_can_be_pickled():
    report = qkl.check(qkl.datasets.unit_rows(m=200, s=2))
    copy = pickle.loads(pickle.dumps(report))
    assert copy.to_json() == report.to_json()
    for old, new in zip(report.theorems, copy.theorems, strict=True):
        assert new.bound(10) == old.bound(10)


def test_a_subclass_keeps_its_certificate_until_it_changes_the_loss():
    class Named(qkl.LeastSquares):
        pass

    class Steeper(qkl.LeastSquares):
        def gradients(self, x, rows):
            return 100 * super().gradients(x, rows)

    data = qkl.datasets.unit_rows(m=200, s=2)
    named, steeper = (kind(data.problem.D, data.problem.y) for kind in (Named, Steeper))
    for theorem in (theorem_1, theorem_e):
        kappa = theorem(qkl.Dataset(named, data.outliers, data.x_star), 200, 0.8, effort=0).kappa
        assert kappa == theorem(data, 200, 0.8, effort=0).kappa < 1
        assert not theorem(qkl.Dataset(steeper, data.outliers), 200, 0.8, effort=0).applies


def test_no_verdict_outlives_the_data_that_it_was_about():
    def verdict():
        return qkl.constants(data, 60, 0.8, effort=0).applies

    data = qkl.datasets.unit_rows(m=60, s=1)
    assert verdict()
    data.x_star = [1, 2]
    assert verdict() is False
    data.x_star = None
    assert verdict()
    outliers, data.outliers = data.outliers, []
    assert verdict() is False and data.s == 0
    data.outliers = outliers
    data.problem.y = 2 * data.problem.y
    assert verdict() and data.x_star == pytest.approx([2, 2])
    data.problem.D = 4 * data.problem.D
    assert qkl.constants(data, 60, 0.8, effort=0).L_good == pytest.approx(16)
    for array in (data.x_star, data.outliers, data.good, data.is_outlier):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1

    data = qkl.Dataset(Bowls([9] + [1] * 59), [0])
    assert verdict()
    data.problem.centres[5] = 2
    assert verdict() is False and data.x_star == pytest.approx(60 / 59)


def test_duplicate_rows_tie_in_the_selection_law():
    rng = np.random.default_rng(0)
    for n in range(8, 40):
        problem = qkl.LeastSquares(np.tile(rng.standard_normal(n), (7, 1)), np.zeros(7))
        law = qkl.selection_probabilities(problem, rng.standard_normal(n), 7, 0.3)
        assert law == pytest.approx(np.full(7, 1 / 7))


@pytest.mark.parametrize(("n", "width"), [(10, 0.5), (20, 0.5), (20, 1), (40, 0.7)])
@pytest.mark.parametrize("wild", ["", "rows", "columns"])
def test_tiny_entries_do_not_make_a_sound_design_look_singular(n, width, wild):
    rng, t = np.random.default_rng(0), np.linspace(0, n - 1, 200)
    D, x = np.exp(-((t[:, None] - np.arange(n)) ** 2) / (2 * width**2)), rng.standard_normal(n)
    rows, units = (10 ** rng.uniform(-6, 6, size) for size in ((200, 1), n))
    D, x = {"": (D, x), "rows": (D * rows, x), "columns": (D * units, x / units)}[wild]
    data = squares(D, D @ x)
    assert data.x_star == pytest.approx(x, rel=1e-9)
    assert noiseless(data)[0] and qkl.precondition(data).evenness > 0.9


def test_a_larger_smoothness_constant_than_needed_keeps_the_bound_true():
    problem = qkl.LeastSquares([[1], [2]], [2, -1])
    problem.L = np.array([4.0, 4.0])
    data = qkl.Dataset(problem, x_star=[0])
    result = theorem_d(data, 2, 1, 0.4, radius=10)
    for x in (-1, -0.3, 0.3, 1):
        assert qkl.expected_error(data, [x], 2, 1, 0.4) <= result.bound(1, x * x)


def test_a_changed_loss_inherits_no_curvature():
    class Weighted(qkl.Logistic):
        def gradients(self, x, rows):
            return super().gradients(x, rows) / 50

    plain = qkl.datasets.logistic(0.02, lam=100)
    data = qkl.Dataset(Weighted(plain.problem.D, plain.problem.y, 100), plain.outliers)
    assert theorem_d(plain, 200, 0.98).applies and theorem_d(data, 200, 0.98).applies is None


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda data: pickle.loads(pickle.dumps(data))])
def test_a_copy_cannot_be_changed_unseen(copied):
    data = copied(qkl.datasets.unit_rows(m=60, s=1))
    for array in (data.x_star, data.good, data.problem.y, data.problem.D, data.problem.L):
        assert not array.flags.writeable


def test_a_new_ridge_changes_the_smoothness_constants():
    problem = qkl.Logistic([[2], [-2]], [0, 1])
    problem.ridge = 5.0
    assert list(problem.L) == [6, 6]
    problem.lam = 4
    assert list(problem.L) == [3, 3]


@pytest.mark.parametrize("response", [1e160, 1e300, -1.7e308])
def test_an_outlier_whose_loss_overflows_is_still_only_an_outlier(response):
    rng = np.random.default_rng(0)
    D = np.column_stack([np.ones(30), rng.standard_normal(30)])
    data = squares(D, np.append(response, D[1:].sum(axis=1)), [0])
    assert all(t(data, 30, 29 / 30, effort=0).applies for t in (theorem_a, theorem_b, theorem_d))
    assert "applies" in qkl.check(data, 30, 29 / 30).to_html()
