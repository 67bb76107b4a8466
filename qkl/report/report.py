"""The result of a check, and the forms in which it can be read or stored."""

import json
import os
import sys
from dataclasses import dataclass
from typing import Any

from qkl._saving import save_text
from qkl.report.render import to_csv, to_json, to_text
from qkl.report.render.full_report import details
from qkl.report.render.summary import summary
from qkl.report.render.verdict import verdict
from qkl.report.results import Results

_MORE = "For every theorem and constant, add --full, or in Python use report.to_text(full=True)."


@dataclass(frozen=True, repr=False, eq=False)
class Report(Results):
    """What `check` returns. Print it, show it in a notebook, or store it as JSON or HTML."""

    @property
    def verdict(self) -> str:
        """What is proved, and what is refuted, in a few sentences."""
        return verdict(self)

    def to_dict(self) -> dict[str, Any]:
        """The report for a program to read.

        Returns:
            The fields of the JSON format, as plain Python values.
        """
        return to_json.as_record(self)

    def to_json(self) -> str:
        """The report for storing.

        Returns:
            Strict JSON, in which an undefined value is null.
        """
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_text(self, encoding: str | None = None, *, full: bool = False) -> str:
        """The report as plain text. `print(report)` uses the encoding of standard output.

        Args:
            encoding: What this encoding lacks is spelt in ASCII: η becomes "eta".
            full: Whether the details follow the first screen.
        """
        if full:
            return to_text.as_text(summary(self) + details(self), encoding)
        return f"{to_text.as_text(summary(self), encoding)}\n\n{_MORE}"

    def to_html(self) -> str:
        """The report with its figures.

        Returns:
            One self-contained page.
        """
        return self._html(whole_page=True)

    def save_html(self, path: str | os.PathLike[str]) -> None:
        """Write `to_html`. If that fails, a file that was there stays whole.

        Args:
            path: The file to write.
        """
        save_text(path, self.to_html())

    def save_flags(self, path: str | os.PathLike[str], *, all_rows: bool = False) -> None:
        """Write each row's number, prediction, residual and flag as CSV, whole or not at all.

        Args:
            path: The file to write.
            all_rows: Keep a place for each row of a file that was left out, so that the flags can
                be pasted beside its table, header beside header.
        """
        to_csv.save_flags(self.data, self.source, path, all_rows=all_rows)

    def __repr__(self) -> str:
        return self.to_text()

    def __str__(self) -> str:
        return self.to_text(getattr(sys.stdout, "encoding", None))

    def _repr_html_(self) -> str:
        return self._html(whole_page=False)

    def _html(self, whole_page: bool) -> str:
        from qkl.report.render.to_html import as_html  # It loads matplotlib.

        return as_html(self, whole_page)
