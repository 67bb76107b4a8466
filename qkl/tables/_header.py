"""Which rows are the header, and what they call each column."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest
from statistics import median_low

import numpy as np

from qkl._inputs import InputError
from qkl.tables._grid import TOP_ROWS, Grid, filled, has_name, is_comment
from qkl.tables._identifiers import is_row_index
from qkl.tables._numbers import is_missing, possible_values

#: Units that look like numbers, such as 1,000 or '000 tonnes.
_NUMERIC_UNIT = re.compile(r"1|(1,?|')000( \D+)?")


def numbers_and_words(row: list[str], places: Iterable[int]) -> tuple[int, int]:
    """How many numbers and how many words a row has in these columns."""
    cells = [row[j] for j in places if j < len(row) and not is_missing(row[j])]
    numbers = sum(bool(possible_values(cell)) for cell in cells)
    return numbers, len(cells) - numbers


class NumericColumns:
    """What the data look like: the columns that hold numbers, judged from a sample of rows."""

    def __init__(self, rows: list[list[str]]) -> None:
        sample = rows[:: 1 + len(rows) // 40]
        sample = [row for row in sample if not is_comment(row)] or sample
        self._cells = [set(cells) for cells in zip_longest(*rows[:TOP_ROWS], fillvalue="")]
        #: The least and the greatest number in each numeric column.
        self.ranges = {}
        for j, cells in enumerate(zip_longest(*sample, fillvalue="")):
            found = [possible_values(cell) for cell in cells if not is_missing(cell)]
            if 2 * sum(map(bool, found)) > len(found):
                values = [value for values in found for value in values]
                self.ranges[j] = min(values), max(values)

    def match(self, row: list[str]) -> bool:
        """Whether a row has a number, and no word, in these columns."""
        numbers, words = numbers_and_words(row, self.ranges)
        return numbers > 0 and not words

    def is_heading(self, row: list[str]) -> bool:
        """Whether a row continues the header, with units or a second tier of names.

        It has no number in a numeric column. Its words there outnumber its cells that could be
        data, which are those that recur in their column, and units that look like numbers.
        """
        units = sum(bool(_NUMERIC_UNIT.fullmatch(cell)) for cell in row)
        cells = [
            "" if _NUMERIC_UNIT.fullmatch(cell) or cell.lower() == "no" else cell for cell in row
        ]
        numbers, words = numbers_and_words(cells, self.ranges)
        recurs = sum(bool(c) and c in seen for c, seen in zip(cells, self._cells, strict=False))
        return not numbers and words > units + recurs


def read_header(grid: Grid, target: str) -> tuple[list[str], int, int]:
    """The columns' names, the index of the header's row, and that of the first row after it."""
    first = _header_row(grid, target)
    header, body, line = grid.rows[first], first + 1, grid.lines[first]
    if first:
        grid.notes.append(f"Took line {line} as the header, and skipped the text above.")
    while body < min(first + 4, len(grid.rows) - 1):
        row = grid.rows[body]
        comment = len(row) == 1 and row[0].startswith("# ")
        if not comment and not NumericColumns(grid.rows[body + 1 :]).is_heading(row):
            break
        pairs = list(zip_longest(header, row, fillvalue=""))
        fills_gaps = any(below.strip() and not name.strip() for name, below in pairs[1:])
        if fills_gaps and any(
            has_name([name], target) and not below.strip() for name, below in pairs
        ):
            # This is a lower tier of names, and the target's name spans both.
            header = [below.strip() or name for name, below in pairs]
            grid.notes.append(f"Took line {grid.lines[body]} as part of the header.")
        else:
            text = ", ".join(filled(row))[:60]
            grid.notes.append(f"Skipped line {grid.lines[body]} as units or a remark: {text!r}.")
        body += 1
    data = grid.rows[body:]
    if first and grid.lines[first - 1] == line - 1 and not grid.spaced:
        names = _with_row_above(header, grid.rows[first - 1], data)
        if filled(names) != filled(header):
            grid.notes.append(f"Took some names from line {line - 1}, above the header.")
            header = names
    for j, start in grid.spanned.get(line, {}).items():
        if not filled(header[j : j + 1]) and _is_used(j, data):
            header = header + [""] * (j + 1 - len(header))
            header[j] = f"{header[start]} {j - start + 1}"
    return header, first, body


def _is_used(j: int, data: list[list[str]]) -> bool:
    return any(filled(row[j : j + 1]) for row in data)


def _with_row_above(header: list[str], above: list[str], data: list[list[str]]) -> list[str]:
    """Fill the header's blank names from the row above, and prefix repeated names with it."""
    if is_comment(above) or len(above) == 1:
        return header
    index = [(possible_values(row[0]) or [np.nan])[0] for row in data[: 3 * TOP_ROWS]]
    names, group, counts = [], "", Counter(filled(header))
    for j, (name, upper) in enumerate(zip_longest(header, above, fillvalue="")):
        group = upper.strip() or group
        if counts[name.strip()] > 1:
            name = f"{group} {name}"
        elif not name.strip() and _is_used(j, data) and (j or not is_row_index(np.array(index))):
            name = upper
        names.append(name)
    return names


