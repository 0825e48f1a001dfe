"""The pass `"recycle"`."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqem_core.compile import Pass, Situation
from sqem_core.estimate import Assessment, Estimate, Evidence, Reasons
from sqem_estimators._reweighed import Reweighed, has_one_virtual_check, obstacle_to_reweighing


@dataclass(frozen=True)
class Recycle(Pass):
    """Uses the shots that `virtual` discards, to lower its variance.

    Many fail only because of an error in U†, after the control and output have been read, and those still
    interfere. Each failed shot gets the weight that the interference seen among them justifies. This adds
    some bias, since the other failed shots come in too, and it needs no further circuit.
    """

    name = "recycle"
    stage = "reweigh"
    needs_superposition = True
    on_programs = True
    needs_all_bits = True

    def why_not(self, situation: Situation) -> str | None:
        """It needs one superposition of two branches, under `virtual`."""
        return obstacle_to_reweighing(situation.program)

    def combine(self, evidence: Sequence[Evidence]) -> Evidence:
        """The same shots, with a weight for those that failed."""
        (given,) = evidence
        if not has_one_virtual_check(given):
            return given
        start = given.made_as(Reweighed) or Reweighed(given, Estimate(1.0), Estimate(0.0))
        inner = start.inner
        sign, *passing = inner.layout.factors()
        passed, signal = inner.mean(passing), inner.mean([sign, *passing])
        lost = inner.mean([sign]) - signal
        if not (signal.value > 0 and 0 < passed.value < 1 - 1e-9 and lost.value > 0):
            return given
        # Weighing each kind of shot by its visibility gives the least variance.
        share = lost / (Estimate(1.0) - passed) * passed / signal
        share = share if share.value < 1 else Estimate(1.0)
        rest = Estimate(1.0) - share
        return Reweighed(inner, rest * start.verified, rest * start.unverified + share)

    def assess(self, assessment: Assessment, evidence: Sequence[Evidence]) -> None:
        """All that the failed shots move a value by is taken for bias."""
        assessment.doubt(Reasons.LEAK, lambda bits, value: value - evidence[0].expectation(bits).value, common=True)
