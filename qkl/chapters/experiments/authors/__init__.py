"""The authors' own experiments, replayed from the seed of their notebooks.

The notebooks are those of jamiehadd/QuantileSGD, at commit 9127769. This package takes facts
from them, and none of their code.
"""

from qkl.chapters.experiments.authors.agreement import TOLERANCE, engine_agreement, worst_gap
from qkl.chapters.experiments.authors.display import show, survey
from qkl.chapters.experiments.authors.rows import dataset, replay, results

__all__ = [
    "TOLERANCE",
    "dataset",
    "engine_agreement",
    "replay",
    "results",
    "show",
    "survey",
    "worst_gap",
]
