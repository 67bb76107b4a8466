"""Which columns become features, and as what numbers."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from qkl._inputs import Array, InputError
from qkl._linalg import Scaling
from qkl._text import quoted
from qkl.tables._grid import Column, find, name_key
from qkl.tables._identifiers import (
    is_identifier,
    is_row_index,
    is_row_label,
    is_row_number,
    may_be_generated,
)
from qkl.tables._numbers import MISSING, NumberReader

MAX_CATEGORIES = 30

_CHOOSE = "Choose columns with --features."
_DATE = re.compile(r"(?i:(?<![a-z])(date(time)?|day|timestamp|fecha)|datum)(?![a-z])|[a-z]Date")
_RANGE = re.compile(r"[<>≤≥]=? ?\d+|\d+ ?(\+|[-–] ?\d+|(or )?more)")
#: The numbers that a spreadsheet stores for the first days of 1970, 1990 and 2040.
_DAY_1970, _DAY_1990, _DAY_2040 = 25_569, 32_874, 51_136
#: Dates without separators: from 202311 to 20231101093000, and those with the day or month first.
_YEAR_FIRST = re.compile(r"(18|19|20)\d\d(\d\d){1,5}")
_OTHER_ORDER = re.compile(r"[0-3]?\d[0-3]\d(19|20)?\d\d|\d\d[01]\d[0-3]\d")
#: What people write for a date that is not known.
_SENTINEL = re.compile(r"0|-1|-?9+|99991231")


def default_features(
    columns: list[Column], y: Array, reader: NumberReader, notes: list[str]
) -> dict[Column, Array]:
    """The numeric columns, less identifiers, row numbers, dates and mostly blank ones."""
    values, left_out = {}, {}
    for column in columns:
        if not column.named:
            left_out[column] = "it has no name in the header"
        elif is_identifier(column):
            left_out[column] = "it looks like an identifier"
        elif not reader.is_numeric(column):
            text = column.cells[reader.likeliest(column).unparsed[0]].strip()
            left_out[column] = f"it holds text, such as {text[:60]!r}"
        elif is_row_number(column.name, numbers := reader.numbers(column, notes)):
            left_out[column] = "it looks like a row number"
        else:
            values[find(columns, column.name, "--features")] = numbers
    values = _varying_columns(values, notes)
    objections = {column: _objection(column, values[column], y, columns) for column in values}
    if not all(decisive for _, decisive in objections.values()):  # else no feature would be left
        left_out |= {
            column: reason for column, (reason, decisive) in objections.items() if decisive
        }
    for column in columns:
        if reason := left_out.get(column):
            notes.append(f"Left out column {column.name!r}: {reason}. {_CHOOSE}")
        elif column in objections and (reason := objections[column][0]):
            notes.append(f"Used {column.name!r} as a feature, though {reason}. {_CHOOSE}")
    return {c: _dates_as_days(c, values[c], notes) for c in values if c not in left_out}


def _objection(column: Column, numbers: Array, y: Array, columns: list[Column]) -> tuple[str, bool]:
    """Why a column may be no feature, and whether that is reason enough to leave it out."""
    generated = may_be_generated(column.name, [c.name for c in columns if c.named])
    dated = _DATE.search(column.name)
    days = np.nanmin(numbers) >= (_DAY_1970 if dated else _DAY_1990)
    days &= np.nanmax(numbers) < _DAY_2040
    gaps = np.isnan(numbers[~np.isnan(y)])
    # Steps back to the first value are ignored, since an index restarts where tables were joined.
    steps = np.diff(numbers)[numbers[1:] != numbers[0]]
    counts = numbers[0] in (0, 1) and np.all(steps == 1) and np.ptp(numbers) > 1
    distinct = generated and is_row_number("row", numbers)
    # Each time that R saves a table, it puts new row numbers, with no name, before the old ones.
    index = distinct and (not columns[0].named or is_row_index(np.sort(numbers)))
    if index or (counts and is_row_label(column.name)):
        return "it looks like a row number", True
    if dated and days:
        return "it looks like dates, saved as a spreadsheet's day numbers", True
    other_order = dated and _are_dates(numbers, _OTHER_ORDER.fullmatch)
    if other_order or _are_dates(numbers, _compact_date):
        return "it looks like dates, written without separators", True
    if 2 * gaps.sum() > len(gaps):
        return f"it is blank in {gaps.sum():,} of {len(gaps):,} rows", True
    if (counts and len(steps) == len(y) - 1) or distinct:
        return "it could number the rows", False
    if days:
        return "it could be dates, saved as day numbers", False
    return "", False


def _are_dates(numbers: Array, is_date: Callable[[str], object]) -> bool:
    """Whether most of a sample are dates. Sentinels aside, one number or one in ten may not be."""
    filled = numbers[~np.isnan(numbers)]
    sample = [f"{number:.15g}" for number in filled[:: 1 + len(filled) // 300]]
    others = [digits for digits in sample if not is_date(digits)]
    mistyped = sum(not _SENTINEL.fullmatch(digits) for digits in others)
    return 2 * len(others) < len(sample) and mistyped <= max(1, len(sample) / 10)


def _compact_date(digits: str) -> datetime | None:
    """The date that digits such as 20231101 stand for, if any."""
    if _YEAR_FIRST.fullmatch(digits):
        with suppress(ValueError):
            return datetime.strptime(digits, "%Y%m%d%H%M%S"[: len(digits) - 2])
    return None


def _dates_as_days(column: Column, numbers: Array, notes: list[str]) -> Array:
    """A feature's numbers. Left as they are, dates would jump by 70 at the end of a month."""
    if not _are_dates(numbers, _compact_date):
        return numbers
    distinct, places = np.unique(numbers, return_inverse=True)
    dates = np.array([_compact_date(f"{number:.15g}") for number in distinct], "datetime64[s]")
    days = (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    notes.append(f"Read the dates in {column.name!r} as days since 1 January 1970.")
    if others := [f"{number:.15g}" for number in distinct[np.isnan(days) & ~np.isnan(distinct)]]:
        notes.append(f"Read {quoted(others, 5)} in {column.name!r} as missing: no such date.")
    return days[places]


def chosen_features(
    columns: list[Column], reader: NumberReader, notes: list[str]
) -> dict[Column, Array]:
    """The columns that the user named, with text as dummies."""
    values = {}
    for column in columns:
        # A column of few recurring values that include a range, as in 0, 1, 2, 3+, is categorical.
        unparsed = [column.cells[row].strip() for row in reader.likeliest(column).unparsed]
        few = unparsed and len(set(column.cells)) <= min(MAX_CATEGORIES, len(column.cells) / 3)
        if reader.is_numeric(column) and not (few and all(map(_RANGE.fullmatch, unparsed))):
            values[column] = _dates_as_days(column, reader.numbers(column, notes), notes)
        else:
            values |= _dummies(column, notes)
    return _varying_columns(values, notes)


def _dummies(column: Column, notes: list[str]) -> dict[Column, Array]:
    """A 0/1 column for each value but the first, which the intercept stands for."""
    codes, names = categories(column)
    if len(names) == 2:
        notes.append(f"Read column {column.name!r} as 0 for {names[0]!r} and 1 for {names[1]!r}.")
    if len(names) <= 2:
        return {column: codes}
    missing = np.isnan(codes)
    if len(names) > MAX_CATEGORIES or len(names) == np.sum(~missing):
        raise InputError(
            f"Column {column.name!r} holds text with {len(names):,} values ({quoted(names, 3)}), "
            f"and a feature can have up to {MAX_CATEGORIES} that recur. Leave it out of "
            "--features, group its values, or turn it into numbers, such as days for a date."
        )
    notes.append(
        f"Read column {column.name!r} as a 0/1 column for each of {quoted(names[1:])}. "
        f"Their coefficients are differences from {names[0]!r}."
    )
    return {
        replace(column, name=f"{column.name}={name}"): np.where(missing, np.nan, codes == code)
        for code, name in enumerate(names[1:], start=1)
    }


def categories(column: Column) -> tuple[Array, list[str]]:
    """Each cell's place among the sorted distinct texts, NaN if missing, and those texts."""
    keys = {cell: name_key(cell) for cell in dict.fromkeys(column.cells)}
    missing = MISSING
    if len(set(keys.values()) - MISSING) == 1:  # beside a single value, "." or "?" is the other
        missing -= {".", "?"}
    spelling = {key: cell.strip() for cell, key in reversed(keys.items()) if key not in missing}
    names = sorted(spelling.values())
    place = {name_key(name): i for i, name in enumerate(names)}
    return np.array([place.get(keys[cell], np.nan) for cell in column.cells], dtype=float), names


def _varying_columns(values: dict[Column, Array], notes: list[str]) -> dict[Column, Array]:
    """Drop the empty and constant columns, so that no row is lost for a blank in one of them."""
    for column, numbers in list(values.items()):
        if len(present := numbers[~np.isnan(numbers)]) == 0 or np.ptp(present) == 0:
            empty = "its formulas have no saved values" if column.unsaved else "it is empty"
            reason = "it is constant" if len(present) else empty
            notes.append(f"Left out column {column.name!r}: {reason}.")
            del values[column]
    return values


def independent_columns(
    values: dict[Column, Array], labels: bool, notes: list[str]
) -> tuple[list[str], Array]:
    """The names and values of the columns not collinear with the intercept and earlier ones."""
    values = _varying_columns(values, notes)
    if not values:
        raise InputError(
            " ".join(["No feature is left.", *notes, "Add a numeric column that varies."])
        )
    names, X = [column.name for column in values], np.column_stack(list(values.values()))
    m, n = X.shape
    if n >= m:
        shape = f"{n} features and an intercept, but only {m} complete rows"
        if not labels:
            raise InputError(
                f"There are {shape}, so any response is fitted exactly and no row can stand out. "
                "Add rows, or choose fewer columns with --features."
            )
        notes.append(f"There are {shape}: the ridge term decides much of the fit.")
        return names, X
    D = np.column_stack([np.ones(m), X])
    found = Scaling(D, D).dependencies(D, tolerance=1e-9)  # spreadsheets save about ten digits
    for j, earlier in found.items():
        sources = [i - 1 for i in earlier if i]
        same = len(sources) == 1 and np.array_equal(X[:, j - 1], X[:, sources[0]])
        reason = "a duplicate of" if same else "collinear with"
        others = quoted([names[i] for i in sources]) or "the intercept"
        notes.append(f"Left out column {names[j - 1]!r}: it is {reason} {others}.")
    kept = [j for j in range(n) if j + 1 not in found]
    return [names[j] for j in kept], X[:, kept]
