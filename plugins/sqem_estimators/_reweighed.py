"""Evidence that also weighs the shots that fail verification."""

from collections.abc import Sequence

from sqem_core.estimate import Estimate, Evidence, Factor, weighted_sum
from sqem_core.ir import Program
from sqem_estimators._blend import Blend


def obstacle_to_reweighing(program: Program) -> str | None:
    levels = [level for superposition in program.superpositions for level in superposition.levels]
    if len(levels) != 1 or levels[0].auxiliary is None:
        return "it needs one superposition that verifies an auxiliary"
    if levels[0].branches != 2:
        return f"it needs two branches, not {levels[0].branches}"
    return (
        None if levels[0].selection.other == -1 else f"it needs the virtual selection, not {levels[0].selection.name!r}"
    )


def has_one_virtual_check(evidence: Evidence) -> bool:
    """Its weight is then the control's sign, times a factor for each auxiliary bit."""
    checks = evidence.layout.checks
    return len(checks) == 1 and checks[0].selection.other == -1 and bool(checks[0].auxiliary)


class Reweighed(Blend):
    """The weight is `verified` times `virtual`'s, plus `unverified` times the control's sign alone."""

    def __init__(self, inner: Evidence, verified: Estimate, unverified: Estimate) -> None:
        super().__init__([inner])
        self.inner, self.verified, self.unverified = inner, verified, unverified

    def _unverified(self, factors: Sequence[Factor]) -> list[Factor]:
        auxiliary = set(self.layout.checks[0].auxiliary)
        return [factor for factor in factors if not auxiliary.intersection(factor.bits)]

    def mean(self, factors: Sequence[Factor]) -> Estimate:
        return self.verified * self.inner.mean(factors) + self.unverified * self.inner.mean(self._unverified(factors))

    def histogram(self, factors: Sequence[Factor]) -> dict[str, float]:
        parts = ((self.verified, factors), (self.unverified, self._unverified(factors)))
        return weighted_sum((share.value, self.inner.histogram(each)) for share, each in parts)
