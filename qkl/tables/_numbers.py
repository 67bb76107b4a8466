"""From a column's text to numbers, in either convention for the decimal mark."""

import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np

from qkl._inputs import Array, InputError
from qkl._text import quoted
from qkl.tables._grid import Column, StoredNumber

MISSING = frozenset(["", "na", "n/a", "nan", "null", "#n/a", "<na>", ".", "?"])
#: These mean "missing" in a numeric column only. In a text column, as of + and -, they are values.
_PLACEHOLDER = re.compile(r"[-–—]+|\.{2,}|n\.a\.?|none|missing|\\n|\.[a-z]|#null!", re.IGNORECASE)
TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}

_FULL_WIDTH = {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_SIGNS = _FULL_WIDTH | str.maketrans({"−": "-", "–": "-", "’": "'"})
# The codes are listed, since accepting any three letters would read "SKU 120" as a number.
_CURRENCIES = (
    "aed|afn|all|amd|aoa|ars|aud|awg|azn|bam|bbd|bdt|bgn|bhd|bif|bmd|bnd|bob|brl|bsd|btn|bwp|byn|"
    "bzd|cad|cdf|chf|clp|cny|cop|crc|cup|cve|czk|djf|dkk|dop|dzd|egp|ern|etb|eur|fjd|fkp|gbp|gel|"
    "ghs|gip|gmd|gnf|gtq|gyd|hkd|hnl|hrk|htg|huf|idr|ils|inr|iqd|irr|isk|jmd|jod|jpy|kes|kgs|khr|"
    "kmf|kpw|krw|kwd|kyd|kzt|lak|lbp|lkr|lrd|lsl|lyd|mad|mdl|mga|mkd|mmk|mnt|mop|mru|mur|mvr|mwk|"
    "mxn|myr|mzn|nad|ngn|nio|nok|npr|nzd|omr|pab|pen|pgk|php|pkr|pln|pyg|qar|rmb|ron|rsd|rub|rwf|"
    "sar|sbd|scr|sdg|sek|sgd|shp|sle|sos|srd|ssp|stn|syp|szl|thb|tjs|tmt|tnd|top|try|ttd|twd|tzs|"
    "uah|ugx|usd|uyu|uzs|ves|vnd|vuv|wst|xaf|xcd|xcg|xof|xpf|yer|zar|zmw|zwg|euros?|kr|zł|kč|s?fr|"
    "rs|rp|lei|руб|грн|円|元"
)
# Letters that touch a whole number after them, as in CAD101, make a code and not an amount.
_UNIT = re.compile(
    rf" ?((?:us|ca?|au?|nz|hk|mx|nt|r|s)?\$|[%¢-¥₠-₿฿]|(?<![^\W\d])(?:{_CURRENCIES})(?!\d+$)\.?) ?"
)
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_INFINITY = re.compile(r"[-+]?(inf|infinity|∞)")


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of three, or the South Asian 12,34,567.
    whole = rf"\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[-+]?(({whole})({decimal}\d*)?|{decimal}\d+)(e[-+]?\d+)?")


_GRAMMARS = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


@dataclass(frozen=True)
class Reading:
    """A column under one decimal mark."""

    #: NaN where a cell is missing or is no number.
    values: Array
    #: The rows whose cell is neither missing nor a number.
    unparsed: list[int]
    unit: str = ""

    @property
    def numeric(self) -> bool:
        return int(np.count_nonzero(~np.isnan(self.values))) >= len(self.unparsed)


