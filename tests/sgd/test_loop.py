"""What `run` records, when it stops, and how it fails."""

import _thread
import math
import pickle
import threading
import tracemalloc

import numpy as np
import pytest

import qkl
from qkl.sgd import loop


class OwnSquares(qkl.LeastSquares):
    pass


class Location(qkl.Problem):
    y = np.array([2.0, 2.0, 2.0, 50.0])
    m, n = 4, 1

    def losses(self, x, rows):
        return 3 * (x[0] - self.y[rows]) ** 2 / 2

    def gradients(self, x, rows):
        return 3 * (x[0] - self.y[rows])[:, None]


def altered(**members):
    return type("Mine", (Location,), members)()


@pytest.fixture(params=[qkl.LeastSquares, OwnSquares])
def squares(request):
    """Least squares on each engine."""
    return request.param


@pytest.fixture
def data(squares):
    model = qkl.datasets.unit_rows(m=40, n=3, s=4, noise=0.1)
    return qkl.Dataset(squares(model.problem.D, model.problem.y), model.outliers)


def test_a_run_solved_by_hand(squares):
    data = qkl.Dataset(squares([[1], [1], [1]], [8, 8, 99]), outliers=[2])
    result = qkl.run(data, 3, 2 / 3, 0.5, 3, record_every=2)
    assert result.t.tolist() == [0, 2, 3]
    assert result.iterates.tolist() == [[0], [6], [7]]
    assert result.error == pytest.approx([64, 4, 1])
    assert result.good_loss.tolist() == [32, 2, 0.5]
    assert result.evaluations.tolist() == [0, 6, 9]
    assert len(result.indices) == 3 and result.indices.max() < 2 and result.left_at is None


def test_momentum_solved_by_hand(squares):
    result = qkl.run(squares([[1]], [8]), 1, 1, 0.5, 3, record_every=1, momentum=0.5)
    assert result.iterates.ravel().tolist() == [0, 4, 8, 10]


def test_averaging_keeps_ties(squares):
    result = qkl.run(squares(np.ones((4, 1)), [1, 4, -4, 9]), 4, 0.5, 3, 1, average=True)
    assert result.x == pytest.approx([1]) and len(result.indices) == 0


def test_no_steps(data):
    result = qkl.run(data, 5, 0.8, 0.1, 0, [1, 2, 3], record_every=4)
    assert result.t.tolist() == [0] and result.iterates.tolist() == [[1, 2, 3]]
    assert len(result.indices) == 0


@pytest.mark.parametrize("stride", [None, 1, 2, 10**30])
def test_one_step_records_both_ends(data, stride):
    result = qkl.run(data, 5, 0.8, 0.1, 1, record_every=stride)
    assert result.t.tolist() == [0, 1] and len(result.iterates) == 2


@pytest.mark.parametrize("seed", range(3))
def test_an_averaged_step_is_the_mean_plain_step_and_no_further_off(data, seed):
    x = np.random.default_rng(seed).standard_normal(3)
    averaged = qkl.run(data, 40, 0.7, 0.9, 1, x, average=True)
    mean_gradient = qkl.selection_probabilities(data, x, 40, 0.7) @ data.problem.gradients(x)
    assert averaged.x == pytest.approx(x - 0.9 * mean_gradient)
    assert averaged.error[-1] < qkl.expected_error(data, x, 40, 0.7, 0.9)


def test_a_subclass_runs_its_own_gradients():
    class Still(qkl.LeastSquares):
        def gradients(self, x, rows):
            return np.zeros((len(rows), self.n))

    assert qkl.run(Still([[1]], [5]), 1, 1, 0.5, 10).x == [0]


def test_a_users_loss_is_run_by_the_step_that_the_book_shows():
    problem, rng, x = Location(), np.random.default_rng(7), np.zeros(1)
    for _ in range(20):
        x, _ = loop.step(problem, x, 2, 2, 0.1, rng)
    assert qkl.run(problem, 2, 1, 0.1, 20, seed=7).x == x


