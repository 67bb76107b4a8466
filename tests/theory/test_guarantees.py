"""The theorems against a brute force that shares no code with the theory.

On tiny problems, the whole tree of samples and selections gives the exact mean error and the
exact chance of leaving after each of a few steps.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import qkl
from qkl.report.proofs.survey import THEOREMS
from qkl.theory import theorem_e

STEPS = 3


def tiny_dataset(rng):
    """Small whole numbers make ties and repeated rows common."""
    m, n, s = rng.integers(5, 9), rng.integers(1, 3), rng.integers(0, 2)
    D = rng.choice([-1.0, 1.0, 1.0, 2.0], (m, n)) + rng.choice([0, 0.2]) * rng.normal(size=(m, n))
    if rng.random() < 0.2:
        labels = np.append([0, 1], rng.integers(2, size=m - 2))
        return qkl.Dataset(qkl.Logistic(D, labels, lam=rng.choice([1, 100])), range(s))
    y = D @ np.ones(n) + rng.choice([0, 0, 0.1]) * rng.normal(size=m)
    y[:s] += rng.choice([0.3, 1, -8])
    return qkl.Dataset(qkl.LeastSquares(D, y), range(s))


def one_step(problem, x, k, qk, eta):
    losses, gradients, law = problem.losses(x), problem.gradients(x), defaultdict(float)
    samples = list(combinations(range(problem.m), k))
    for sample in samples:
        quantile = sorted(losses[i] for i in sample)[qk - 1]
        accepted = [i for i in sample if losses[i] <= quantile]
        for i in accepted:
            law[i] += 1 / len(accepted) / len(samples)
    return [(chance, x - eta * gradients[i]) for i, chance in law.items()]


def assert_holds(g, data, x0):
    start, states = data.error(x0), [(1.0, x0)]
    for t in range(1, STEPS + 1):
        states = [
            (before * chance, after)
            for before, x in states
            for chance, after in one_step(data.problem, x, g.k, round(g.q * g.k), g.eta)
            if g.radius is None or data.error(after) < g.radius**2
        ]
        mean = sum(chance * data.error(x) for chance, x in states)
        assert mean <= g.bound(t, start) * (1 + 1e-9) + 1e-20, g
        if g.leave:
            assert 1 - sum(chance for chance, _ in states) <= g.leave(t, start) + 1e-9, g


def test_no_guarantee_is_violated():
    rng, checked = np.random.default_rng(0), Counter()
    # Theorem E speaks of runs on another problem, where it is Theorem A.
    theorems = [theorem for theorem in THEOREMS if theorem is not theorem_e]
    for _ in range(400):
        data = tiny_dataset(rng)
        k = rng.choice([data.m, data.m, rng.integers(1, data.m)])
        qk = max(1, k - data.s - rng.choice([0, 0, 1, 2]))
        for theorem in theorems:
            g = theorem(data, k, qk / k, rng.choice([None, 0.05, 0.3]), effort=0.01)
            if g.applies:
                direction = rng.normal(size=data.n)
                reach = (g.radius or 3) * rng.choice([0.01, 0.5, 0.99])
                assert_holds(g, data, data.x_star + reach * direction / np.linalg.norm(direction))
                checked[g.name] += 1
    assert len(checked) == len(theorems)


def test_theorem_f_is_not_violated():
    rng, checked = np.random.default_rng(0), Counter()
    for _ in range(60):
        data = tiny_dataset(rng)
        if isinstance(data.problem, qkl.Logistic) and rng.random() < 0.5:
            data = qkl.Dataset(qkl.Hinge(data.problem.D, data.problem.y, data.problem.lam))
        q, eta = (data.m - rng.integers(3)) / data.m, rng.choice([None, 0.05, 0.3])
        g = qkl.theory.theorem_f(data, data.m, q, eta, effort=0, radius=rng.choice([None, 2.0]))
        for share in (0.01, 0.5, 0.99) if g.applies else ():
            direction = rng.normal(size=data.n)
            reach = (g.radius or 3) * share
            assert_holds(g, data, data.x_star + reach * direction / np.linalg.norm(direction))
            checked[type(data.problem), g.radius is None] += 1
    assert len(checked) >= 5


def test_the_brute_force_rejects_a_bound_that_is_too_strong():
    data = qkl.Dataset(qkl.LeastSquares(np.ones((5, 1)), np.zeros(5)))
    g = THEOREMS[0](data, 5, 0.8, 0.5)
    assert_holds(g, data, np.ones(1))
    with pytest.raises(AssertionError):
        assert_holds(replace(g, bound=lambda t, start: 0.99 * g.bound(t, start)), data, np.ones(1))