class NumberReader:
    """Reads the columns of one file. If 1,234 is ambiguous in one, the other columns decide."""

    def __init__(self, columns: list[Column], decimal: str | None, delimiter: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"{decimal!r} is not a decimal mark. Give --decimal '.' or ','.")
        self._columns, self._decimal, self._delimiter = columns, decimal, delimiter
        self._readings: dict[Column, dict[str, Reading]] = {}

    def is_numeric(self, column: Column) -> bool:
        """Whether at least half of the filled cells are numbers, under either mark."""
        if any(reading.numeric for reading in self._best_readings(column).values()):
            return True
        return self._decimal is not None and any(_read(column, mark).numeric for mark in ".,")

    def likeliest(self, column: Column) -> Reading:
        """The likeliest reading, with no error for an unparsed cell or an ambiguous mark."""
        best = self._best_readings(column)
        return best["," if "," in best and self._delimiter == ";" else next(iter(best))]

    def numbers(self, column: Column, notes: list[str]) -> Array:
        """The column's values, NaN where missing. Any other non-number is an error."""
        best = self._best_readings(column)
        reading = next(iter(best.values()))
        if unparsed := [row for row in reading.unparsed if not is_placeholder(column.cells[row])]:
            others = len(unparsed) - 1
            raise InputError(
                f"{column.describe_cell(unparsed[0])}, which is not a number written like the rest"
                + (f" (nor are {others:,} more)" if others else "")
                + (f" under --decimal {self._decimal!r}" if self._decimal else "")
                + ". Correct it, or empty the cell to leave the row out."
            )
        if placeholders := sorted({column.cells[row].strip() for row in reading.unparsed}):
            notes.append(
                f"Read {quoted(placeholders)} in {column.name!r} as missing. For a zero, write 0."
            )
        if len(best) == 2:
            reading = self._resolve_mark(column, best, notes)
        if len(huge := np.flatnonzero(np.abs(reading.values) > 1e150)):
            raise InputError(
                f"{column.describe_cell(huge[0])}, which is infinite or too large to square. "
                "Correct it, or empty the cell to leave the row out."
            )
        if reading.unit == "%":
            notes.append(f"Read the percentages in {column.name!r} as fractions: 50% is 0.5.")
            return reading.values / 100
        if reading.unit.isalpha():
            notes.append(f"Read {column.name!r} as amounts in {reading.unit.upper()}.")
        return reading.values

    def _best_readings(self, column: Column) -> dict[str, Reading]:
        """The readings that leave the fewest cells unparsed, by decimal mark."""
        if column not in self._readings:
            readings = {
                mark: _read(column, mark) for mark in self._decimal or _likely_marks(column)
            }
            fewest = min(len(reading.unparsed) for reading in readings.values())
            self._readings[column] = {
                mark: reading
                for mark, reading in readings.items()
                if len(reading.unparsed) == fewest
            }
        return self._readings[column]

    @cached_property
    def _marks_in_use(self) -> set[str]:
        """The decimal marks that some column cannot be read without."""
        marks = set()
        for column in self._columns:
            (mark, reading), *others = self._best_readings(column).items()
            typed = (cell for cell in column.cells if not isinstance(cell, StoredNumber))
            clean = all(is_placeholder(column.cells[row]) for row in reading.unparsed)
            if not others and clean and re.search(r"\d[.,]|[.,]\d", " ".join(typed)):
                marks.add(mark)
        return marks

    def _resolve_mark(self, column: Column, best: dict[str, Reading], notes: list[str]) -> Reading:
        """Choose between two decimal marks that both fit, by the other columns if possible."""
        point, comma = best["."].values, best[","].values
        differ = np.flatnonzero((point != comma) & ~np.isnan(point))
        if not len(differ):
            return best["."]
        if len(self._marks_in_use) == 1:
            return best[min(self._marks_in_use)]
        row = differ[0]
        if self._delimiter in (";", None) or self._marks_in_use or "," in column.cells[row]:
            raise InputError(
                f"{column.describe_cell(row)}, which could mean {point[row]:g} or {comma[row]:g}. "
                "Name the decimal mark with --decimal '.' or --decimal ','."
            )
        notes.append(
            f"Read {column.cells[row].strip()!r} in {column.name!r} with a decimal point. "
            "If the point separates thousands, pass --decimal ','."
        )
        return best["."]


