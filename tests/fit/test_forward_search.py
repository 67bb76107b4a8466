"""With no q given, a regression finds how many rows are corrupted, and which."""

import numpy as np
import pytest

import qkl
from qkl.estimators import QkLRegressor


def table(m, n, seed=0, noise=None):
    """An intercept of 1, Gaussian features with slopes of 5, and unit noise."""
    rng = np.random.default_rng(seed)
    D = np.column_stack([np.ones(m), rng.standard_normal((m, n - 1))])
    truth = np.append(1, np.full(n - 1, 5.0))
    return D, D @ truth + (noise(rng, m) if noise else rng.standard_normal(m)), truth


def corrupted(kind, m, n, share):
    D, y, _ = table(m, n)
    rng, s = np.random.default_rng(1), int(share * m)
    if kind == "shifted":
        y[:s] += 10
    elif kind == "scattered":
        y[:s] += rng.choice([-1, 1], s) * 10 ** rng.uniform(1, 6, s)
    elif kind == "leverage":
        D[:s, -1] += 10
    elif kind == "code":
        y[:s] = -999
    return D, y, s


def assert_as_if_known(x, outliers, D, y, s):
    """The corrupted rows are flagged, and others only from the ends of the unit noise."""
    known = np.linalg.lstsq(D[s:], y[s:])[0]
    assert set(range(s)) <= set(outliers) <= set(np.flatnonzero(np.abs(D @ known - y) > 2))
    assert x == pytest.approx(known, abs=0.5)


@pytest.mark.parametrize("kind", ["shifted", "scattered", "leverage", "code"])
@pytest.mark.parametrize(
    ("m", "n", "share"), [(60, 3, 0.45), (200, 5, 0.3), (200, 5, 0.45), (12_000, 20, 0.45)]
)
def test_the_share_is_found(kind, m, n, share):
    D, y, s = corrupted(kind, m, n, share)
    result = qkl.fit(qkl.LeastSquares(D, y))
    assert_as_if_known(result.x, result.outliers, D, y, s)
    assert [note for note in result.notes if "second population" not in note] == []
    assert len(result.notes) == 1


@pytest.mark.parametrize(("m", "n", "s"), [(100, 4, 30), (200, 5, 90)])
@pytest.mark.parametrize("seed", range(3))
def test_a_tight_cluster_does_not_capture_the_fit(m, n, s, seed):
    D, y, _ = table(m, n, seed)
    rng = np.random.default_rng(1)
    D[:s, 1:], y[:s] = rng.normal(5, 0.1, (s, n - 1)), rng.normal(0, 0.1, s)
    result = qkl.fit(qkl.LeastSquares(D, y))
    assert_as_if_known(result.x, result.outliers, D, y, s)


@pytest.mark.parametrize("seed", range(5))
def test_outliers_that_run_into_the_noise_do_not_widen_it(seed):
    D, y, truth = table(200, 5, seed)
    y[:90] += np.random.default_rng(9).normal(0, 10, 90)
    result = qkl.fit(qkl.LeastSquares(D, y))
    assert set(np.flatnonzero(np.abs(D @ truth - y) > 6)) <= set(result.outliers)
    assert result.x == pytest.approx(truth, abs=0.5)


@pytest.mark.parametrize(("m", "s"), [(60, 20), (400, 180)])
@pytest.mark.parametrize("seed", range(3))
def test_weak_leverage_points_are_flagged_or_named_as_a_group(m, s, seed):
    D, y, _ = table(m, 3, seed)
    y -= 4 * D[:, 1]
    D[:s, 1] += 10
    result = qkl.fit(qkl.LeastSquares(D, y))
    if m > 100 or not any("A gap in the features parts" in note for note in result.notes):
        assert_as_if_known(result.x, result.outliers, D, y, s)


def test_two_groups_on_one_plane_get_no_note():
    D, y, _ = table(200, 3)
    D[:80, 1] += 10
    y[:80] += 50
    assert qkl.fit(qkl.LeastSquares(D, y)).notes == []


