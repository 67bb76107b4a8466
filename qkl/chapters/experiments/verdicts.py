"""The claims, measured on one dataset or surveyed over several."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from qkl._inputs import InputError
from qkl.chapters.experiments.claims import FIGURE_SEED, FRESH_SEEDS, Claim, claims_about, verdict
from qkl.chapters.experiments.figures import figure_of, measure
from qkl.chapters.experiments.results import Result

SEEDS = (FIGURE_SEED, *FRESH_SEEDS)


@dataclass(frozen=True)
class Finding:
    """A claim about one row of a figure, with its quantity on each of some datasets."""

    row: str
    claim: Claim
    values: tuple[float, ...]
    #: The quantity on the authors' own runs, where those were judged too.
    authors: float | None = None

    @property
    def figure(self) -> int:
        return figure_of(self.row)

    @property
    def held(self) -> int:
        """On how many of the datasets the criterion is met."""
        return sum(map(self.claim.holds, self.values))

    @property
    def holds_for_authors(self) -> bool:
        return self.authors is not None and self.claim.holds(self.authors)

    @property
    def verdict(self) -> str:
        return verdict(self.held, len(self.values))


def judge(*datasets: Mapping[str, Result]) -> list[Finding]:
    """Measure every claim about some rows, given what `measure` returned for each dataset."""
    return [
        Finding(row, claim, tuple(float(claim.measure(results[row])) for results in datasets))
        for row in datasets[0]
        for claim in claims_about(row)
    ]


def survey(*figures: int | str, trials: int = 3, **changes: Any) -> list[Finding]:
    """Judge the claims about some figures on the eleven fresh datasets of `SEEDS`.

    `trials` and `changes` are as in `measure`.
    """
    return [
        finding
        for figure in figures
        for finding in judge(*(measure(figure, seed, trials=trials, **changes) for seed in SEEDS))
    ]


def find(findings: Iterable[Finding], row: str, words: str) -> Finding:
    """The one finding about `row` whose claim contains `words`."""
    matches = [found for found in findings if found.row == row and words in found.claim.says]
    if len(matches) != 1:
        raise InputError(
            f"{len(matches)} claims about Figure {row} contain {words!r}. Quote words of just one."
        )
    return matches[0]
