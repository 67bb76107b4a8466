"""Claims about Figures 2, 4, 6 and 8, which vary q at four values of β."""

import numpy as np

from qkl.chapters.experiments.claims import quantities as of
from qkl.chapters.experiments.claims.criterion import SIMILAR, SIMILAR_NOISELESS, Claim
from qkl.chapters.experiments.results import ERROR, LOSS

# fmt: off
CLAIMS = (
    Claim("2 4 6 8", "The q with the least loss is near 1 − β",
          "its distance from 1 − β",
          lambda r: np.abs(of.best_q_offsets(r)[:, LOSS]).max(), "≤", 0.05),
    Claim("2 4 6 8", "The q with the least error is near 1 − β",
          "its distance from 1 − β",
          lambda r: np.abs(of.best_q_offsets(r)[:, ERROR]).max(), "≤", 0.05),
    Claim("2", "At large β the best q can exceed 1 − β",
          "largest excess at β = 0.3 or 0.4", lambda r: of.best_q_offsets(r)[2:].max(), ">", 0),
    Claim("2", "The lowest values are similar at every β",
          "largest minimum over smallest",
          lambda r: (of.lowest(r).max(axis=0) / of.lowest(r).min(axis=0)).max(),
          "≤", SIMILAR_NOISELESS),
    Claim("4", "The loss hardly changes near the best q",
          "loss 0.05 away over the least loss",
          lambda r: of.sensitivity(r)[:, LOSS].max(), "≤", SIMILAR),
    Claim("4", "The error is more sensitive to q than the loss",
          "growth 0.05 away from the best q, error/loss",
          lambda r: (of.sensitivity(r)[:, ERROR] / of.sensitivity(r)[:, LOSS]).min(), ">", 1),
    Claim("6", "A slightly low q beats a slightly high one, measured from 1 − β",
          "value 0.05 below 1 − β over value 0.05 above", lambda r: of.under_over(r, 1), "<", 1),
    Claim("6", "Even a much lower q beats a slightly high one, measured from 1 − β",
          "worst value up to 0.2 below 1 − β over value 0.05 above",
          lambda r: of.under_over(r, 4), "<", 1),
    Claim("8", "A smaller β gives lower values",
          "minimum at one β over that at the next",
          lambda r: (of.lowest(r)[:-1] / of.lowest(r)[1:]).max(), "<", 1),
)
# fmt: on
