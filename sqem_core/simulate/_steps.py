"""A flat noisy circuit as steps of a network, with every qubit measured or discarded as early as it can be."""

from collections.abc import Collection, Sequence

import numpy as np

from sqem_core.estimate import Check
from sqem_core.ir import Operation, classical_use
from sqem_core.simulate._folding import MOST_FOLDED_BITS, Folding
from sqem_core.simulate._network import Branching, LinearMap
from sqem_core.simulate._pauli import READ, TRACE
from sqem_core.simulate._register import Evolver

# Axes: the qubit afterwards, the bit, the qubit before.
_MEASURE = np.einsum("bo,bi->obi", 2 * READ, READ)


def network_steps(
    operations: Sequence[Operation],
    keep: Collection[int],
    checks: Sequence[Check],
    folding: Folding,
    widest: int,
    evolver: Evolver,
) -> list[LinearMap | Branching]:
    """Steps that leave the qubits in `keep`, the tally of `checks`, and all other bits."""
    builder = _Builder(evolver, widest)
    last_use: dict[int, int] = {}
    for position, operation in enumerate(operations):
        if operation.bits or operation.body:
            last_use.update({bit: position for bits in classical_use(operation) for bit in bits})
    due: dict[int, list[Check]] = {}
    for check in checks:
        if len(check.bits) <= MOST_FOLDED_BITS:
            due.setdefault(max(last_use[bit] for bit in check.bits), []).append(check)
    start = 0
    for position in sorted(due):
        builder.add_operations(operations[start : position + 1])
        for check in due[position]:
            builder.add(folding.step(check))
        start = position + 1
    builder.add_operations(operations[start:])
    for qubit in [wire for wire in builder.producer if wire >= 0 and wire not in keep]:
        builder.add(LinearMap((), (qubit,), TRACE))
    return builder.steps()


class _Builder:
    def __init__(self, evolver: Evolver, widest: int, seen: Collection[int] = ()) -> None:
        self.evolver, self.widest = evolver, widest
        self.slots: list[list[LinearMap | Branching]] = []
        self.producer: dict[int, tuple[int, int]] = {}
        self.seen = set(seen)

    def steps(self) -> list[LinearMap | Branching]:
        return [step for slot in self.slots for step in slot]

    def add(self, step: LinearMap | Branching) -> None:
        """Append a step. One on a single qubit joins, or directly follows, the step that last made that qubit."""
        inputs, outputs = (step.inputs, step.outputs) if isinstance(step, LinearMap) else (step.wires, step.wires)
        movable = isinstance(step, LinearMap) and len(inputs) == 1 and inputs[0] >= 0 and inputs[0] in self.producer
        if not movable or not isinstance(step, LinearMap) or self.seen.intersection(set(outputs) - set(inputs)):
            place = (len(self.slots), 0)
            self.slots.append([step])
        else:
            place = slot, index = self.producer[inputs[0]]
            if isinstance(earlier := self.slots[slot][index], LinearMap):
                self.slots[slot][index] = earlier.then(step)
            else:
                place = (slot, len(self.slots[slot]))
                self.slots[slot].append(step)
        for wire in inputs:
            self.producer.pop(wire, None)
        self.producer.update(dict.fromkeys(outputs, place))
        self.seen.update(outputs)

    def add_operations(self, operations: Sequence[Operation]) -> None:
        run: list[Operation] = []
        for operation in operations:
            if operation.name in ("measure", "reset", "if", "while"):
                self._add_gates(run)
                self._add_dynamic(operation)
                run = []
            else:
                run.append(operation)
        self._add_gates(run)

    def _add_gates(self, operations: Sequence[Operation]) -> None:
        for qubits, matrix in self.evolver.blocks(operations, self.widest):
            self.add(LinearMap(tuple(qubits), tuple(qubits), matrix.reshape((4,) * 2 * len(qubits))))

    def _add_dynamic(self, operation: Operation) -> None:
        if operation.name == "reset":
            self.add(LinearMap((), operation.qubits, TRACE))
        elif operation.name == "measure":
            bit = ~operation.bits[0]
            if bit in self.seen:
                self.add(LinearMap((), (bit,), np.ones(2)))
            self.add(LinearMap((*operation.qubits, bit), operation.qubits, _MEASURE))
        elif operation.condition:
            bits = sorted({~bit for bits in classical_use(operation) for bit in bits})
            wires = (*operation.qubits, *bits)
            inside = _Builder(self.evolver, self.widest, wires)
            inside.add_operations(operation.body)
            self.add(Branching(wires, operation.condition, inside.steps(), operation.name == "while"))
