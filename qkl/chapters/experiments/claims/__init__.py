"""Every claim that the paper's text makes about a figure, with a numeric criterion.

A criterion that names neither the loss nor the error must hold for both, and one about a sweep
over q must hold at every β.
"""

from qkl.chapters.experiments.claims import methods, quantile, sample_size
from qkl.chapters.experiments.claims.criterion import Claim

CLAIMS = (*methods.CLAIMS, *quantile.CLAIMS, *sample_size.CLAIMS)
#: The seed that `measure` takes by default, and ten more.
FIGURE_SEED, FRESH_SEEDS = 0, range(1, 11)


def claims_about(row: str) -> list[Claim]:
    """The claims about one row of a figure, such as "1a" or "2"."""
    return [claim for claim in CLAIMS if row in claim.rows.split()]


def verdict(held: int, datasets: int) -> str:
    """Reproduced means on every dataset, and not reproduced on none."""
    if held == datasets:
        return "reproduced"
    return "depends on the dataset" if held else "not reproduced"
