"""The pass `"unfold"`."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqem_core.compile import Pass, Situation
from sqem_core.estimate import ERROR_MODEL, Assessment, Estimate, Evidence, Reasons
from sqem_estimators._reweighed import Reweighed, has_one_virtual_check, obstacle_to_reweighing

# The correction is made in full up to the first gain, and fades to nothing at the second, well before it would diverge.
_FULL_GAIN, _NO_GAIN = 0.75, 3.0
# Likewise by how many standard errors the shots that pass stand above chance.
_FULL_DEVIATIONS, _NO_DEVIATIONS = 4.0, 1.5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Unfold(Pass):
    """Subtracts the shots that pass verification by chance, which bias deep circuits on few qubits.

    An error in U† can hide one in U. The shots that fail verification show how often: with D outcomes of the
    auxiliary, one in D of the scrambled shots passes. It needs no further circuit and adds some variance. The
    correction fades out as the shots that pass come near to what chance explains.
    """

    name = "unfold"
    stage = "reweigh"
    needs_superposition = True
    on_programs = needs_all_bits = True

    def why_not(self, situation: Situation) -> str | None:
        """It needs one superposition of two branches, under `virtual`."""
        return obstacle_to_reweighing(situation.program)

    def combine(self, evidence: Sequence[Evidence]) -> Evidence:
        """The same shots, less those that passed by chance."""
        (inner,) = evidence
        if not has_one_virtual_check(inner):
            return inner
        weight, chance = inner.layout.factors(), 0.5 ** len(inner.layout.checks[0].auxiliary)
        verified, unverified = inner.mean(weight), inner.mean(weight[:1])
        excess = verified - chance * unverified
        deviations = min(
            (each.value - _ROUNDING) / (each.standard_error + _ROUNDING**2) for each in (excess, unverified)
        )
        if not deviations > _NO_DEVIATIONS:
            return inner
        # A value moves away from that of the unverified shots by this share of its distance from it.
        gain = chance * (unverified - verified) / excess
        gain = _faded(gain) * min((deviations - _NO_DEVIATIONS) / (_FULL_DEVIATIONS - _NO_DEVIATIONS), 1.0)
        return Reweighed(inner, 1 + gain, -1 * gain * verified / unverified)

    def assess(self, assessment: Assessment, evidence: Sequence[Evidence]) -> None:
        """Its correction is right if errors scramble evenly, and so is itself in doubt."""
        (inner,) = evidence
        if has_one_virtual_check(inner):
            left = ERROR_MODEL.left_by_correction
            assessment.resolve(Reasons.CHANCE, left)
            assessment.doubt(
                Reasons.CHANCE, lambda bits, value: left * (value - inner.expectation(bits).value), common=True
            )


def _faded(gain: Estimate) -> Estimate:
    if gain.value <= _FULL_GAIN:
        return gain
    return _FULL_GAIN * (_NO_GAIN - gain) / (_NO_GAIN - _FULL_GAIN) if gain.value < _NO_GAIN else Estimate(0.0)
