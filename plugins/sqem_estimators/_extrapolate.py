"""The pass `"extrapolate"`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqem_core.compile import Experiment, Pass, Situation
from sqem_core.estimate import ERROR_MODEL, Assessment, Estimate, Evidence, Factor, Reasons, weighted_sum
from sqem_core.ir import Operation
from sqem_core.support import choose
from sqem_estimators._blend import Blend

_FURTHEST_CHANNEL = 200  # operations after its gate


@dataclass(frozen=True)
class Extrapolate(Pass):
    """Runs again with each two-qubit gate folded into three, and extrapolates linearly to no noise.

    SQEM's error does not fall off exponentially with the noise, so no other fit is offered.

    Attributes:
        part: `"scaffold"` folds only what SQEM adds, `"all"` everything.
    """

    part: str = "scaffold"

    name = "extrapolate"
    stage = "mitigate"
    needs_superposition = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "part", choose("part", self.part, ("scaffold", "all")))

    def why_not(self, situation: Situation) -> str | None:
        """It needs gates to fold."""
        operations = situation.experiment.circuit.operations if situation.experiment else ()
        return (
            None if any(map(self._folds, operations)) else f"there is no two-qubit gate to fold in part={self.part!r}"
        )

    def _folds(self, gate: Operation) -> bool:
        chosen = self.part == "all" or gate.role == "scaffold"
        return chosen and gate.is_gate and len(gate.qubits) == 2 and not gate.noiseless

    def variants(self, experiment: Experiment, shots: int | None, rng: np.random.Generator) -> list[Experiment]:
        """The experiment, and its folded copy with a third as many shots, which is the best split at equal variance."""
        circuit = experiment.circuit
        folded = circuit.with_operations(self._folded(circuit.operations))
        return [Experiment(circuit, experiment.layout, 3), Experiment(folded, experiment.layout, 1)]

    def _folded(self, operations: Sequence[Operation]) -> list[Operation]:
        result: list[Operation] = []
        for position, gate in enumerate(operations):
            if self._folds(gate):
                noise = _channels_behind(operations, position)
                fence = Operation("barrier", gate.qubits, role="scaffold")
                result += [gate, *noise, fence, gate.inverse().at(None), *noise, fence, gate.at(None)]
            else:
                result.append(gate.at(None) if gate.moment is not None and self.part == "all" else gate)
        return result

    def combine(self, evidence: Sequence[Evidence]) -> Evidence:
        """The line through scales 1 and 3, at 0."""
        return _Extrapolated(evidence)

    def assess(self, assessment: Assessment, evidence: Sequence[Evidence]) -> None:
        """A straight line leaves some of the bias of the gates that were folded."""
        for reason in (Reasons.SCAFFOLD, Reasons.LEAK) if self.part == "all" else (Reasons.SCAFFOLD,):
            assessment.resolve(reason, left=ERROR_MODEL.left_by_correction)


def _channels_behind(operations: Sequence[Operation], position: int) -> list[Operation]:
    """The channels that the user wrote as this gate's noise, which must be folded with it."""
    waiting, found = set(operations[position].qubits), []
    for index in range(position + 1, min(position + _FURTHEST_CHANNEL, len(operations))):
        operation = operations[index]
        if operation.name == "channel" and waiting.issuperset(operation.qubits):
            found.append(operation.at(None))
        elif not (waiting := waiting - set(operation.qubits)):
            break
    return found


class _Extrapolated(Blend):
    def __init__(self, parts: Sequence[Evidence]) -> None:
        super().__init__(parts[:1])
        self.plain, self.folded = parts

    def mean(self, factors: Sequence[Factor]) -> Estimate:
        """Relative to each run's own total weight, so that it is the values that are extrapolated."""
        total = self.plain.mean(self.layout.factors())
        scale = total / self.folded.total()
        return 1.5 * self.plain.mean(factors) - 0.5 * scale * self.folded.mean(factors)

    def histogram(self, factors: Sequence[Factor]) -> dict[str, float]:
        scale = self.plain.mean(self.layout.factors()).value / self.folded.total().value
        return weighted_sum([(1.5, self.plain.histogram(factors)), (-0.5 * scale, self.folded.histogram(factors))])
