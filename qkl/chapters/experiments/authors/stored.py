"""The files in `data`, whose README says where each comes from."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qkl._inputs import Array

FOLDER = Path(__file__).parent / "data"
SWEEPS = FOLDER / "sweeps.npz"


class Point(NamedTuple):
    """A point read from a plot that is stored in the authors' notebooks."""

    row: str
    curve: str
    #: "loss" or "error".
    quantity: str
    x: float
    value: float
    #: The axis could not be read, so its scale was fitted. The point checks the shape only.
    is_fitted: bool


@cache
def points(row: str) -> tuple[Point, ...]:
    """The authors' points for one row of panels."""
    return tuple(
        Point(row, curve, quantity, float(x), float(value), axis == "fitted")
        for panel, curve, quantity, x, value, axis in _lines("points.csv")
        if panel == row
    )


@cache
def states() -> dict[str, tuple[int, ...]]:
    """The generator's state at the first draw of each block, by the block's name."""
    return {name: tuple(int(word, 16) for word in words) for name, *words in _lines("states.csv")}


def sweep(row: str) -> Array:
    """What this book's replay of a sweep gave, with the axes (curve, loss or error, x, trial)."""
    with np.load(SWEEPS) as sweeps:
        return sweeps[row].astype(float)


def _lines(name: str) -> list[list[str]]:
    return list(csv.reader((FOLDER / name).read_text(encoding="utf-8").splitlines()))[1:]
