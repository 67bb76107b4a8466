"""`read_table`: which columns and rows of a file become the data, and the notes that say so."""

import gc
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qkl._inputs import Array, Indices, InputError
from qkl._text import listed, quoted
from qkl.tables._features import categories, chosen_features, default_features, independent_columns
from qkl.tables._files import read_grid
from qkl.tables._grid import Column, find, name_key
from qkl.tables._identifiers import is_identifier, is_row_label
from qkl.tables._layout import split_columns
from qkl.tables._numbers import MISSING, TRUTH, NumberReader

_FLAGS = TRUTH | dict.fromkeys(["y", "t", "x", "outlier"], 1.0)
_FLAGS |= dict.fromkeys(["n", "f", "good", "inlier"], 0.0)


@dataclass(frozen=True)
class Table:
    """What `read_table` returns."""

    #: The features in the file's own units, with no intercept.
    X: Array
    #: The target, as numbers, or the two labels.
    y: np.ndarray
    #: The name of each column of `X`.
    features: list[str]
    target: str
    #: The outliers column, if one was named.
    is_outlier: NDArray[np.bool_] | None
    #: The data row of the file that each row of `X` came from, counted from 0.
    rows: Indices
    #: The data rows left out for a missing value, and the skipped rows that have a number.
    left_out: Indices
    #: Sentences on what was left out or assumed.
    notes: list[str]
    #: The line of each row of `X`, counted from 1 as an editor or a spreadsheet shows it.
    lines: Indices | None = None
    #: The name of a column that is not in the model and tells the rows apart, if there is one.
    identifier: str | None = None
    #: That column's text for each row of `X`.
    identifiers: list[str] | None = None
    #: How many rows below the header each row of `X` is, in a spreadsheet.
    places: Indices | None = None
    #: The same as `places` and `lines`, for each row in `left_out`.
    left_out_places: Indices | None = None
    left_out_lines: Indices | None = None


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows form no cycles, but the garbage collector would search them all again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def read_table(
    path: str | os.PathLike[str],
    target: str,
    *,
    features: Sequence[str] | None = None,
    outliers: str | None = None,
    labels: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a CSV, TSV, space-separated or xlsx file, for a model with an intercept.

    Rows with a missing value, summary rows, and columns that add nothing to the ones before them
    are left out. The table's `notes` say which.

    Args:
        path: The file. Its content decides how it is read, and its extension does not.
        target: The name of the response's column.
        features: The names of the columns to use, in order. A text column with a few values
            becomes 0/1 columns. The default is every other numeric column that is not an
            identifier, a row number, a date or mostly blank.
        outliers: The name of a column that marks the known outliers with 1, true, yes or x.
        labels: Whether the target holds two classes rather than numbers.
        encoding: The encoding of a text file, such as "cp1251". The default is to detect it.
        decimal: The decimal mark, "." or ",". The default is to detect it.
        sheet: The name of a workbook's sheet. The default is the one that has the target.

    Returns:
        The features and the target as arrays, the data row that each came from, and the notes.

    Raises:
        InputError: If the file cannot be read, is over the limits, or could mean two things.

    >>> import qkl
    >>> table = read_table(qkl.datasets.table_path("engel"), "FoodExp")
    >>> table.target, table.features, table.X.shape
    ('foodexp', ['income'], (235, 1))
    """
    asked = [features] if isinstance(features, str) else list(() if features is None else features)
    given = [target, *asked, outliers or ""]
    grid = read_grid(Path(path), given, encoding, sheet)
    columns, reader = split_columns(grid, given, features is None, decimal)
    notes = grid.notes

    response = find(columns, target, "--target")
    flags = [] if outliers is None else [find(columns, outliers, "--outliers")]
    chosen = [find(columns, name, "--features") for name in asked]
    for column, count in Counter([response, *flags, *chosen]).items():
        if count > 1:
            raise InputError(
                f"Column {column.name!r} is named {count} times. "
                "Use it once among --target, --features and --outliers."
            )

    y, classes = _response(response, labels, reader, notes)
    if features is None:
        others = [column for column in columns if column not in (response, *flags)]
        values = default_features(others, y, reader, notes)
    else:
        values = chosen_features(chosen, reader, notes)
    marks = {column: _outlier_flags(column, reader, notes) for column in flags}

    numbers = np.array(response.rows)
    complete = _complete_rows({response: y, **values, **marks}, response, notes)
    y = y[complete]
    if labels:
        y = _two_labels(response, y, classes)
    unused = [c for c in columns if c not in (response, *flags, *chosen, *values)]
    naming = _identifier(unused, complete, reader)
    # The text takes most of the memory, so it goes before the numbers are copied.
    grid.rows.clear()
    for column in columns:
        column.cells.clear()
    names, X = independent_columns({c: v[complete] for c, v in values.items()}, labels, notes)
    is_outlier = marks[flags[0]][complete] == 1 if flags else None
    rows = numbers[complete]
    left_out = np.delete(np.arange(numbers[-1] + 1), rows)
    lines = np.array(response.lines)[complete]
    left_out_lines = np.array(sorted([*compress(response.lines, ~complete), *grid.numbered]), int)
    where = rows, left_out, notes, lines, *naming, grid.places(lines)
    where_left_out = grid.places(left_out_lines), left_out_lines
    return Table(X, y, names, response.name, is_outlier, *where, *where_left_out)


def _identifier(
    columns: list[Column], kept: NDArray[np.bool_], reader: NumberReader
) -> tuple[str | None, list[str] | None]:
    """The first column that differs in every row, trying ids, then texts, then row numbers."""
    ids = filter(is_identifier, columns)
    texts = (column for column in columns if not reader.is_numeric(column))
    for column in chain(ids, texts, (c for c in columns if is_row_label(c.header))):
        cells = [" ".join(cell.split()) for cell in compress(column.cells, kept)]
        if all(cells) and len(set(cells)) == len(cells):
            return column.name, cells
    return None, None


def _response(
    column: Column, labels: bool, reader: NumberReader, notes: list[str]
) -> tuple[Array, list[str] | None]:
    """The target as numbers, and the texts that they stand for if it holds text labels."""
    if labels:
        codes, names = categories(column)
        worded = any(name_key(name) in TRUTH or name[0].isalpha() for name in names)
        if not reader.is_numeric(column) or (worded and len(names) <= 2):
            return codes, names
    elif not reader.is_numeric(column):
        raise InputError(
            f"The target {column.name!r} holds text ({quoted(categories(column)[1], 3)}), and "
            "least squares needs numbers. For two classes, use --loss logistic or --loss hinge."
        )
    return reader.numbers(column, notes), None


def _two_labels(column: Column, y: Array, classes: list[str] | None) -> np.ndarray:
    if classes is not None:
        labels = np.array(classes)[y.astype(int)]
    else:
        labels = y.astype(int) if np.all((y == y.round()) & (np.abs(y) < 2**53)) else y
    found = np.unique(labels).tolist()
    if len(found) != 2:
        count = "a single class" if len(found) == 1 else f"{len(found):,} classes"
        raise InputError(
            f"The target {column.name!r} has {count} ({quoted(found, 5)}), and a classification "
            "loss needs exactly two. Correct the labels, or use --loss squared for a number."
        )
    return labels


def _outlier_flags(column: Column, reader: NumberReader, notes: list[str]) -> Array:
    if reader.is_numeric(column):
        flags = reader.numbers(column, notes)
    else:
        keys = map(name_key, column.cells)
        flags = np.array([np.nan if key in MISSING else _FLAGS.get(key, -1) for key in keys])
    blank = np.isnan(flags)
    if len(wrong := np.flatnonzero(~blank & (flags != 0) & (flags != 1))):
        raise InputError(
            f"{column.describe_cell(wrong[0])}. Give --outliers a column with 1, true or yes for "
            "an outlier, and 0, false or no for a good row."
        )
    if blank.any() and not np.any(flags == 0):
        notes.append(f"Took the rows that {column.name!r} leaves blank to be good.")
        return np.nan_to_num(flags)
    return flags


def _complete_rows(
    values: dict[Column, Array], response: Column, notes: list[str]
) -> NDArray[np.bool_]:
    gaps = {column.name: np.isnan(cells) for column, cells in values.items()}
    incomplete = np.any(list(gaps.values()), axis=0)
    culprits = sorted((name for name in gaps if gaps[name].any()), key=lambda n: -gaps[n].sum())
    if incomplete.all():
        raise InputError(
            f"Every row has a missing value, in {quoted(culprits)}. Fill them in, or choose other "
            "columns with --features. A workbook's formulas count as missing until it is saved "
            "from a spreadsheet program."
        )
    if culprits:
        rows, lines = np.array([response.rows, response.lines])[:, incomplete].tolist()
        costly = len(rows) > len(incomplete) / 4 and len(values) > 2
        remedy = " To keep more rows, choose fuller columns with --features." if costly else ""
        notes.append(
            f"Left out {len(rows):,} of {len(incomplete):,} rows for a missing value in "
            f"{quoted(culprits)}: {listed('line', lines, 20)}, or, counted from 0, "
            f"{listed('data row', rows, 20)}.{remedy}"
        )
    return ~incomplete
