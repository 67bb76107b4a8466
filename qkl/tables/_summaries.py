"""Summary rows, such as totals and means, which are not data.

A label such as "Total" is checked against the row's numbers. A row with no label needs a match too
close for chance, since a row of data can equal a mean.
"""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import takewhile
from typing import Any

import numpy as np

from qkl._inputs import Array, Indices
from qkl._text import listed
from qkl.tables._grid import Column, name_key
from qkl.tables._identifiers import is_row_label
from qkl.tables._numbers import NumberReader

_TOTAL = (
    r"(sub-?)?tota(ls?|le|al|ux)|sum|\w*summe|gesamt\w*|somme|suma|итого|всего|[合小总總][計计]"
)
_MEAN = r"means?|averages?|avg|mittel(wert)?|durchschnitt|moyenne|m[eé]dia|promedio|среднее|平均"
_SPREAD = r"sd|std?|st(an)?d(ard)?[ ._]*dev(iation)?|stdev"
#: The words that label a summary, and the statistics of the columns of v that they can mean.
_STATISTICS: dict[str, Callable[[Array], Any]] = {
    _TOTAL: lambda v: np.nansum(v, 0),
    _MEAN: lambda v: np.nanmean(v, 0),
    "all|overall": lambda v: [np.nansum(v, 0), np.nanmean(v, 0)],
    "median[ae]?": lambda v: np.nanmedian(v, 0),
    "min(imum)?": lambda v: np.nanmin(v, 0),
    "max(imum)?": lambda v: np.nanmax(v, 0),
    "range": lambda v: np.nanmax(v, 0) - np.nanmin(v, 0),
    "count|n|anzahl": lambda v: np.isfinite(v).sum(0),
    _SPREAD: lambda v: [np.nanstd(v, 0), np.nanstd(v, 0, ddof=1)],
    "var(iance)?": lambda v: [np.nanvar(v, 0), np.nanvar(v, 0, ddof=1)],
    "se|sem|error": lambda v: np.sqrt(np.nanvar(v, 0, ddof=1) / np.isfinite(v).sum(0)),
    r"q[13]|[257][05]%|quartile": lambda v: np.nanquantile(v, [0.25, 0.5, 0.75], 0),
}
_ANY_LABEL = "|".join(_STATISTICS)
#: An unlabelled summary of the whole table is sought among this many rows at the end.
_LAST_ROWS = 8
#: An unlabelled subtotal covers at most 1,000 rows, and the search gives up after 200 misses.
_LONGEST_GROUP, _MOST_MISSES = 1000, 200


def summary_rows(columns: list[Column], reader: NumberReader, notes: list[str]) -> set[int]:
    """The rows whose numbers are a statistic of other rows. Those in doubt get a note."""
    numeric = [c for c in columns if reader.likeliest(c).numeric and not is_row_label(c.header)]
    if not numeric:
        return set()
    values, first = np.array([reader.likeliest(c).values for c in numeric]).T, columns[0].cells
    m, doubtful = len(first), set[int]()
    with warnings.catch_warnings(action="ignore"):  # about columns that are blank in a group
        found, suspects = _labelled_summaries(values, _labels(columns, reader), first)
        if columns[0] not in numeric:
            found |= _matching_their_labels(
                values, {i: "all" for i in range(m) if not first[i].strip()}
            )
        while len(rows := np.delete(np.arange(m), list(found))) and (
            more := _grand_summaries(values, rows, doubtful)
            or _subtotals(values, rows, doubtful)
            or _subtotals(values, rows[::-1], doubtful)
        ):
            found |= more
    for kept, reason in [
        (doubtful, ", though its numbers are the means or sums of other rows"),
        (suspects, ": the label suggests a summary, but the numbers do not bear it out"),
    ]:
        if lines := [columns[0].lines[row] for row in sorted(kept - found)]:
            notes.append(f"Kept {listed('line', lines)} as data{reason}. Delete any summary row.")
    return found if len(found) < m else set()


def _has_word(words: str, text: str) -> bool:
    return bool(re.search(rf"(?<!\w)({words})(?!\w)", text))


def _labels(columns: list[Column], reader: NumberReader) -> dict[int, str]:
    """The short texts that name a statistic, by row."""

    @cache
    def label(cell: str) -> str:
        return key if len(cell) < 40 and _has_word(_ANY_LABEL, key := name_key(cell)) else ""

    labels: dict[int, str] = {}
    for column in columns:
        found = {
            i: key for i in reader.likeliest(column).unparsed if (key := label(column.cells[i]))
        }
        # A word that most rows have, such as the n of y/n, is data and not a label.
        if 2 * len(found) < len(column.cells) + 12:
            labels = found | labels
    return labels


