"""The pass `"mix"`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqem_core.compile import Pass, Situation
from sqem_core.estimate import ERROR_MODEL, Assessment, Estimate, Evidence, Factor, Reasons, weighted_sum
from sqem_core.ir import Circuit, Operation, Program, Superposition
from sqem_estimators._blend import Blend

# Qubit i is flipped in the patterns that share an odd number of bits with its mask. Over all 16 patterns,
# every product of up to three Z then averages to 0 on up to eight qubits, and of up to two on fifteen.
_MASKS = (1, 2, 4, 8, 7, 11, 13, 14, 3, 5, 6, 9, 10, 12, 15)


@dataclass(frozen=True)
class Mix(Pass):
    """Averages the zero auxiliary over basis states, which then notices errors as Bell pairs do.

    The bias that `virtual` leaves comes from errors that the auxiliary does not notice. It has the opposite
    sign for other basis states, and cancels in their mean. This takes up to 16 circuits but no more qubits,
    and applies to one two-branch superposition that is verified by its inverse.
    """

    name = "mix"
    stage = "vary"
    needs_superposition = True
    on_programs = needs_all_bits = True

    def why_not(self, situation: Situation) -> str | None:
        """It needs one superposition of two branches, whose zero auxiliary is verified by the inverse."""
        return _obstacle(situation.program)

    def programs(self, program: Program) -> list[Program]:
        """One for each basis state."""
        if _obstacle(program):
            return [program]
        (only,) = program.superpositions
        width = len(only.qubits)
        patterns = range(2 ** min(width, 4))
        flipped = ([q for q in range(width) if (_MASKS[q % len(_MASKS)] & n).bit_count() % 2] for n in patterns)
        return [
            program.replace(steps=tuple(_holding(only, qubits) if step is only else step for step in program.steps))
            for qubits in flipped
        ]

    def combine(self, evidence: Sequence[Evidence]) -> Evidence:
        """Weights and weighted values are averaged apart, and divided only then."""
        return _Mixed(evidence) if len(evidence) > 1 else evidence[0]

    def assess(self, assessment: Assessment, evidence: Sequence[Evidence]) -> None:
        """Most of the auxiliary's bias cancels between the basis states."""
        assessment.resolve(Reasons.LEAK, left=ERROR_MODEL.left_by_correction if len(evidence) > 1 else 1.0)


def _obstacle(program: Program) -> str | None:
    if len(program.superpositions) != 1:
        return f"it needs one superposition, and there are {len(program.superpositions)}"
    (only,) = program.superpositions
    if only.branches != 2:
        return f"it needs two branches, not {only.branches}"
    if not isinstance(only.computation, Circuit):
        return "it needs one level of gates"
    if only.selection.corrections is not None:
        return "corrections are fitted to one auxiliary state"
    if only.auxiliary is None or only.auxiliary.preparation.operations:
        return "it needs the zero auxiliary"
    return None if only.auxiliary.verification == "inverse" else "it needs verification by the inverse"


def _holding(superposition: Superposition, ones: Sequence[int]) -> Superposition:
    auxiliary, flips = superposition.auxiliary, [Operation("x", (qubit,), role="scaffold") for qubit in ones]
    if auxiliary is None or not flips:
        return superposition
    preparation, check = auxiliary.preparation.with_operations(flips), auxiliary.check
    changed = replace(
        auxiliary, name="custom", preparation=preparation, check=check.with_operations([*check.operations, *flips])
    )
    return superposition.replace(auxiliary=changed)


class _Mixed(Blend):
    def mean(self, factors: Sequence[Factor]) -> Estimate:
        return Estimate.linear((1 / len(self.parts), part.mean(factors)) for part in self.parts)

    def histogram(self, factors: Sequence[Factor]) -> dict[str, float]:
        return weighted_sum((1 / len(self.parts), part.histogram(factors)) for part in self.parts)
