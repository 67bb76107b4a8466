"""Claims about Figures 1, 3, 5 and 7, which set QkL-SGD beside SGD and MkL-SGD at k = m."""

from qkl.chapters.experiments.claims import quantities as of
from qkl.chapters.experiments.claims.criterion import MUCH, Claim
from qkl.chapters.experiments.results import ERROR, LOSS

QKL, SGD, MKL = "QkL-SGD", "SGD", "MkL-SGD"

# fmt: off
CLAIMS = (
    Claim("1a 1b 3a 5b 5c 7c", "QkL-SGD ends below SGD",
          "final QkL/SGD", lambda r: of.ratio(r, QKL, SGD).max(), "<", 1),
    Claim("3b 7b", "QkL-SGD ends far below SGD",
          "final QkL/SGD", lambda r: of.ratio(r, QKL, SGD).max(), "≤", MUCH),
    Claim("1a 3a 5a", "QkL-SGD falls faster than SGD",
          "geometric mean of QkL/SGD over the run",
          lambda r: of.running_ratio(r, QKL, SGD).max(), "<", 1),
    Claim("7a", "QkL-SGD's loss ends below SGD's",
          "final loss, QkL/SGD", lambda r: of.ratio(r, QKL, SGD)[LOSS], "<", 1),
    Claim("7a", "QkL-SGD's lead in loss is slight",
          "final loss, QkL/SGD", lambda r: of.ratio(r, QKL, SGD)[LOSS], ">", MUCH),
    Claim("7a", "QkL-SGD's error ends far below SGD's",
          "final error, QkL/SGD", lambda r: of.ratio(r, QKL, SGD)[ERROR], "≤", MUCH),
    Claim("7b", "QkL-SGD ends far below MkL-SGD",
          "final QkL/MkL", lambda r: of.ratio(r, QKL, MKL).max(), "≤", MUCH),
    Claim("7c", "QkL-SGD ends below MkL-SGD",
          "final QkL/MkL", lambda r: of.ratio(r, QKL, MKL).max(), "<", 1),
    Claim("1a 1b 3b 5a 5b", "MkL-SGD stalls early",
          "final value over that at step 1,000",
          lambda r: of.late_progress(r[MKL]).min(), ">", MUCH),
    Claim("1a 3a 5c", "MkL-SGD makes little progress",
          "final value", lambda r: r[MKL].final.min(), ">", MUCH),
    Claim("1a 3a 5a", "MkL-SGD's updates are negligible",
          "median distance moved in ten steps, MkL/SGD",
          lambda r: of.pace(r[MKL]) / of.pace(r[SGD]), "≤", 0.1),
    Claim("7a 7b 7c", "MkL-SGD's loss rises",
          "final loss over the lowest on the way", lambda r: of.rise(r[MKL])[LOSS], "≥", 1.1),
    Claim("7a 7b 7c", "MkL-SGD's error stagnates",
          "final error over that at step 1,000",
          lambda r: of.late_progress(r[MKL])[ERROR], ">", MUCH),
    Claim("1a 1b", "QkL-SGD's polynomial matches the clean one",
          "relative RMS gap", lambda r: of.misfit(r, QKL), "≤", 0.05),
    Claim("3a 3b", "QkL-SGD's polynomial stays close to the clean one",
          "relative RMS gap", lambda r: of.misfit(r, QKL), "≤", 0.1),
    Claim("1a 1b 3a 3b", "SGD's polynomial is visibly distorted",
          "relative RMS gap", lambda r: of.misfit(r, SGD), ">", 0.1),
    Claim("5a 5b 7a", "QkL-SGD's boundary is nearer the clean one than SGD's",
          "share of the plot labelled unlike the clean boundary, QkL − SGD",
          lambda r: of.boundary_gap(r, QKL) - of.boundary_gap(r, SGD), "<", 0),
    Claim("5b", "SGD misclassifies a good positive point",
          "such points", lambda r: of.misclassified(r, SGD, positive_only=True), "≥", 1),
    Claim("5c", "QkL-SGD classifies every good point correctly",
          "good points misclassified", lambda r: of.misclassified(r, QKL), "≤", 0),
    Claim("5c", "SGD misclassifies more good positive points than QkL-SGD",
          "such points, SGD − QkL",
          lambda r: of.misclassified(r, SGD, positive_only=True)
          - of.misclassified(r, QKL, positive_only=True), "≥", 1),
    Claim("7b 7c", "The boundaries of SGD and QkL-SGD look alike",
          "share of the plot that they label differently",
          lambda r: of.disagreement(r[QKL].iterates[-1], r[SGD].iterates[-1]), "≤", 0.05),
    Claim("7b 7c", "SGD and QkL-SGD may differ mainly in the bias term",
          "its share of their squared distance", of.bias_share, ">", 0.5),
)
# fmt: on