def _labelled_summaries(
    values: Array, labels: dict[int, str], first: Sequence[str]
) -> tuple[set, set]:
    """The labelled rows that are summaries, and those that a reader might take for one."""
    m, counts = len(values), Counter(labels.values())
    foot = list(takewhile(labels.__contains__, reversed(range(m))))
    closing = list(takewhile(lambda i: counts[labels[i]] == 1, foot))
    totals = {i: label for i, label in labels.items() if _has_word(_TOTAL, label)}
    # Totals are also tried alone, in case the other labels belong to data.
    found = _matching_their_labels(values, labels) | _matching_their_labels(values, totals)
    # A last row labelled just "mean" or "total" may be out of date, so it need not match. But such
    # a total must be over twice the size of the data, since a firm can be called Total.
    found |= {i for i in closing if re.fullmatch("(grand )?(mean|average):?", name_key(first[i]))}
    usual = 2 * np.nanmax(np.abs(values[: m - len(foot)]), 0, initial=0)
    plain = (i for i in foot if re.fullmatch(rf"(grand )?({_TOTAL}):?", labels[i]))
    found |= {i for i in plain if not np.all(np.abs(values[i]) <= usual)}
    # At the foot of the table, every labelled row below a summary is a summary too.
    found.update(range(min(found.intersection(foot), default=m), m))
    rare = (i for i in labels if counts[labels[i]] < 3 and _has_word(f"{_MEAN}|median", labels[i]))
    return found, {*totals, *closing, *rare}


def _matching_their_labels(values: Array, labels: dict[int, str]) -> set[int]:
    """The rows that equal their label's statistic of the block above, the block below, or all."""
    if not (labels and len(plain := np.delete(np.arange(len(values)), list(labels)))):
        return set()
    runs = np.split(plain, np.flatnonzero(np.diff(plain) > 1) + 1)
    starts = np.array([run[0] for run in runs])
    # The last data rows may have such a label by chance: a person can be called Max.
    scopes = [*runs, plain, *(np.arange(end) for end in range(plain[-1], len(values))[1:5])]
    expected = cache(lambda words, scope: _STATISTICS[words](values[scopes[scope]]))

    def matches(row: int) -> bool:
        below = int(np.searchsorted(starts, row))
        return any(
            _adds_up(values[row], expected(words, scope)).any()
            if words == _TOTAL and len(scopes[scope]) > 1
            else _agrees(values[row], expected(words, scope))
            for words in _STATISTICS
            if _has_word(words, labels[row])
            for scope in (max(below - 1, 0), below, *range(len(runs), len(scopes)))
            if (words == _TOTAL or len(scopes[scope]) > 2) and row not in scopes[scope][-4:]
        )

    # Rows with one label stand or fall together: "average" may be a category.
    alike = defaultdict(list)
    for row, label in labels.items():
        alike[label].append(row)
    groups = (rows for rows in alike.values() if np.mean(list(map(matches, rows[:20]))) > 0.5)
    return {row for rows in groups for row in rows}


