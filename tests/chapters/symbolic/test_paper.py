import pytest

from qkl import paper
from qkl.chapters.symbolic import paper as symbolic
from qkl.theory.bounds import small_sample as small


@pytest.mark.parametrize("derivation", symbolic.DERIVATIONS)
def test_derivation_is_proved(derivation):
    assert derivation()


def doubled(formula):
    return lambda *arguments: 2 * formula(*arguments)


def halved(formula):
    return lambda *arguments: formula(*arguments) / 2


def negated(formula):
    return lambda *arguments: -formula(*arguments)


SLIPS = {
    "rate_below_one": (paper, "eta_max", halved),
    "structural_condition_needed": (paper, "mu_needed", doubled),
    "step_bound_is_safe": (paper, "eta_max", doubled),
    "best_step": (paper, "eta_max", halved),
    "rates_are_nonnegative": (paper, "r_good", negated),
    "monotone_in_outlier_probability": (paper, "r_out", halved),
    "young_step": (small, "offset", halved),
    "contracting_steps": (small, "mu_needed", halved),
    "recursion_closed_form": (small, "floor", halved),
    "corollary_2_from_theorem_2": (small, "mu_separated", doubled),
    "effects_of_k_and_q": (paper, "log_epsilon", negated),
}


@pytest.mark.parametrize("derivation", symbolic.DERIVATIONS)
def test_derivation_fails_when_the_package_formula_is_wrong(derivation, monkeypatch):
    module, name, slip = SLIPS[derivation.__name__]
    monkeypatch.setattr(module, name, slip(getattr(module, name)))
    assert not derivation()