def _header_row(grid: Grid, target: str) -> int:
    """The best row above the data that names the target, or else the first of full width."""
    rows, widths = grid.rows[:TOP_ROWS], [len(filled(row)) for row in grid.rows[: 3 * TOP_ROWS]]
    if max(widths) == 1:
        raise InputError(
            f"The file has one column, starting {rows[0][-1][:60]!r}. A table needs a target "
            "and a feature, separated by commas, semicolons, tabs, spaces or |."
        )
    plain = [w for w, row in zip(widths, grid.rows, strict=False) if w > 1 and not is_comment(row)]
    usual = median_low(plain or widths)
    named = [i for i, row in enumerate(rows) if widths[i] > 1 and has_name(row, target)]
    if named := [i for i in named if 2 * widths[i] > usual] or named:
        numeric = NumericColumns(grid.rows[named[0] + 1 :])
        data = (i for i, row in enumerate(rows) if numeric.match(row) and not is_comment(row))
        end = next((i for i in data if i > named[0]), TOP_ROWS)
        at = next(j for j, cell in enumerate(rows[named[0]]) if has_name([cell], target))
        # A title may list the names before the header does, and a unit may be one by chance.
        best = max(
            (i for i in named if i < end),
            key=lambda i: (
                not is_comment(rows[i]),
                widths[i],
                has_name(rows[i][at:][:1], target),
                i,
            ),
        )
        if not _is_data(grid, best):
            if numeric.match(rows[best]):
                grid.notes.append(
                    f"Took the numbers on line {grid.lines[best]} as the columns' names. "
                    "If they are data, add a header row."
                )
            return best
    full = (
        i for i, row in enumerate(rows) if widths[i] >= max(usual - 1, 2) and not is_comment(row)
    )
    if (first := next(full, 0)) and is_comment(rows[first - 1]) and _is_data(grid, first):
        return first - 1
    if _is_data(grid, first) or all(map(possible_values, filled(rows[first]))):
        raise InputError(
            f"There is no column {target!r}: line {grid.lines[first]} holds numbers where the "
            "names should be. Add a header row."
        )
    return first


def _is_data(grid: Grid, i: int) -> bool:
    """Whether a row is data, and not a header whose names are numbers, such as years or 0, 1, 2.

    It is if the row above is all numbers too. Otherwise its numbers must not be that orderly, and
    each must lie within its column's range, widened by the range's length on each side.
    """
    row, numeric = grid.rows[i], NumericColumns(grid.rows[i + 1 :] or grid.rows[max(i - 1, 0) : i])
    if not numeric.match(row):
        return False
    if i and numbers_and_words(grid.rows[i - 1], numeric.ranges) == (len(numeric.ranges), 0):
        return True
    numbers = [found[0] for cell in row if (found := possible_values(cell))]
    steps, years = np.diff(numbers), all(v % 1 == 0 and 1800 < v < 2200 for v in numbers)
    even = len(set(steps)) == 1 and (steps[0] == 1 or len(steps) > 1)
    if years or (np.all(steps > 0) and (even or len(steps) > 4)):  # too orderly for data
        return False
    return all(
        j < len(row) and any(2 * low - high <= v <= 2 * high - low for v in possible_values(row[j]))
        for j, (low, high) in numeric.ranges.items()
    )