def _subtotals(values: Array, rows: Indices, doubtful: set[int]) -> set[int]:
    """The unlabelled rows that are the sum of the rows just before them.

    The most extreme rows are tried first. A match's chance is the product, over its columns, of
    (error of the sum)/(interquartile range). A chain of adjacent groups counts if it covers the
    table, or if the product of its chances is under 0.001/rows. It is only added to `doubtful` if
    none of its sums is far larger than its terms.
    """
    v, matches, misses = values[rows, :20], [], 0
    low, middle, high = np.nanquantile(sample := v[:: 1 + len(v) // 2000], [0.25, 0.5, 0.75], 0)
    spread = np.where(high > low, high - low, np.inf)
    blocks = np.array_split(v, 20)  # to keep the working copies small
    size = np.concatenate([np.nansum(np.abs(block - middle) / spread, axis=1) for block in blocks])
    for i in map(int, np.argsort(-size)):
        if (misses := misses + 1) > _MOST_MISSES:
            break
        group = v[max(i - _LONGEST_GROUP, 0) : i][::-1]
        hits = _adds_up(v[i], sums := np.nancumsum(group, axis=0))
        for j in np.flatnonzero(hits.sum(axis=1) > 1)[:1].tolist():
            near = (np.abs(sums[j] - v[i]) + _half_last_place(v[i])) / (high - low)
            chances = np.fmin(near + (np.sum(sample == v[i], 0) - 1).clip(0) / len(sample), 1)
            # Columns in proportion, as in 1 + 2 = 3 and 10 + 20 = 30, are one coincidence.
            shares = np.nan_to_num(group[: j + 1] / v[i])[:, hits[j]]
            apart = j and np.ptp(shares, axis=1).max() > 0.05 * np.abs(shares).max()
            whole = np.all(hits[j] | np.isnan(v[i]) | (sums[j] == v[i]))
            # The factor 10 allows for having tried groups of several lengths.
            luck = 10 * chances[hits[j]].prod() if apart and whole else 1
            large = _far_exceeds(v[i], group[: j + 1], hits[j])
            matches.append((i - j - 1, i, luck, large))
            if large:
                misses -= 2
    # Groups that follow one another are judged together, as is a table that is all groups.
    chains, found = dict[int, list](), set[int]()
    for match in sorted(matches):
        chains[match[1]] = [*chains.pop(match[0] - 1, []), match]
    for starts, ends, lucks, are_large in (zip(*chain, strict=True) for chain in chains.values()):
        covers = len(ends) > 1 and starts[0] <= 1 and ends[-1] >= len(v) - 2 and any(are_large)
        if covers or np.prod(lucks) * len(v) < 1e-3:
            (found if any(are_large) else doubtful).update(rows[list(ends)].tolist())
    return found


def _grand_summaries(values: Array, rows: Indices, doubtful: set[int]) -> set[int]:
    """Unlabelled summaries of the whole table, in its first row or its last few.

    A sum is enough. A mean needs another statistic beside it, or is only added to `doubtful`.
    """
    table = values[rows]
    splits = [(table[:i], rows[i:]) for i in range(max(len(rows) - _LAST_ROWS, 5), len(rows))]
    for v, ends in [*splits, (table[1:], rows[:1])] if splits else []:
        shown, filled = values[ends[0]], ~np.isnan(v)
        sums = v.sum(0, where=filled)  # np.nansum would copy the table
        hits, mean = _adds_up(shown, sums), sums / filled.sum(0)
        total = hits.sum() > 1 and _far_exceeds(shown, v, hits)
        means = {  # In two columns or more, the match must be within a tenth of the spread.
            row
            for row in ends.tolist()
            if _agrees(values[row], mean)
            and sum(np.nanstd(v, 0) > 10 * _rounding_error(values[row])) > 1
        }
        if total or means:
            known = [statistic(v) for statistic in _STATISTICS.values()]
            found = {row for row in ends.tolist() if any(_agrees(values[row], k) for k in known)}
            # Means alone may be data: the repeated centre point of a designed experiment is one.
            if total or (ends[0] in found and found != means):
                return {int(ends[0]), *found}
            doubtful |= means & {int(ends[0])}
    return set()


def _agrees(shown: Array, expected: Any) -> bool:
    """Whether each of a row's numbers is one of those expected, to the digits shown."""
    near = np.any(np.abs(np.atleast_2d(expected) - shown) <= _rounding_error(shown), axis=0)
    return bool(near.any() and np.all(near | np.isnan(shown)))


def _adds_up(shown: Array, sums: Array) -> Array:
    """The columns in which a row equals `sums`, if most do. The rest may hold averages."""
    given = np.nan_to_num(shown) != 0
    # A sum of rounded numbers is a little further off than each of them.
    slack = 1e-3 * np.abs(shown) + np.where(shown % 1, 3, 1) * _half_last_place(shown)
    hits = given & (np.abs(sums - shown) <= slack)
    return hits & (2 * hits.sum(axis=-1, keepdims=True) > given.sum())


def _far_exceeds(shown: Array, group: Array, among: Array) -> bool:
    """Whether a row is over twice the size of a group, in one of these columns."""
    return bool(np.any(among & (np.abs(shown) > 2.1 * np.nanmax(np.abs(group), 0))))


def _rounding_error(shown: Array) -> Array:
    """How far numbers may be from those that they were rounded from."""
    return _half_last_place(shown) + 1e-4 * np.abs(shown)


def _half_last_place(shown: Array) -> Array:
    """Just over half a unit in each number's last decimal place."""
    digits = [len(np.format_float_positional(number).partition(".")[2]) for number in shown]
    return 0.51 * 0.1 ** np.array(digits)
