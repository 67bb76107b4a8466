"""Corollary 2, the paper's: Theorem 2 with explicit constants, under hard separation."""

from qkl.datasets import Dataset
from qkl.problems import Problem
from qkl.theory.theorems.theorem_2 import on_ball
from qkl.theory.verdicts import Guarantee, Request


def corollary_2(
    data: Dataset | Problem,
    k: int,
    q: float,
    eta: float | None = None,
    effort: float = 1.0,
    *,
    radius: float | None = None,
) -> Guarantee:
    """The paper's Corollary 2: a rate and a floor under hard separation, from Hoeffding's ε.

    The paper supposes that the iterates stay in a region, here an open ball round x*. A run's
    squared error counts as 0 once it leaves, and `leave` bounds the chance of that.

    `details` has the separation radius, G_O and the outlier probabilities. Where they are defined
    it also has `pi`, `mu`, `kappa` and `b`, which are π_{q,k}, μ_{q,k}, the rate and the additive
    term. The step sizes between `eta_low` and `eta_high` give a rate below 1.

    Args:
        data: A dataset, or a problem with no outliers.
        k: The sample size.
        q: The accepted share of the sample.
        eta: The step size. The default is 1/L_G*, which gives the best rate.
        effort: What `subset_curvature` may spend. More can settle an undecided verdict.
        radius: The ball's radius R. The default is the largest with hard separation.

    Returns:
        A `Guarantee`, which says whether the result applies, and why.

    >>> import qkl
    >>> clusters = qkl.LeastSquares([[1]] * 200, [0] * 120 + [1] * 80)
    >>> result = qkl.theory.corollary_2(qkl.Dataset(clusters, range(120, 200)), k=20, q=0.05)
    >>> print(result.applies, result.radius, f"{result.floor:.1e}")
    True 0.5 2.5e-05
    """
    asked = Request.read("Corollary 2", "paper", data, k, q, eta, effort, radius)
    return on_ball(asked, hoeffding=True)
