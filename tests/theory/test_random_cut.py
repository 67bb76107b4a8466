"""Theorem F at k < m: the random cut, against every sample of tiny tables with ties."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import optimize

import qkl
from qkl.problems import ranking
from qkl.theory.cells import kernel, shells
from qkl.theory.cells.frame import Claim, frame
from qkl.theory.cells.prover import Prover
from qkl.theory.cells.samples import gains_nothing

each_loss = pytest.mark.parametrize("loss", [qkl.LeastSquares, qkl.Logistic, qkl.Hinge])


def enumerated(scores, k, qk):
    """Each row's chance of being used, from every sample."""
    law = np.zeros(len(scores))
    for sample in map(np.array, combinations(range(len(scores)), k)):
        accepted = sample[scores[sample] <= np.sort(scores[sample])[qk - 1]]
        law[accepted] += 1 / len(accepted)
    return law / law.sum()


def tiny(loss, seed):
    """A table of whole numbers with one column, its frame, and a k < m with its qk."""
    rng = np.random.default_rng(seed)
    m = rng.integers(3, 8)
    D = np.append(1, rng.integers(-2, 3, m - 1))[:, None]
    if loss is qkl.LeastSquares:
        problem = loss(D, rng.integers(-3, 4, m))
    else:
        problem = loss(D, np.append([0, 1], rng.integers(2, size=m - 2)), lam=2)
    data, k = qkl.Dataset(problem, x_star=[rng.integers(-2, 3) / 2]), rng.integers(1, m)
    qk = rng.integers(1, k + 1)
    return data, frame(data, k, qk), k, qk


def fall(data, x, k, qk, eta):
    """How far one step lowers the squared error on average, for each unit of η."""
    g, e = data.problem.gradients(np.array([x]))[:, 0], x - data.x_star[0]
    return enumerated(ranking(data.problem, np.array([x])), k, qk) @ (2 * g * e - eta * g * g)


@pytest.mark.parametrize("m", [2, 4, 6])
def test_the_step_is_a_mixture_of_cuts_each_with_or_without_its_ties(m):
    data = qkl.Dataset(qkl.LeastSquares(np.ones((m, 1)), np.arange(m)))
    for k, rises in product(range(1, m + 1), product([0, 1], repeat=m - 1)):
        scores = np.cumsum([0, *rises])
        below, tied = scores[:, None] < scores, scores[:, None] == scores
        j, ends = np.arange(1, m + 1), (below | tied).sum(axis=0)
        strict = (below + tied * (j - below.sum(axis=0)) / tied.sum(axis=0)) / j
        for qk in range(1, k + 1):
            chances = frame(data, k, qk).law[1:]
            change = ((below | tied) / ends - strict) * chances
            wanted = enumerated(scores, k, qk) - strict @ chances
            shares = optimize.lsq_linear(change, wanted, (0, 1), method="bvls").x
            assert change @ shares == pytest.approx(wanted, abs=1e-12)


@each_loss
def test_boxes_and_shells_are_below_the_exact_step_and_boxes_meet_it(loss):
    met = 0
    for seed in range(60):
        data, view, k, qk = tiny(loss, seed)
        terms, rows = view.terms(Claim(0.1, 0.0, 0.0)), kernel.workspace(data.m)
        scale = view.unit * view.P[0, 0]
        for e, width in [(-1.5, 1e-9), (0.5, 1e-9), (1.0, 0.5), (0.37, 1e-9)]:
            box = np.array([[e / scale, 1], [width / abs(scale), 0]])
            points = data.x_star[0] + e + width * np.linspace(-1, 1, 5)
            least = min(fall(data, x, k, qk, 0.1) for x in points) / view.unit**2
            bound = kernel.box_bound(terms, rows, box, np.zeros((4, 2, 2)), np.zeros(2))
            lengths = tuple((abs(e) + side * width) / abs(scale) for side in (-1, 1))
            assert max(bound, shells.shell_bound(terms, rows, lengths, (1.0, 1.0))) <= least
        met += least - bound < 1e-6
    assert met > 30


@each_loss
def test_a_witness_is_a_point_where_the_error_rises(loss):
    """Only a tie or a kink may hide one."""
    found = 0
    for seed, e in product(range(60), (-2, -0.5, 0.5, 1, 0.37)):
        data, view, k, qk = tiny(loss, seed)
        is_witness = gains_nothing(view, np.array([e / view.unit / view.P[0, 0]]), 0.1)
        rises = fall(data, data.x_star[0] + e, k, qk, 0.1) < 0
        assert rises or not is_witness
        scores = ranking(data.problem, data.x_star + e)
        is_clear = e == 0.37 and len(set(scores)) == data.m
        assert is_witness or not (rises and is_clear)
        found += is_witness
    assert found > 30


@each_loss
def test_a_claim_that_is_false_by_a_thousandth_is_never_proved(loss):
    proved = 0
    for seed in range(12):
        data, view, k, qk = tiny(loss, seed)
        eta, rate = 0.02, 0.2 * (view.ridge or 0.2)

        def floor(e, data=data, k=k, qk=qk, eta=eta, rate=rate):
            x = data.x_star + e
            after = qkl.expected_error(data, x, k, qk / k, eta)
            return e * e - (e * e - after) / (eta * rate)

        grid = np.arange(-72, 73) / 12  # It holds the points where rows tie.
        worst = grid[np.argmax([floor(e) for e in grid])]
        needed = max(map(floor, worst + np.linspace(-1, 1, 101) / 12)) / view.unit**2
        for share in (0.999, 2) if needed > 1e-6 else ():
            verdict = Prover(view).prove(Claim(eta, rate, share * needed), 2e6, lambda v: False)
            assert share > 1 or not verdict
            proved += bool(verdict)
    assert proved >= 6
