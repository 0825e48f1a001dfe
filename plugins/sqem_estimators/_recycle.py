"""The pass `"recycle"`."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqem_core.compile import Pass
from sqem_core.estimate import Estimate, Evidence, Factor
from sqem_estimators._blend import Blend, weighted_sum


@dataclass(frozen=True)
class Recycle(Pass):
    """Uses the shots that `virtual` discards, to lower its variance.

    Many fail only because of an error in U†, after the control and output have been read, and those still
    interfere. Each failed shot gets the weight that the interference seen among them justifies. This adds
    some bias, since the other failed shots come in too, and it needs no further circuit.
    """

    name = "recycle"
    order = 20
    on_programs = True
    needs_all_bits = True

    def combine(self, evidence: Sequence[Evidence]) -> Evidence:
        """It applies to one superposition of two branches, under `virtual`."""
        checks = evidence[0].layout.checks
        applies = len(checks) == 1 and checks[0].selection.other == -1 and checks[0].auxiliary
        return _Recycled(evidence) if applies else evidence[0]


class _Recycled(Blend):
    """The weight is (1 - λ) times `virtual`'s, plus λ times the control's sign alone."""

    def __init__(self, parts: Sequence[Evidence]) -> None:
        super().__init__(parts)
        (self.inner,), self.weight = parts, self.layout.factors()
        self.sign, *passing = self.weight
        passed, signal = self.inner.mean(passing), self.inner.mean(self.weight)
        lost = self.inner.mean([self.sign]) - signal
        # Weighing each kind of shot by its visibility gives the least variance.
        self.share = Estimate(0.0)
        if signal.value > 0 and 0 < passed.value < 1 - 1e-9 and lost.value > 0:
            share = lost / (Estimate(1.0) - passed) * passed / signal
            self.share = share if share.value < 1 else Estimate(1.0)

    def _unverified(self, factors: Sequence[Factor]) -> list[Factor]:
        auxiliary = set(self.layout.checks[0].auxiliary)
        return [factor for factor in factors if not auxiliary.intersection(factor.bits)]

    def mean(self, factors: Sequence[Factor]) -> Estimate:
        verified = self.inner.mean(factors)
        return verified + self.share * (self.inner.mean(self._unverified(factors)) - verified)

    def histogram(self, factors: Sequence[Factor]) -> dict[str, float]:
        share, unverified = self.share.value, self._unverified(factors)
        return weighted_sum([(1 - share, self.inner.histogram(factors)), (share, self.inner.histogram(unverified))])
