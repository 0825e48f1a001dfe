"""The pass `"unfold"`."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqem_core.compile import Pass, Situation
from sqem_core.estimate import Evidence
from sqem_estimators._reweighed import Reweighed, has_one_virtual_check, obstacle_to_reweighing

_LEAST_DEVIATIONS = 3


@dataclass(frozen=True)
class Unfold(Pass):
    """Subtracts the shots that pass verification by chance, which bias deep circuits on few qubits.

    An error in U† can hide one in U. The shots that fail verification show how often: with D outcomes of the
    auxiliary, one in D of the scrambled shots passes. It needs no further circuit and adds some variance. Where
    no more shots pass than chance explains, nothing is corrected.
    """

    name = "unfold"
    stage = "reweigh"
    order = 30
    general = True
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
        if not all(each.value > _LEAST_DEVIATIONS * each.standard_error + 1e-12 for each in (excess, unverified)):
            return inner
        # The estimate from the excess overshoots by as much as the unverified one, weighed by `chance`, falls short.
        kept = (1 - chance) * verified / excess
        return Reweighed(inner, kept, chance * (verified / unverified - kept))
