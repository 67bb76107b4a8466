import pytest

from qkl.chapters.symbolic import beyond
from qkl.theory.bounds import contraction
from qkl.theory.bounds.gradient_noise import Noise
from qkl.theory.bounds.recursion import Drift
from qkl.theory.theorems.theorem_c import SmallSample

DERIVATIONS = {d.__name__: d for group in beyond.DERIVATIONS.values() for d in group}
WITHOUT_COUPLING = (
    Noise,
    "drift",
    lambda n, eta, gap: Drift(gap, eta * n.bias, eta**2 * n.variance),
)
WHOLE_GAP = (Drift, "slack", property(lambda drift: drift.gap))
HALF_HORIZON = (Drift, "horizon", property(lambda drift: drift.pull / drift.gap))
SLIPS = {
    "horizon_is_fixed": HALF_HORIZON,
    "tangent_form": WHOLE_GAP,
    "beyond_the_horizon": WHOLE_GAP,
    "noisy_step": (contraction, "with_outliers", lambda good, *_: good),
    "zero_noise": (contraction, "gap", lambda eta, rho, push, chi, mu, L: 2 * eta * mu),
    "small_step_limit": HALF_HORIZON,
    "free_young_parameter": (SmallSample, "drift", lambda c, eta: Drift(eta * c.mu, 0, 0)),
    "exact_second_moment": WITHOUT_COUPLING,
}


@pytest.mark.parametrize("name", DERIVATIONS)
def test_derivation_is_proved_and_fails_on_a_wrong_formula(name, monkeypatch):
    assert DERIVATIONS[name]()
    monkeypatch.setattr(*SLIPS[name])
    assert not DERIVATIONS[name]()
