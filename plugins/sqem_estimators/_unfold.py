"""The pass `"unfold"`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from sqem_core.compile import Pass, Situation
from sqem_core.estimate import Assessment, Estimate, Evidence
from sqem_estimators._reweighed import Reweighed, has_one_virtual_check, obstacle_to_reweighing

# The gain fades out smoothly around this size, where it would soon diverge, and within so many deviations of a pole.
_FADING_GAIN, _FADING_DEVIATIONS = 1.0, 2
_SWITCHING_DEVIATIONS = 3
_DOUBTED_SHARE, _CHANCE_LEFT = 0.5, 0.3


@dataclass(frozen=True)
class Unfold(Pass):
    """Subtracts the shots that pass verification by chance, which bias deep circuits on few qubits.

    An error in U† can hide one in U. The shots that fail verification show how often: with D outcomes of the
    auxiliary, one in D of the scrambled shots passes. It needs no further circuit and adds some variance. The
    correction fades out smoothly as the shots that pass come near to what chance explains.

    Attributes:
        fades: With `False`, it is switched off abruptly instead, and can diverge just before. That is only for
            results that were stored so.
    """

    fades: bool = True

    name = "unfold"
    stage = "reweigh"
    order = 30
    general = True
    on_programs = needs_all_bits = True
    version_1_settings = MappingProxyType({"fades": False})

    def why_not(self, situation: Situation) -> str | None:
        """It needs one superposition of two branches, under `virtual`."""
        return obstacle_to_reweighing(situation.program)

    def combine(self, evidence: Sequence[Evidence]) -> Evidence:
        """The same shots, less those that passed by chance."""
        (inner,) = evidence
        if not has_one_virtual_check(inner):
            return inner
        weight, chance = inner.layout.factors(), 0.5 ** len(inner.layout.checks[0].auxiliary)
        verified, unverified = inner.total() if self.fades else inner.mean(weight), inner.mean(weight[:1])
        by_chance, excess = chance * (unverified - verified), verified - chance * unverified
        if not self.fades and not all(_is_significant(each) for each in (excess, unverified)):
            return inner
        # A value moves away from that of the unverified shots by `by_chance / excess` of its distance from it.
        gain = _faded(by_chance, excess) if self.fades else by_chance / excess
        ratio = _faded(verified, unverified, largest=math.inf) if self.fades else verified / unverified
        return Reweighed(inner, 1 + gain * ratio * unverified / verified, -1 * gain * ratio)

    def assess(self, assessment: Assessment, evidence: Sequence[Evidence]) -> None:
        """Its correction is right if errors scramble evenly, and so is itself in doubt."""
        (inner,) = evidence
        if has_one_virtual_check(inner):
            assessment.resolve("chance", left=_CHANCE_LEFT)
            assessment.doubt(
                "unfolded", lambda bits, value: _DOUBTED_SHARE * (value - inner.expectation(bits).value), common=True
            )


def _is_significant(estimate: Estimate) -> bool:
    return estimate.value > _SWITCHING_DEVIATIONS * estimate.standard_error + 1e-12


def _faded(top: Estimate, bottom: Estimate, largest: float = _FADING_GAIN) -> Estimate:
    """`top / bottom`, but going smoothly to 0 where that would be far above `largest`, or `bottom` is all noise."""
    # Under `jax.jit` the error is not known.
    noise = float(np.nan_to_num(_FADING_DEVIATIONS * bottom.standard_error)) + 1e-12
    return top * bottom**3 / (bottom**4 + (top / largest) ** 4 + noise**4)
