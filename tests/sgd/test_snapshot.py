"""A snapshot changes what a run costs, and never the run."""

import math
from fractions import Fraction

import numpy as np
import pytest

import qkl
from qkl.sgd.kernel import budget, engine, state
from qkl.sgd.plan import make_plan

LOSSES = [qkl.LeastSquares, qkl.Logistic, qkl.Hinge]
pytestmark = pytest.mark.filterwarnings("ignore:The run has blown up")  # Some do, on purpose.


def outcome(problem, **settings):
    try:
        run = qkl.run(problem, **settings)
    except qkl.Diverged as error:
        return error.step
    arrays = run.x, run.indices, run.t, run.iterates, run.evaluations
    return [array.tobytes() for array in arrays], run.left_at


@pytest.fixture
def snapshots(monkeypatch):
    """The points at which snapshots were taken."""
    points, take = [], engine.take
    monkeypatch.setattr(engine, "take", lambda *a: (points.append(a[2].copy()), take(*a)))
    return points


@pytest.fixture
def assert_same_run(monkeypatch):
    """Compares whole samples with snapshots that are each kept for `allowed` units of doubt."""

    def compare(problem, allowed=math.inf, waits=(0,), **settings):
        waits = iter(np.resize(waits, 2 * settings["steps"]).tolist())

        def forced(*arguments):
            account = budget.Budget(*arguments)
            account.ledger[budget.ALLOWED], account.steps_to_wait = allowed, lambda: next(waits)
            return account

        monkeypatch.setattr(engine, "open_budget", lambda *_: None)
        expected = outcome(problem, **settings)
        monkeypatch.setattr(engine, "open_budget", forced)
        assert outcome(problem, **settings) == expected

    return compare


