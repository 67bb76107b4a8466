"""A report as HTML, which needs no other file and runs no script."""

import re

from markupsafe import Markup, escape

from qkl import _html
from qkl._text import printable
from qkl.report.render.figures import pictures
from qkl.report.render.full_report import details
from qkl.report.render.summary import summary
from qkl.report.render.wording import Section, Verbatim
from qkl.report.results import Results

_SUBSCRIPT = re.compile(r"(?<![\w.])([A-Za-zα-ω])_(?:\{([\w, ]+)\}|(rate|\w)(?!\w))")
_OUTCOME = re.compile(r"^(Measured: \w+\.|(?:Not p|P)roved[\w ]*\.|Refuted[\w ]*\.|Not answered\.)")


def as_html(report: Results, whole_page: bool) -> str:
    return _html.render(
        "report/render/report.html",
        whole_page=whole_page,
        name=report.source.name if report.source else repr(report.data),
        summary=[*summary(report), Section("Pictures", [])],
        details=details(report),
        pictures=pictures(report),
        typeset=_typeset,
    )


def _typeset(text: str, is_ours: bool) -> Markup:
    """Escaped text. Our own also gets its subscripts, and an outcome in bold."""
    safe = escape(printable(text))
    if not is_ours or isinstance(text, Verbatim):
        return safe
    lowered = _SUBSCRIPT.sub(lambda found: f"{found[1]}<sub>{found[2] or found[3]}</sub>", safe)
    lowered = lowered.replace(" = ", "&nbsp;=&nbsp;")
    return Markup(_OUTCOME.sub(r"<strong>\1</strong>", lowered))