def possible_values(cell: str) -> list[float]:
    """What one cell could mean, under either decimal mark. Nothing, if it is no number."""
    return [value for mark in ".," if not np.isnan(value := _number(cell, mark)[0])]


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def is_placeholder(cell: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(cell.strip()))


def _likely_marks(column: Column) -> str:
    """The decimal marks worth reading a whole column with, judged from a sample of its cells."""
    if not any("." in cell or "," in cell for cell in column.cells):
        return "."
    sample = replace(column, cells=column.cells[:: 1 + len(column.cells) // 500])
    point, comma = (len(_read(sample, mark).unparsed) for mark in ".,")
    if max(point, comma) < 100:
        return ".,"
    return "." if point <= comma else ","


def _read_plainly(cells: list[str], mark: str) -> Array:
    """The fast path, for cells without units. Any other cell raises ValueError."""
    if mark == "." and "_" not in "".join(cells):
        with suppress(ValueError):  # most columns have no blank and no separator
            return np.fromiter(map(float, cells), float)
    filled = [cell.strip().lower() not in MISSING for cell in cells]
    present = list(compress(cells, filled))
    text = "\0".join(present)
    # Python would accept 2024_01, and dropping thousands separators unchecked would accept 1,2,3.
    grouped = any(group in text for group in ("," if mark == "." else ".") + "'_")
    if grouped and not all(map(_GRAMMARS[mark].fullmatch, present)):
        raise ValueError
    if grouped or mark == ",":
        present = text.translate(_TO_PYTHON[mark] if grouped else {ord(","): "."}).split("\0")
    values = np.full(len(cells), np.nan)
    values[filled] = list(map(float, present))
    return values


def _read(column: Column, mark: str) -> Reading:
    if mark == "." or not any(isinstance(cell, StoredNumber) for cell in column.cells):
        with suppress(ValueError):
            return Reading(_read_plainly(column.cells, mark), [])
    values, units = np.full(len(column.cells), np.nan), {}
    number = lru_cache(1000, typed=True)(_number)  # text columns repeat themselves
    for row, cell in enumerate(column.cells):
        if not is_missing(cell):
            values[row], units[row] = number(cell, mark)
    # A column has one unit. A currency sign may be left off, but 5 among percentages is unclear.
    counts = Counter(filter(None, units.values()))
    unit = max(counts, key=counts.__getitem__, default="")
    if unit == "%" and 2 * counts[unit] < len(units):
        unit = ""
    allowed = {unit} if unit == "%" else {unit, ""}
    unparsed = [row for row in units if np.isnan(values[row]) or units[row] not in allowed]
    values[unparsed] = np.nan
    return Reading(values, unparsed, unit)


def _number(cell: str, mark: str) -> tuple[float, str]:
    """A cell's value, or NaN, and its currency or percent sign."""
    if isinstance(cell, StoredNumber):
        return float(cell), ""
    text, unit = cell.strip().lower(), ""
    if not text.isascii():
        # Only spaces are normalised: NFKC would turn 10² into 102.
        text = "".join(" " if unicodedata.category(c) == "Zs" else c for c in text)
        text = text.translate(_SIGNS)
    if not _GRAMMARS[mark].fullmatch(text):
        if text in TRUTH:
            return TRUTH[text], ""
        if _INFINITY.fullmatch(text):
            return np.inf, ""
        text = text.removeprefix("'").removeprefix("=").strip('"')  # as spreadsheets mark text
        if (sign := _UNIT.search(text)) and not (
            text[: sign.start()][-1:].isdigit() and text[sign.end() :][:1].isdigit()
        ):
            text, unit = _UNIT.sub("", text, count=1), sign[1].rstrip(".")
        if negative := _NEGATIVE.fullmatch(text):
            text = f"-{negative[1] or negative[2]}"
        if not _GRAMMARS[mark].fullmatch(text):
            return np.nan, ""
    return float(text.translate(_TO_PYTHON[mark])), unit
