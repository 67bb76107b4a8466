"""Two variations on `qkl.paper.step`, as readable NumPy."""

import numpy as np

from qkl._inputs import Array
from qkl.paper import accepted_set
from qkl.problems import Problem


def averaged_step(
    problem: Problem, x: Array, k: int, qk: int, eta: float, rng: np.random.Generator
) -> Array:
    """The next iterate, from the mean gradient of the whole accepted set."""
    return x - eta * problem.gradients(x, accepted_set(problem, x, k, qk, rng)).mean(axis=0)


def select_early(
    problem: Problem, x: Array, k: int, qk: int, rng: np.random.Generator
) -> tuple[int, int]:
    """An index with the law of i_t, and the number of losses evaluated to find it."""
    sample = rng.choice(problem.m, size=k, replace=False)  # in random order
    losses = np.full(k, np.inf)
    candidate = 0
    for seen in range(1, k + 1):
        losses[seen - 1] = problem.losses(x, sample[seen - 1 : seen])[0]
        while (below := np.count_nonzero(losses < losses[candidate])) >= qk:
            candidate += 1  # rejected, whatever the other losses are
        if below + (k - seen) < qk:
            break  # accepted, even if every other loss is lower
    return int(sample[candidate]), seen
