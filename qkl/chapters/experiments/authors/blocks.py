"""The authors' notebooks as a sequence of blocks, and the data that each block draws.

A notebook is seeded once, and each block draws its data and then makes its runs. The two
notebooks on the cubic make the same draws, and so do the two on the clouds.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qkl import Dataset, Hinge, LeastSquares, Logistic
from qkl._inputs import Array, Indices
from qkl.chapters.experiments.authors import stored
from qkl.chapters.experiments.authors.descent import descend
from qkl.chapters.experiments.authors.julia import Generator
from qkl.chapters.experiments.figures import AVERAGED_FIGURES, ROWS, figure_of
from qkl.chapters.experiments.runs import BETAS
from qkl.chapters.experiments.setting import NOISELESS, M, Setting
from qkl.datasets import CLEAN_POLYNOMIAL, CORRUPTION_SD

SEED = 1234
_REFERENCE_STEPS = 100_000


class Block(NamedTuple):
    """A stretch of draws that lies behind one row of panels, or behind a row in each of two."""

    rows: tuple[str, ...]
    #: The sweep of q has a block for each β.
    beta: float | None = None

    @property
    def name(self) -> str:
        return " ".join(self.rows) + (f" beta={self.beta}" if self.beta else "")

    @property
    def is_sweep(self) -> bool:
        return figure_of(self.rows[0]) in AVERAGED_FIGURES

    def generator(self) -> Generator:
        """The generator at the block's first draw. `make replay` verifies these states."""
        return Generator(stored.states()[self.name])


def _blocks(*rows: str, sweeps: tuple[str, str]) -> tuple[Block, ...]:
    first = (Block(tuple(names.split())) for names in rows)
    return *first, *(Block(sweeps, beta) for beta in BETAS)


#: The blocks in the order of their draws.
CUBICS = _blocks("1b 3b", "1a 3a", "9a 9b", "11a 11b", "10a 10b", sweeps=("2", "4"))
CLOUDS = _blocks("5a 7a", "5b", "5c", "7b", "7c", "9c 9d", "11c 11d", "10c 10d", sweeps=("6", "8"))


def blocks_of(row: str) -> list[Block]:
    """The one block behind a row, or the four behind a sweep of q."""
    return [block for block in CUBICS + CLOUDS if row in block.rows]


def after_opening(notebook: tuple[Block, ...]) -> Generator:
    """The generator, from the seed, after the two runs on clean data that no figure shows."""
    generator = Generator.seeded(SEED)
    if notebook[0] in CUBICS:
        generator.normals(M)
    else:
        _start_and_points(generator)
    generator.draws(M, M, 2 * NOISELESS.steps)
    return generator


def setting_of(row: str, beta: float | None = None) -> Setting:
    """A row's setting, with those of the notebooks' departures from the text that it can hold."""
    setting = ROWS[row][1]
    setting = replace(setting, beta=beta or setting.beta)
    if setting.loss == "squared":
        return replace(setting, with_replacement=True, smallest=2)
    return replace(
        setting,
        x0=tuple(_start_and_points(Generator.seeded(SEED))[0].tolist()),
        lam=2.0 if setting.loss == "logistic" else 1.0,
        one_class=row not in ("5b", "7b"),
        flips_with_replacement=True,
    )


def draw_data(row: str, setting: Setting, generator: Generator) -> Dataset:
    """The data of a row, from a generator that stands at its block's first draw."""
    figure, count = figure_of(row), round(setting.beta * M)
    if figure == 11 or (figure == 10 and setting.loss == "squared"):
        return _earlier(f"9{row[-1]}", setting)
    if setting.loss == "squared":
        return _corrupted_cubic(setting, count, generator)

    if figure == 10:
        flipped = _earlier(f"9{row[-1]}", setting).outliers
    elif row in ("5a", "7a"):
        flipped = np.arange(count)
    else:
        flipped = np.unique(generator.integers(M // 2 if setting.one_class else M, count))
    if figure in (6, 8):
        reference = _earlier("10c" if figure == 6 else "10d", setting).x_star
    else:
        reference = _reference(setting, flipped, generator)
    return Dataset(classifier(setting, flipped), flipped, x_star=reference)


def classifier(
    setting: Setting, flipped: Indices, rows: Indices | slice = slice(None)
) -> Logistic | Hinge:
    """The loss on some rows of the authors' two clouds, with some labels flipped."""
    D, labels = _start_and_points(Generator.seeded(SEED))[1], np.repeat([1, -1], M // 2)
    labels[flipped] *= -1
    return (Logistic if setting.loss == "logistic" else Hinge)(D[rows], labels[rows], setting.lam)


def _earlier(row: str, setting: Setting) -> Dataset:
    """The data of an earlier block, which a later one uses again."""
    (block,) = blocks_of(row)
    return draw_data(row, replace(setting, beta=ROWS[row][1].beta), block.generator())


def _corrupted_cubic(setting: Setting, count: int, generator: Generator) -> Dataset:
    D = np.vander(np.linspace(-3, 3, M), len(CLEAN_POLYNOMIAL), increasing=True)
    rows = generator.integers(M, count)
    y = D @ CLEAN_POLYNOMIAL + setting.noise * generator.normals(M)
    shifts = dict(zip(rows, CORRUPTION_SD * generator.normals(count), strict=True))
    y[list(shifts)] += list(shifts.values())  # A repeated row keeps its last shift.
    return Dataset(LeastSquares(D, y), sorted(shifts), x_star=CLEAN_POLYNOMIAL)


def _start_and_points(generator: Generator) -> tuple[Array, Array]:
    """x_0, and the rows d_i of the positive cloud and then of the negative one."""
    start = generator.normals(3)
    clouds = [generator.normals(M).reshape(M // 2, 2) + centre for centre in (2, -2)]
    return start, np.column_stack([np.ones(M), np.vstack(clouds)])


def _reference(setting: Setting, flipped: Indices, generator: Generator) -> Array:
    """The end of a long run of SGD on the good rows alone."""
    problem = classifier(setting, flipped, np.delete(np.arange(M), flipped))
    draws = generator.draws(problem.m, problem.m, _REFERENCE_STEPS)
    iterates, _ = descend(problem, draws, 1, setting.eta, setting.x0, [_REFERENCE_STEPS])
    return iterates[-1]
