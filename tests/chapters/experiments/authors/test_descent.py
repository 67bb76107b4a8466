"""The compiled runs, against qkl's own losses and NumPy's interpolated quantile."""

import numpy as np
import pytest

from qkl.chapters.experiments import authors
from qkl.chapters.experiments.authors.descent import descend, quantile_rank
from qkl.chapters.experiments.authors.julia import Generator


@pytest.mark.parametrize("row", ["3b", "5b", "7b"])
@pytest.mark.parametrize(("k", "q"), [(200, 0.9), (200, 1 / 200), (30, 0.95), (5, 0.4), (2, 1)])
def test_a_run_is_the_plain_loop(row, k, q):
    problem, draws = authors.dataset(row).problem, Generator.seeded(3).draws(200, k, 200)
    x = start = np.linspace(-0.4, 0.6, problem.n)
    path, rows = [], []
    for sample, pick in zip(*draws, strict=True):
        losses = problem.losses(x, sample)
        accepted = sample[losses <= np.quantile(losses, q)]
        rows.append(accepted[int(pick) * len(accepted) >> 64])
        path.append(x := x - 0.002 * problem.gradients(x, rows[-1:])[0])
    iterates, selected = descend(problem, draws, q, 0.002, start, [0, 7, 200])
    assert selected.tolist() == rows
    assert iterates == pytest.approx(np.array([start, path[6], path[-1]]), rel=1e-9)


def test_interpolation_accepts_the_papers_count_at_every_setting_of_the_figures():
    settings = [(200, percent) for percent in [*range(5, 101, 5), 99]]
    for k, percent in settings + [(k, 95) for k in range(10, 201, 10)]:
        assert quantile_rank(k, percent / 100) == k * percent // 100
    for k in range(2, 201):
        assert (quantile_rank(k, 1 / k), quantile_rank(k, 2 / k)) == (1, 2)
    assert quantile_rank(10, 0.25) == 3  # Elsewhere it can accept one more than floor(qk).
