"""Telling a column that names the rows from one that measures them."""

import re

import numpy as np

from qkl._inputs import Array
from qkl.tables._grid import Column, name_key

_IDENTIFIER = re.compile(r"(?i:(.*[ _.-])?id|id[ _.-].*)|.*[a-z]I[dD]")
_COUNTER = re.compile(
    r"index|idx|obs|case|key|#|no\.?|nr\.?|(row|s[rl]?)[ ._]*(no|nr|num|number)\.?"
    r"|row[ ._]?(names?|id|index)?|unnamed: [\d.]+|\.\.\.\d|level_0|__index_level_0__|_n_?"
)
_GENERATED = re.compile(r"X(\.\d)?|(X|V|Var|Column ?|field_?)1|_c0")


def is_identifier(column: Column) -> bool:
    return bool(_IDENTIFIER.fullmatch(column.name)) and all(
        "." not in cell.removesuffix(".0") for cell in column.cells
    )


def is_row_label(name: str) -> bool:
    """Whether a column of this name would hold the rows' names or numbers."""
    return not name.strip() or bool(
        _IDENTIFIER.fullmatch(name) or _COUNTER.fullmatch(name_key(name))
    )


def is_row_number(name: str, numbers: Array) -> bool:
    """Whether the name is one for a row counter, and the values are distinct whole numbers."""
    return bool(_COUNTER.fullmatch(name_key(name))) and _distinct_and_whole(numbers)


def may_be_generated(name: str, names: list[str]) -> bool:
    """Whether a program could have given this name to a leading column that had none.

    R writes X, and others V1 or Column1. But X beside Y, or X1 beside X2, is a real variable.
    `names` are those in the header, without the blank ones.
    """
    if not all(map(_GENERATED.fullmatch, names[: names.index(name) + 1])):
        return False
    siblings = set("WYZ") if name == "X" else {name[:-1] + str(digit) for digit in range(10)}
    return "." in name or not siblings & set(names) - {name}


def is_row_index(numbers: Array) -> bool:
    """Whether these could number a table's rows, after it was sorted or filtered."""
    if len(numbers) < 2 or not _distinct_and_whole(numbers) or numbers.min() < 0:
        return False
    steps = np.diff(numbers)
    if np.ptp(steps) == 0:  # even steps other than 1, as in 10, 20, 30, are a real variable
        return bool(abs(steps[0]) == 1)
    filtered = steps.min() > 0 and numbers[0] <= 4 * steps.mean()
    return bool(filtered or numbers.max() <= 3 * len(numbers))


def _distinct_and_whole(numbers: Array) -> bool:
    return bool(np.all(numbers == numbers.round())) and len(np.unique(numbers)) == len(numbers)