def test_where_the_rows_are_too_few_to_settle_it_a_rival_fit_is_noted():
    noted = 0
    for seed in range(12):
        D, y, _ = table(30, 10, seed)
        y[:6] += 8
        result = qkl.fit(qkl.LeastSquares(D, y))
        if not set(range(6)) <= set(result.outliers):
            noted += any("A rival fit" in note for note in result.notes)
    assert noted


def test_in_a_small_table_a_shifted_group_is_found_because_it_lies_to_one_side():
    """The sign test's credit finds about 98 of these groups. Without it, about 80 are found."""
    found = 0
    for seed in range(100):
        D, y, _ = table(30, 3, seed)
        y[:12] += 8
        found += set(range(12)) <= set(qkl.fit(qkl.LeastSquares(D, y)).outliers)
    assert found >= 90


def test_check_and_the_estimator_find_the_share_too():
    D, y, s = corrupted("shifted", 200, 5, 0.4)
    model = QkLRegressor().fit(D[:, 1:], y)
    assert_as_if_known([model.intercept_, *model.coef_], model.outliers_, D, y, s)
    report = qkl.check(qkl.LeastSquares(D, y), q=0.75)
    assert_as_if_known(report.data.x_star, report.outliers, D, y, s)
    assert any("q = 0.75 is too high" in note for note in report.notes)


class OwnSquares(qkl.LeastSquares):
    def losses(self, x, rows):
        return super().losses(x, rows)


def test_a_loss_of_ones_own_finds_the_share():
    D, y, s = corrupted("shifted", 100, 3, 0.4)
    result = qkl.fit(OwnSquares(D, y))
    assert_as_if_known(result.x, result.outliers, D, y, s)


@pytest.mark.parametrize("loss", [qkl.LeastSquares, OwnSquares])
@pytest.mark.parametrize(("q", "too_high"), [(0.4, False), (0.6, False), (0.75, True), (1, True)])
def test_a_given_q_caps_the_flags_and_is_noted_if_too_high(loss, q, too_high):
    D, y, s = corrupted("leverage", 100, 3, 0.35)
    result = qkl.fit(loss(D, y), q)
    assert len(result.outliers) <= round(100 * (1 - q))
    assert any("try a lower q" in note for note in result.notes) == too_high
    if not too_high:
        assert_as_if_known(result.x, result.outliers, D, y, s)


@pytest.mark.parametrize(("m", "q"), [(30, 0.9), (200, 0.99), (200, 1), (20_000, 1)])
def test_no_q_is_too_high_for_a_clean_table(m, q):
    assert qkl.fit(qkl.LeastSquares(*table(m, 4)[:2]), q).notes == []


def test_a_small_clean_table_loses_little():
    """The benchmark measures the efficiency on many more tables."""
    results = [qkl.fit(qkl.LeastSquares(*table(30, 10, seed)[:2])) for seed in range(20)]
    flags = [len(result.outliers) for result in results]
    assert np.mean(flags) <= 1 and np.median(flags) == 0


@pytest.mark.parametrize(
    ("noise", "most", "skewed"),
    [
        (lambda rng, m: rng.uniform(-1, 1, m), 0, False),
        (lambda rng, m: rng.exponential(size=m), 0.1, True),
        (lambda rng, m: rng.standard_t(2, m), 0.15, False),
        (lambda rng, m: rng.lognormal(size=m), 0.2, True),
        (lambda rng, m: rng.standard_cauchy(m), 0.25, False),
    ],
)
def test_a_long_or_skewed_tail_loses_only_its_end(noise, most, skewed):
    D, y, truth = table(500, 3, noise=noise)
    result = qkl.fit(qkl.LeastSquares(D, y))
    assert len(result.outliers) <= most * 500
    error = np.delete(D @ result.x - y, result.outliers).std() / np.sqrt(500 * (1 - most))
    assert result.x[1:] == pytest.approx(truth[1:], abs=4 * error)
    assert ["skewed noise" in note for note in result.notes] == [True] * skewed


def test_too_few_rows_to_judge_are_noted():
    result = qkl.fit(qkl.LeastSquares(*table(5, 4)[:2]))
    assert len(result.outliers) == 0 and "too few" in result.notes[0]
