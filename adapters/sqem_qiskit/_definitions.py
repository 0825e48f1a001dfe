"""What lies inside Qiskit's gates and loops: how much, and whether it is synthesised only approximately."""

from __future__ import annotations

from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlFlowOp, ControlledGate, ForLoopOp, Gate
from qiskit.circuit.library import PauliEvolutionGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Clifford
from qiskit.transpiler.passes import HighLevelSynthesis

from sqem_core.support import check_limit
from sqem_qiskit._native import Region, alone

_PLAIN_NAMES = frozenset({*get_standard_gate_name_mapping(), "barrier"})


def definition_of(gate: Any) -> QuantumCircuit | None:
    if isinstance(gate, AnnotatedOperation | Clifford):
        return HighLevelSynthesis(qubits_initially_zero=False)(alone(gate))
    return getattr(gate, "definition", None)


class Contents(NamedTuple):
    """How many operations something unrolls to, and whether an evolution gate or a region is among them."""

    size: int = 1
    needs_synthesis: bool = False
    has_region: bool = False


class Definitions:
    """Looks inside gates without unrolling them: each object once, however often it is used."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[object, Contents]] = {}

    def of_circuit(self, circuit: QuantumCircuit, depth: int = 0) -> Contents:
        check_limit("levels of nested definitions or blocks", depth)
        if _PLAIN_NAMES.issuperset(circuit.count_ops()):
            return Contents(len(circuit.data))
        parts = [Contents() if step.is_standard_gate() else self.of(step.operation, depth) for step in circuit.data]
        return _together(parts)

    def of(self, operation: Any, depth: int = 0) -> Contents:
        if id(operation) not in self._seen:
            self._seen[id(operation)] = operation, self._look_inside(operation, depth + 1)
        return self._seen[id(operation)][1]

    def _look_inside(self, operation: Any, depth: int) -> Contents:
        if isinstance(operation, PauliEvolutionGate):
            return Contents(getattr(operation.synthesis, "reps", 1), needs_synthesis=True)
        if isinstance(operation, ControlFlowOp):
            turns = operation.params[0] if isinstance(operation, ForLoopOp) else [None]
            check_limit("loop turns", len(turns))
            inside = _together([self.of_circuit(block, depth) for block in operation.blocks])
            return inside._replace(size=inside.size * len(turns))
        if isinstance(operation, AnnotatedOperation | ControlledGate):
            return self.of(getattr(operation, "base_op", None) or operation.base_gate, depth)
        # The library's gates make their definitions on demand, which can be slow, and hold no evolution.
        is_library = str(getattr(operation, "base_class", type(operation)).__module__).startswith(
            "qiskit.circuit.library"
        )
        definition = None if is_library else getattr(operation, "definition", None)
        inside = Contents() if definition is None else self.of_circuit(definition, depth)
        return inside._replace(has_region=inside.has_region or isinstance(operation, Region))

    def as_it_runs(self, gate: Any) -> Any:
        """The gate itself, or if it needs synthesis, a plain gate of what a device would run.

        An evolution's own matrix is the exact exponential, and its own inverse is another approximation.
        """
        if not self.of(gate).needs_synthesis:
            return gate
        if isinstance(gate, AnnotatedOperation):
            gate = AnnotatedOperation(self.as_it_runs(gate.base_op), gate.modifiers)
        original: Any = definition_of(gate)
        definition = original.copy_empty_like()
        for step in original.data:
            definition.append(
                step if step.is_standard_gate() else step.replace(operation=self.as_it_runs(step.operation))
            )
        # Qiskit's compiler knows the gates that it synthesises by their names.
        is_known = isinstance(gate, PauliEvolutionGate | AnnotatedOperation)
        name = f"synthesised_{gate.name}" if is_known else gate.name
        fixed = Gate(name, gate.num_qubits, list(definition.parameters), getattr(gate, "label", None))
        fixed.definition = definition
        return fixed


def _together(parts: list[Contents]) -> Contents:
    return Contents(
        sum(part.size for part in parts),
        any(part.needs_synthesis for part in parts),
        any(part.has_region for part in parts),
    )
