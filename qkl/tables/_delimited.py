"""From text to rows of cells: which delimiter parts them, and which quotation marks are real."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from typing import Any, TextIO

from qkl._inputs import InputError
from qkl._text import listed
from qkl.tables._grid import (
    MAX_CELLS,
    MAX_COLUMNS,
    TOP_ROWS,
    Grid,
    check_size,
    has_name,
    strip_invisible,
)

_CHUNK = 4_000_000
#: The pattern of a cell, if one space parts the cells, and if two do. Then a cell may hold spaces.
_SPACED_CELL = {
    " ": re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t\n]+)'),
    "  ": re.compile(r'"([^"]*)"(?! ?\S)|([^ \t\n]+(?: [^ \t\n]+)*)'),
}
#: Two cells read as one, because a long or negative number left only one space between them.
_TWO_CELLS = re.compile(r"([-+]?[\d.,]+ |.* -)[\d.,]+([eE][-+]?\d+)?( .*)?")
#: Fifty or more comment lines at the top. The last is not matched, as it may be the header.
_PREAMBLE = re.compile(r"\A(?:(?:#|//|%)(?:[#% ].*|\w+[=:].*)?\r?\n){50,}(?=[#/%])")
_QUOTED_NUMBER = re.compile(r'"\d+"(?:[^"]|"[^"]*")*?\d')
_NUMERAL = re.compile(r"[\W_]*\d[\d\W]*([eE][-+]?\d+)?\W*")


def check_text_size(stream: TextIO, target: str) -> None:
    """Refuse a table over the limits before its cells take any memory."""
    top = stream.read(_CHUNK)
    delimiter, cells = _delimiter(_top_lines(strip_invisible(top)), target), 0
    if len(top) == _CHUNK and "\n" not in top:
        check_size(top.count(delimiter), MAX_COLUMNS, "columns")
    for chunk in chain([top], iter(lambda: stream.read(_CHUNK), "")):
        if delimiter in _SPACED_CELL:
            cells += len((chunk + stream.readline(_CHUNK)).split())
        else:
            cells += chunk.count(delimiter) + chunk.count("\n") - chunk.count(delimiter + "\n")
        check_size(cells, MAX_CELLS, "cells")


def text_grid(text: str, target: str) -> Grid:
    top, preamble = _top_lines(text), _PREAMBLE.match(text[:_CHUNK])
    grid = Grid(delimiter=(delimiter := _delimiter(top, target)))
    grid.quoted = 2 * sum(line.startswith('"') for line in top) > len(top)
    grid.quoted_numbers = 2 * sum(bool(_QUOTED_NUMBER.match(line)) for line in top) > len(top)
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    lines = [_with_quotes_doubled(line, delimiter) for line in lines]
    if preamble:
        count = preamble[0].count("\n")
        lines[:count] = [""] * count
        grid.notes.append(f"Skipped the comments on lines 1 to {count}.")
    if grid.spaced:
        grid.notes.append("Read the columns as parted by spaces.")
        grid.fill((number, _cells(line, delimiter)) for number, line in enumerate(lines, start=1))
    else:
        grid.fill(_rows(lines, delimiter, grid))
    return grid


def _top_lines(text: str) -> list[str]:
    lines = io.StringIO(_PREAMBLE.sub("", text[:_CHUNK]), newline=None)
    return list(islice(filter(str.strip, lines), 2 * TOP_ROWS))


def _delimiter(top: list[str], target: str) -> str:
    def plausibility(delimiter: str) -> tuple[bool, float]:
        """Whether the target's name becomes a cell, and how many lines get the modal length."""
        lines = (_with_quotes_doubled(line, delimiter) for line in top)
        try:
            rows = [row for line in lines if len(row := _cells(line, delimiter)) > 1]
        except csv.Error:
            return False, 0
        alike = max(Counter(map(len, rows)).values(), default=0)
        named = any(has_name(row, target) for row in rows[:TOP_ROWS])
        if delimiter not in _SPACED_CELL:
            return named, alike
        if delimiter == "  " and any(_TWO_CELLS.fullmatch(c) for row in rows[-20:] for c in row):
            return False, 0
        # Any prose has spaces, so they must give most lines one length, and score only half.
        most = 2 * alike > sum(not line.startswith("#") for line in top)
        return (named, alike / 2) if most else (False, 0)

    ranks = {delimiter: plausibility(delimiter) for delimiter in [*"\t;|,", *_SPACED_CELL]}
    best = max(ranks, key=ranks.__getitem__)
    return best if ranks[best][1] else ","


def _with_quotes_doubled(line: str, delimiter: str) -> str:
    r"""A line with R's \" as the usual "". A cell that ends in a backslash is left alone."""
    if '\\"' not in line:
        return line
    end = re.escape(delimiter[0])
    cell = rf'(?<![^{end}])"((?:[^"]|(?<=\\)")*)"(?![^{end}\n])'
    return re.sub(cell, lambda found: '"' + found[1].replace('\\"', '""') + '"', line)


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _cells(line: str, delimiter: str) -> list[str]:
    """The cells of a single line. An unclosed quotation mark is read as text."""
    if delimiter in _SPACED_CELL:
        cells = _SPACED_CELL[delimiter].findall(line)
        return [quoted.replace('""', '"') or bare for quoted, bare in cells]
    row = next(_reader(iter([line.rstrip("\n") + "\n"]), delimiter))
    if row and row[-1].endswith("\n"):
        row[-1:] = ('"' + row[-1][:-1]).split(delimiter)
    return row


def _rows(lines: list[str], delimiter: str, grid: Grid) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line number. A quoted cell may span lines, unless they look like rows."""
    unclosed, joined, at, notes = [], [], 0, grid.notes
    while at < len(lines):
        # An extra line is appended. A row that takes it in has a quotation mark never closed.
        rest = chain((lines[i] + "\n" for i in range(at, len(lines))), ["\n"])
        reader, start = _reader(rest, delimiter), at
        try:
            for row in reader:
                end = start + reader.line_num
                if end > at + 1:
                    if end > len(lines) or _look_like_rows(lines[at:end], delimiter):
                        break
                    joined.append(at + 1)
                    grid.continued += range(at + 2, end + 1)
                yield at + 1, row
                at = end
        except csv.Error:  # the cell is over the csv module's limit
            if len(lines[at]) > csv.field_size_limit():
                raise InputError(
                    f"Line {at + 1} has a cell of over {csv.field_size_limit():,} characters. "
                    "Mend that line."
                ) from None
        if at < len(lines):
            unclosed.append(at + 1)
            yield at + 1, _cells(lines[at], delimiter)
            at += 1
    if unclosed:
        notes.append(f"Read the unclosed quotation mark on {listed('line', unclosed)} as text.")
    if joined:
        notes.append(f"A quoted cell runs on from {listed('line', joined)}, within one row.")


def _look_like_rows(lines: list[str], delimiter: str) -> bool:
    """Whether lines within quotation marks are really rows.

    They are if at least half have as many cells as the next, and a number in the same column.
    """

    def shape(line: str) -> tuple[int, set[int]]:
        cells = _cells(line, delimiter)
        return len(cells), {j for j, cell in enumerate(cells) if _NUMERAL.fullmatch(cell)}

    pairs = list(pairwise(map(shape, filter(str.strip, lines[:TOP_ROWS]))))
    alike = sum(n == m > 1 and bool(here & there) for (n, here), (m, there) in pairs)
    return 2 * alike >= max(len(pairs), 1)
