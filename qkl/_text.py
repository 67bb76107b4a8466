"""Text that stays readable whatever the terminal, and whatever the encoding of a pipe or a file."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

_SIGNS = {
    **{"‖": "||", "−": "-", "·": "*", "×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "≠": "!="},
    **{"≈": "~", "⪰": ">=", "∞": "inf", "√": "sqrt ", "∇": "grad ", "∈": "in", "∑": "sum "},
    **{"→": "->", "↦": "->", "⟨": "<", "⟩": ">", "–": "-", "—": "--", "‘": "'", "’": "'"},
    **{"“": '"', "”": '"', "°": "deg", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR"},
    **{"\N{COMBINING MACRON}": "_bar", "\N{FRACTION SLASH}": "/", "\N{REPLACEMENT CHARACTER}": "?"},
}
_SYMBOLS = "αβγδεζηθικλμνξοπρστυφχψω"
_SYMBOL_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
_NAMES = dict(zip(_SYMBOLS, _SYMBOL_NAMES.split(), strict=True))
_LETTERS = {
    letter: latin
    for alphabet, spellings in [
        (_SYMBOLS + "ς", "a v g d e z i th i k l m n x o p r s t y f ch ps o s"),
        ("абвгдеёжзийклмнопрстуф", "a b v g d e yo zh z i y k l m n o p r s t u f"),
        ("хцчшщъыьэюяіїєґђјљњћџ", "kh ts ch sh shch ` y ` e yu ya i yi ye g dj j lj nj c dz"),
        ("ßæœøđðþłıħ", "ss ae oe o d d th l i h"),
    ]
    for letter, latin in zip(alphabet, spellings.split(), strict=True)
}
_PIECES = re.compile(
    r"(?P<raised>[⁰¹²³⁴-ⁿᵀᵗᵏ]+)|(?P<lowered>[₀-ₜᵢⱼ]+)|(?P<word>[Ά-ώ]{3,})|(?P<symbol>[Α-Ωα-ωµ])"
    r"|[^\0-\x7f]"
)


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot steer a terminal or a page."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def rounded_up(value: float, digits: int = 2) -> float:
    """To a few digits, on the side that keeps a bound true."""
    return float(Context(digits, ROUND_CEILING).create_decimal(f"{value:.12g}"))


def counted(count: int, noun: str) -> str:
    """As in "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def joined(items: Sequence[Any], most: int = 10, show: Callable[[Any], str] = str) -> str:
    """As in "a, b and c", or, beyond `most` items, "a, b and 7 more"."""
    words = [show(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(items: Sequence[Any], most: int = 10) -> str:
    """`joined`, for a user's own names and values: "'a' and 'b'"."""
    return joined(items, most, repr)


def listed(
    noun: str, items: Sequence[Any], most: int = 10, show: Callable[[Any], str] = str
) -> str:
    """As in "line 3" or "lines 3 and 8"."""
    return f"{noun if len(items) == 1 else noun + 's'} {joined(items, most, show)}"


def width(text: str) -> int:
    """The columns that `text` takes on a terminal."""
    return sum(
        0
        if unicodedata.category(c) in ("Mn", "Me")
        else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def spelt(text: str, encoding: str | None) -> str:
    """`text`, with whatever `encoding` lacks written in ASCII. None stands for all of Unicode.

    A script that has no Latin spelling here, such as Chinese, is left as Python's escapes.

    >>> spelt("2ημ ≤ ‖x − x*‖², 'Größe', 'цена'", "ascii")
    "2 eta mu <= ||x - x*||^2, 'Grosse', 'tsena'"
    """
    if encoding is None or _fits(text, encoding):
        return text
    text = unicodedata.normalize("NFC", text)

    def spell(found: re.Match[str]) -> str:
        piece, kind = found[0], found.lastgroup
        if _fits(piece, encoding):
            return piece
        plain = unicodedata.normalize("NFKC", piece)
        if kind == "symbol" and plain.lower() in _NAMES:
            name = _cased(_NAMES[plain.lower()], plain)
            before, after = text[found.start() - 1 : found.start()], text[found.end() :][:1]
            # A symbol that follows brings its own space.
            is_joined = after.isalpha() and not _PIECES.match(after)
            return (" " if before.isalnum() else "") + name + (" " if is_joined else "")
        mark = {"raised": "^", "lowered": "_"}.get(kind or "", "")
        return mark + "".join(map(_in_ascii, piece))

    return _PIECES.sub(spell, text)


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _in_ascii(character: str) -> str:
    if character.isascii():
        return character
    if character in _SIGNS:
        return _SIGNS[character]
    if character.lower() in _LETTERS:
        return _cased(_LETTERS[character.lower()], character)
    parts = unicodedata.normalize("NFKD", character)
    bare = [part for part in parts if not unicodedata.combining(part)]
    if parts != character and all(
        c.isascii() or c in _SIGNS or c.lower() in _LETTERS for c in bare
    ):
        return "".join(map(_in_ascii, bare))
    return character.encode("ascii", "backslashreplace").decode()


def _cased(spelling: str, letter: str) -> str:
    return spelling.capitalize() if letter.isupper() else spelling