def awkward_case(seed):
    """A table and settings, with each way of being awkward switched on at random."""
    rng = np.random.default_rng(seed)

    def maybe(chance=0.25):
        return rng.random() < chance

    m, n = int(rng.choice([8, 31, 64, 257, 700])), int(rng.choice([1, 2, 3, 5, 13]))
    D = rng.integers(-2, 3, (m, n)) * 1.0 if maybe() else rng.standard_normal((m, n))
    if maybe():
        D *= rng.standard_cauchy((m, 1))
    if maybe():
        D *= 10.0 ** rng.integers(-12, 13, (m, 1) if maybe(0.5) else n)
    if maybe():
        D += 10.0 ** rng.integers(3, 16)
    scale = 10.0 ** rng.choice([-170, -150, -80, -12, 12, 80, 130]) if maybe() else 1.0
    solution = rng.standard_normal(n) * 10.0 ** rng.choice([0, 0, 0, -9, 9, 15])
    y = D @ solution + rng.choice([0, 1e-14, 0.1]) * rng.standard_normal(m)
    y[: m // 10] += rng.choice([10, 1e18]) * rng.standard_normal(m // 10)
    if maybe():
        y += 10.0 ** rng.integers(8, 18)
    rows = rng.integers(max(2, m // 20), size=m) if maybe() else np.arange(m)
    D, y = D[rows] * scale, y[rows] * scale
    if (loss := LOSSES[rng.integers(3)]) is qkl.LeastSquares:
        problem = loss(D, y)
    else:
        problem = loss(D, np.r_[True, False, y[2:] > 0], lam=rng.choice([0, 1]))
    k = int(rng.choice([m, m, m - 1, rng.integers(m // 2 + 1, m)]))
    typical = max(float(np.quantile(np.sum(D * D, axis=1), 0.9)), 1e-300)
    x0 = solution if maybe(0.4) else np.zeros(n)
    return qkl.Dataset(problem, x_star=x0), {
        "k": k,
        "q": int(rng.integers(2, k)) / k,
        "eta": 10.0 ** rng.choice([-17, -15, -6, -3, -2, -1, 0, 1]) / typical,
        "steps": 300,
        "x0": x0,
        "seed": seed,
        "momentum": 0.9 if maybe() else 0,
        "radius": 10.0 ** rng.integers(-3, 2) if maybe(0.1) else None,
        "record_every": int(rng.choice([1, 7, 1000])),
    }


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("allowed", "waits"), [(math.inf, [0]), (1, [0]), (20_000, [0]), (5000, [3, 0, 0])]
)
def test_awkward_tables_give_the_same_run(
    assert_same_run, snapshots, monkeypatch, transposed, allowed, waits
):
    monkeypatch.setattr(state, "DENSE_ENTRIES", 10**6 * transposed)
    for seed in range(400):
        data, settings = awkward_case(seed)
        assert_same_run(data, allowed, waits, **settings)
    assert len(snapshots) > 300


@pytest.mark.parametrize("loss", LOSSES)
def test_rounding_in_the_products_is_allowed_for(assert_same_run, loss):
    """Each d·x cancels from 1e15, so its rounding jumps by far more than x's steps move it."""
    rng = np.random.default_rng(0)
    column = rng.uniform(1, 2, 400)
    problem = loss(np.column_stack([column, rng.standard_normal(400), -column]), column > 1.5)
    assert_same_run(problem, k=400, q=0.5, eta=1e-3, steps=2000, x0=[1e15, 1, 1e15])


def test_rounding_in_the_residuals_is_allowed_for(assert_same_run):
    """Scores lie a few floats apart, and the smallest step of x carries some across a tie."""
    rng = np.random.default_rng(0)
    y = 2.0**52 + rng.integers(3, size=7)
    problem = qkl.LeastSquares(1 + 1e-3 * rng.standard_normal((7, 1)), y)
    assert_same_run(problem, k=7, q=0.5, eta=1e-21, steps=500, x0=[-0.499])


def test_rows_whose_squares_underflow_still_count_as_moving(assert_same_run):
    rng = np.random.default_rng(0)
    problem = qkl.Logistic(1e-170 * rng.standard_normal((50, 2)), np.arange(50) % 2, lam=0)
    assert_same_run(problem, k=50, q=0.5, eta=1e170, steps=200, x0=[1, 1])


def test_steps_whose_squares_underflow_still_count_as_moving(assert_same_run):
    rng = np.random.default_rng(0)
    problem = qkl.Logistic(rng.standard_normal((50, 2)), np.arange(50) % 2)
    assert_same_run(problem, k=50, q=0.5, eta=1e-170, steps=200)


@pytest.mark.parametrize("q", [0.25, 0.75])
def test_rows_whose_squares_overflow_get_no_snapshot(assert_same_run, snapshots, q):
    problem = qkl.LeastSquares([[1.0, 1], [2, 1], [1, 3], [1, -1]] * 2, np.arange(8))
    problem.D = problem.D * ([[1], [1], [1], [1e300]] * 2)
    assert_same_run(problem, k=8, q=q, eta=0.01, steps=50, x0=[1e20, 1e20])
    assert not snapshots


def test_every_row_is_within_its_groups_length_and_in_its_place():
    for seed in range(60):
        data, settings = awkward_case(seed)
        plan = make_plan(data, data.m, 0.5, 1, 0, False, False, None)
        model, work = state.lay_out(data.problem, plan, settings["x0"], 0)
        if snapshot := engine.blank_snapshot(model, work, np.zeros(6)):
            engine.take(snapshot, model, work.x)
            rows = snapshot.keys & snapshot.row_mask
            assert sorted(rows) == list(range(data.m))
            bounds = np.repeat(snapshot.lengths, np.diff(snapshot.starts))
            for row, bound in zip(model.D[rows], bounds, strict=True):
                allowed = Fraction(bound) * (1 + Fraction(data.n + 4, 2**53))
                assert sum(Fraction(entry) ** 2 for entry in row) <= allowed**2


def gaussian_table(loss, m=20_000, n=20):
    rng = np.random.default_rng(0)
    D = rng.standard_normal((m, n))
    y = D.sum(axis=1) + 0.1 * rng.standard_normal(m)
    y[: m // 10] += 10 * rng.standard_normal(m // 10)
    return loss(D, y if loss is qkl.LeastSquares else y > 0)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("k", [20_000, 19_900, 12_000])
def test_a_large_table_takes_few_snapshots_and_gives_the_same_run(snapshots, monkeypatch, loss, k):
    problem, settings = gaussian_table(loss), {"k": k, "q": 0.8, "eta": 1e-3, "steps": 1500}
    from_snapshots, book = [], budget.Budget.book

    def booked(self, now, settled):
        from_snapshots.extend([settled] * (now - len(from_snapshots)))
        book(self, now, settled)

    monkeypatch.setattr(budget.Budget, "book", booked)
    found = outcome(problem, **settings, record_every=7)
    assert sum(from_snapshots) > 1500 / 2 and len(snapshots) < 1500 / 20
    monkeypatch.setattr(engine, "open_budget", lambda *_: None)
    assert outcome(problem, **settings, record_every=7) == found


def test_snapshots_are_rare_where_they_cannot_pay(snapshots):
    problem = gaussian_table(qkl.LeastSquares, n=4)
    for steps in (1, 10, 100):
        qkl.run(problem, problem.m, 0.6, 1e-3, steps)
    qkl.run(problem, problem.m, 0.6, 1e-6, 10**9, radius=np.linalg.norm(problem.minimiser()) - 1e-9)
    assert not snapshots
    qkl.run(problem, problem.m, 0.6, 0.3, 10_000)
    assert 0 < len(snapshots) < 10_000 / 500