@pytest.mark.parametrize("k", [4, 20, 40])
@pytest.mark.parametrize("options", [{}, {"early_stop": True, "momentum": 0.3}, {"average": True}])
def test_recording_and_stretches_do_not_change_a_run(data, k, options, monkeypatch):
    whole = qkl.run(data, k, 0.75, 0.1, 30, record_every=1, **options)
    assert qkl.run(data, k, 0.75, 0.1, 30, keep_indices=False, **options).x.tolist() == [*whole.x]
    monkeypatch.setattr("qkl.sgd.plan.STRETCH_WORK", 1000)
    pieces = qkl.run(data, k, 0.75, 0.1, 30, record_every=7, **options)
    assert pieces.t.tolist() == [0, 7, 14, 21, 28, 30]
    np.testing.assert_array_equal(pieces.iterates, whole.iterates[pieces.t])
    np.testing.assert_array_equal(pieces.evaluations, whole.evaluations[pieces.t])
    np.testing.assert_array_equal(pieces.indices, whole.indices)


def test_radius_stops_at_the_first_step_outside(data):
    settings = data, 40, 1, 0.2, 300, data.x_star
    free = qkl.run(*settings, record_every=1, radius=math.inf)
    first = np.argmax(free.error >= 1)
    assert first > 0 and free.left_at is None
    for stride in (None, 1, 4):
        stopped = qkl.run(*settings, record_every=stride, radius=1)
        assert stopped.left_at == stopped.t[-1] == len(stopped.indices) == first
        assert stopped.iterates[-1].tolist() == [*stopped.x] == [*free.iterates[first]]


def test_the_ball_is_open_and_the_start_counts(squares):
    data = qkl.Dataset(squares([[1]], [1]), x_star=[0])
    assert qkl.run(data, 1, 1, 0.5, 2, radius=0.75).left_at == 2
    assert qkl.run(data, 1, 1, 0.5, 10**15, [2], radius=2).left_at == 0


@pytest.mark.parametrize(
    ("problem", "eta", "safe", "source"),
    [
        (qkl.LeastSquares([[1], [2]], [1, 1]), 5, 0.5, "2 / max L_i"),
        (OwnSquares([[1], [2]], [1, 1]), 5, 0.5, "2 / max L_i"),
        (qkl.Logistic([[2], [-2]], [0, 1], lam=2), 9, 1, "2 / max L_i"),
        (qkl.Hinge([[1], [-1]], [0, 1], lam=4), 9, 0.5, "m / lam"),
        (Location(), 9, 2 / 3, "an estimate"),
    ],
)
def test_divergence_names_the_step_and_a_step_size_that_works(problem, eta, safe, source):
    with pytest.raises(qkl.Diverged) as caught:
        qkl.run(problem, 2, 1, eta, 10_000)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.safe_eta == pytest.approx(safe)
    assert all(part in str(error) for part in (f"step {error.step},", f"{safe:.3g}", source))
    with pytest.warns(RuntimeWarning, match=f"eta = {eta}.*{safe:.3g}"):
        assert 1e90 < abs(qkl.run(problem, 2, 1, eta, error.step - 1).x[0]) < 1e100
    assert abs(qkl.run(problem, 2, 1, 0.9 * safe, 500).x[0]) < 1e4


def unscaled(loss=qkl.LeastSquares):
    """Heights in centimetres, so that a safe step size is under 1e-4. Three weights are wild."""
    rng = np.random.default_rng(0)
    D = np.column_stack([np.ones(300), rng.uniform(150, 200, 300)])
    return loss(D, D @ [-80, 0.9] + rng.normal(size=300) + 1e9 * (np.arange(300) < 3))


@pytest.mark.parametrize("loss", [qkl.LeastSquares, OwnSquares])
@pytest.mark.parametrize("steps", [1, 2, 30])
@pytest.mark.parametrize("x0", [None, [-80, 0.8]])
def test_a_short_run_that_has_blown_up_warns(loss, steps, x0):
    with pytest.warns(RuntimeWarning, match="blown up, with eta = 0.01") as caught:
        qkl.run(unscaled(loss), 30, 0.8, 0.01, steps, x0)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("k", "q"), [(1, 1), (2, 0.5), (200, 0.95), (200, 1e-9)])
@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("eta", [0.001, 0.003])  # 2 / max L_i is 0.0024.
def test_a_healthy_run_does_not_warn(k, q, noise, eta):
    data = qkl.datasets.polynomial(noise=noise)
    for steps in (0, 1, 10, 1000):
        for x0 in (None, data.x_star):
            assert data.error(qkl.run(data, k, q, eta, steps, x0).x) < 10


