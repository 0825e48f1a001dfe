"""Echo verification's estimator.

If a term has the value v, the kept shots leave the ancilla in (1 + v)|0> + (1 - v)|1>. Errors shorten its Bloch vector
but hardly turn it, so v is read from the vector's direction alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sqem_core import SqemError
from sqem_core.compile import Experiment, Pass
from sqem_core.estimate import Estimate, Evidence, Factor
from sqem_core.ir import Operation

# In X the ancilla tells less about the value, so it gets fewer shots.
_SHARE_IN_X = 0.35


@dataclass(frozen=True)
class Purify(Pass):
    name = "echo"
    stage = "protocol"

    def variants(self, experiment: Experiment, shots: int | None, rng: np.random.Generator) -> list[Experiment]:
        """The ancilla read in Z, and in X."""
        operations: list[Operation] = []
        for operation in experiment.circuit.operations:
            if operation.name == "measure" and operation.bits == experiment.layout.bits:
                operations.append(Operation("h", operation.qubits, role="scaffold"))
            operations.append(operation)
        in_x = experiment.circuit.with_operations(operations)
        return [replace(experiment, share=1 - _SHARE_IN_X), replace(experiment, circuit=in_x, share=_SHARE_IN_X)]

    def combine(self, evidence: Sequence[Evidence]) -> Evidence:
        return Purified(*evidence)


class Purified(Evidence):
    def __init__(self, in_z: Evidence, in_x: Evidence) -> None:
        super().__init__(in_z.sample, in_z.layout)
        self.in_z = in_z
        factors = [*self.layout.factors(), *self.parity(self.layout.bits)]
        self.z, x = in_z.mean(factors), in_x.mean(factors)
        # After an error in either U or U†, one shot in 2^m returns by chance, with Z as in all the shots.
        chance = 2 * 0.5 ** len(self.layout.checks[0].auxiliary)
        if chance < 1:
            self.z = (self.z - chance * in_z.mean(self.parity(self.layout.bits))) / (1 - chance)
        # Twice the chance of no error is `x + length`, whatever the value.
        self.fidelity: Estimate = x + (x * x + self.z * self.z + 1e-30) ** 0.5

    def mean(self, factors: Sequence[Factor]) -> Estimate:
        return self.in_z.mean(factors)

    def expectation(self, bits: Sequence[int]) -> Estimate:
        if self.fidelity.value <= 1e-12:
            raise SqemError("no echo came back, so the result is meaningless. Use more shots or a shorter circuit.")
        return self.z / self.fidelity if self.parity(bits) else Estimate(1.0)
