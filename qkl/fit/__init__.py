"""x* and the outliers, where nobody knows them.

Each constant in this package says where it comes from. Beside those from the literature:

- *Derived* follows from the reason given.
- *Set by simulation* was adjusted until fits to test tables behaved. No theory fixes it.
- *Chosen* is a judgement. The benchmarks measure the whole fit with it, but not the value alone.
- A *budget* trades time for thoroughness, and a *guard* keeps rounding or overflow out.
"""

from dataclasses import dataclass

import numpy as np

from qkl._inputs import Array, Indices, InputError, accepted_count, whole_number
from qkl.fit.any_loss import fit_any_loss
from qkl.fit.classification import fit_classifier
from qkl.fit.doubts import intercept_note
from qkl.fit.regression import fit_regression
from qkl.problems import Classifier, LinearModel, Problem, built_in, has_squared_loss

#: Flags on over a quarter of the rows, and on over 2, earn a note. Chosen.
_MANY_SHARE, _MANY_ROWS = 0.25, 2


@dataclass(frozen=True)
class Fit:
    """What `fit` returns. All of it is an estimate."""

    #: The minimiser of the mean loss over the rows not flagged.
    x: Array
    #: The flagged rows, counted from 0.
    outliers: Indices
    #: The best point found for the mean of the floor(qm) smallest losses. With no q given,
    #: it is for as many losses as there are rows not flagged.
    x_trimmed: Array
    #: Sentences on anything in the data that limits the fit.
    notes: list[str]
    #: Why this fit should not be trusted and what to do, if that is so. It is also the first note.
    doubt: str | None = None


def fit(problem: Problem, q: float | None = None, seed: int = 0) -> Fit:
    """Fit a problem whose outliers are unknown, and flag them.

    No step size or scaling is needed. QkL-SGD runs from several starts, refits on the accepted
    rows give `x_trimmed`, and `x` is the refit on all rows that a robust scale does not flag.

    This is the book's procedure, not the paper's. It is a search, and carries no guarantee.
    Any n rows can be fitted exactly, so a regression outvotes at most (m − n)/2 of its m rows.
    It gets near that only with many rows for each column: with ten or fewer, a quarter of the
    rows can bend it unseen.

    Args:
        problem: The losses. With a loss of your own, a row is judged by how far its loss lies
            above the least that it could be.
        q: A share of the rows that you trust to be good. At most the rest are flagged, and a
            note says if more look corrupted. By default the share is found from the data.
        seed: Fixes the starts and the runs.

    Returns:
        A `Fit`, with the estimate of x*, the flagged rows, any notes, and any doubt.

    >>> import qkl
    >>> D = [[1, t] for t in range(8)]
    >>> result = qkl.fit(qkl.LeastSquares(D, [1, 3, 5, 7, 9, 11, -40, 15]))
    >>> result.x.round(6), result.outliers
    (array([1., 2.]), array([6]))
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is a {type(problem).__name__}. Pass a qkl.Problem, such as "
            "qkl.LeastSquares(D, y), or a Dataset's `problem`."
        )
    m, h = problem.m, None if q is None else accepted_count(problem.m, q)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    notes: list[str] = []
    with np.errstate(all="ignore"):  # an outlier's loss may overflow, and is then trimmed
        if has_squared_loss(problem):
            found = fit_regression(problem, h, rng, notes)
        elif isinstance(problem, Classifier) and built_in(problem):
            found = fit_classifier(problem, h, rng, notes)
        else:
            found = fit_any_loss(problem, h, rng, notes)
    outliers = np.flatnonzero(~found.kept)
    if h and found.suspects:
        notes.append(
            f"About {found.suspects:,} of the {m:,} rows look corrupted, but q = {q:g} lets at "
            f"most {m - h:,} be flagged, so the rest have bent this fit. Leave q out, or try a "
            "lower q."
        )
    elif not h and len(outliers) > max(_MANY_SHARE * m, _MANY_ROWS):
        notes.append(
            f"{len(outliers):,} of the {m:,} rows are flagged. So many may be a second population, "
            "or a sign that the model does not suit the data: look at what they have in common."
        )
    if isinstance(problem, LinearModel) and built_in(problem):
        with np.errstate(all="ignore"):
            notes = [*problem.input_notes, *intercept_note(problem, found.x, found.kept), *notes]
    notes = [found.doubt, *notes] if found.doubt else notes
    return Fit(found.x, outliers, found.x_trimmed, notes, found.doubt)