@pytest.mark.filterwarnings("error")
def test_responses_that_are_mostly_zero_do_not_make_noise_a_blow_up():
    D = np.random.default_rng(0).standard_normal((100, 2))
    problem = qkl.LeastSquares(D, np.arange(100) < 30)
    assert problem.L.max() > 2 / 0.3
    assert np.abs([qkl.run(problem, 2, 0.5, 0.3, 20, seed=i).x for i in range(20)]).max() < 2


@pytest.mark.filterwarnings("error")
def test_a_kick_from_an_outlier_is_no_blow_up_and_a_sweep_is_silent():
    kicked = qkl.run(unscaled(), 1, 1, 1e-5, 1000, record_every=1)
    step = np.abs(kicked.iterates[:, 1]).argmax()
    assert abs(qkl.run(unscaled(), 1, 1, 1e-5, step).x[1]) > 1e5
    assert qkl.sweep(unscaled(), 30, 0.8, 0.01, 20, trials=2, progress=False).error.min() > 1e30


@pytest.mark.parametrize(
    "loss", [lambda x: x**8 - x**6, lambda x: math.cosh(x)], ids=["inf − inf", "OverflowError"]
)
def test_overflow_inside_a_users_loss_is_divergence(loss):
    problem = altered(losses=lambda self, x, rows: np.full(len(rows), loss(x[0])))
    with pytest.raises(qkl.Diverged):
        qkl.run(problem, 2, 1, 9, 1000)


def test_divergence_under_momentum_says_so(squares):
    with pytest.raises(qkl.Diverged, match="less momentum"):
        qkl.run(squares([[1]], [1]), 1, 1, 9, 1000, momentum=0.5)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"losses": lambda self, x, rows: np.sqrt(rows - 0.5)}, "losses returned NaN for row 0"),
        ({"losses": lambda self, x, rows: 1.0}, r"shape \(\) for 4 row.*shape \(4,\)"),
        ({"losses": lambda self, x, rows: None}, "Mine.losses returned None"),
        ({"losses": lambda self, x, rows: [[1], [1, 2]]}, "array of real numbers"),
        ({"gradients": lambda self, x, rows: x}, r"Mine.gradients.*shape \(1, 1\)"),
        ({"gradients": lambda self, x, rows: [[np.nan]]}, "gradients returned NaN"),
        ({"m": None}, "Mine.m = None"),
    ],
)
def test_a_faulty_loss_is_named(members, message):
    with pytest.raises(qkl.InputError, match=message) as caught:
        qkl.run(altered(**members), 4, 0.5, 0.1, 5)
    assert not isinstance(caught.value, qkl.Diverged)
    with pytest.raises(qkl.InputError, match=r"^Mine"):
        qkl.sweep(altered(**members), 4, 0.5, 0.1, 5, progress=False)


@pytest.mark.parametrize(
    "setting",
    [
        {"problem": np.ones((4, 1))},
        {"k": 5},
        {"q": 0},
        {"eta": -1},
        {"steps": 2.5},
        {"x0": [1, 2]},
        {"x0": [1e200]},
        {"seed": -1},
        {"record_every": 0},
        {"radius": math.nan},
        {"momentum": 1},
        {"average": True, "early_stop": True},
    ],
)
def test_a_bad_setting_is_named(setting):
    good = {"problem": Location(), "k": 4, "q": 0.5, "eta": 0.1, "steps": 5}
    with pytest.raises(qkl.InputError, match=f"^{next(iter(setting))} "):
        qkl.run(**good | setting)


@pytest.mark.parametrize("k", [1, 300_000])
@pytest.mark.usefixtures("ctrl_c_is_heard")
def test_ctrl_c_stops_an_endless_run(squares, k):
    problem = squares(np.ones((k, 1)), np.arange(k))
    qkl.run(problem, k, 0.5, 0.1, 1)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
        qkl.run(problem, k, 0.5, 0.1, 10**15)


@pytest.mark.parametrize(("k", "steps"), [(10, 400_000), (100_000, 3)])
def test_memory_stays_well_below_a_copy_of_the_data(k, steps):
    problem = qkl.LeastSquares(np.ones((100_000, 8)), np.ones(100_000))
    qkl.run(problem, k, 1, 0.01, 1)
    tracemalloc.start()
    qkl.run(problem, k, 0.5, 0.01, steps, keep_indices=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < problem.D.nbytes / 3
