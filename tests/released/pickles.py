"""What users may have stored with a release: its results, pickled, beside what each one said.

To pin a release, run this file in a checkout of it, with that checkout's `qkl` installed:

    python tests/released/pickles.py tests/released/COMMIT.pickle.xz
"""

import lzma
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np

import qkl
from qkl.estimators import QkLClassifier, QkLRegressor

INPUTS = np.random.default_rng(0).normal(size=(40, 2)).round(2) @ [[1, 3], [0, 1]]
RESPONSES = INPUTS @ [1, 2] + np.where(np.arange(40) < 3, 50, np.sin(np.arange(40)) / 10)
LABELS = np.where((INPUTS[:, 0] > 0) != (np.arange(40) < 2), "yes", "no")


class OwnLoss(qkl.Problem):
    m, n, D = 40, 2, INPUTS

    def losses(self, x, rows):
        return (self.D[rows] @ x - RESPONSES[rows]) ** 2 / 2

    def gradients(self, x, rows):
        return (self.D[rows] @ x - RESPONSES[rows])[:, None] * self.D[rows]


def reports(folder):
    rows = [f"r{i},{a},{b},{LABELS[i]}" for i, (a, b) in enumerate(INPUTS)]
    (labelled := folder / "labels.csv").write_text("\n".join(["id,a,b,y", "gap,,1,no", *rows]))
    clusters = qkl.Dataset(qkl.LeastSquares([[1]] * 50, [2] * 30 + [3] * 20), range(30, 50))
    found = {
        "file": qkl.check_file(qkl.datasets.table_path("stackloss"), "stackloss"),
        "file of labels": qkl.check_file(labelled, "y", loss="logistic"),
        "small sample": qkl.check(clusters, 20, 0.05),
        "own loss": qkl.check(qkl.Dataset(OwnLoss(), [0, 1, 2]), 10, 0.7),
    }
    if hasattr(qkl, "__version__"):  # The first release could not pickle the bound of Theorem 1.
        found["large sample"] = qkl.check(qkl.datasets.unit_rows(m=60, s=1), 60, 0.8)
    return found


def flags(report, folder):
    if not hasattr(report, "save_flags"):
        return None
    report.save_flags(folder / "flags.csv")
    return (folder / "flags.csv").read_text(encoding="utf-8")


def bounds(report):
    """Each guarantee's bound and chance of leaving, after 30 steps from very near."""
    guarantees = [finding.guarantee for finding in report.theorems]
    return [float(f(30, 1e-6)) for g in guarantees for f in (g.bound, g.leave) if f]


def stored(folder):
    """Each object, with plain values that it must still give."""
    problem = qkl.LeastSquares(INPUTS, RESPONSES)
    fit, new = qkl.fit(problem), qkl.precondition(qkl.datasets.unit_rows(m=60, s=1))
    estimators = QkLRegressor().fit(INPUTS, RESPONSES), QkLClassifier().fit(INPUTS, LABELS)
    return {
        "reports": {
            name: (report, report.to_dict(), flags(report, folder), bounds(report))
            for name, report in reports(folder).items()
        },
        "fit": (fit, fit.x.tolist(), fit.outliers.tolist()),
        "estimators": [(each, each.predict(INPUTS).tolist()) for each in estimators],
        "preconditioned": (new, new.to_original([1, 2]).tolist()),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(sys.argv[1]).write_bytes(lzma.compress(pickle.dumps(stored(Path(folder)))))
