"""Making a circuit that is as wide as a device, but uses few of its qubits, fit beside the qubits that SQEM adds."""

from collections import Counter
from dataclasses import replace

from sqem_core._backend import Backend
from sqem_core.ir import Circuit, Operation

_MOST_SIMULATED = 28
"""How wide a simulator that does not say so itself is taken to be."""
_NOT_WORK = ("barrier", "delay", "measure")


def needed_qubits(circuit: Circuit, backend: Backend) -> int:
    if backend.coupling is None and not backend.skips_unused_qubits:
        return circuit.num_qubits
    return len({qubit for op in circuit.operations if op.name not in ("barrier", "delay") for qubit in op.qubits})


def without_idle_qubits(circuit: Circuit, backend: Backend) -> Circuit:
    """If it is too wide as it is, the circuit without the qubits that only wait. Their bits stay 0, unmeasured."""
    most = backend.max_qubits or (_MOST_SIMULATED if backend.simulator and not backend.built_in else None)
    if most is None or circuit.num_qubits <= most:
        return circuit
    writes = Counter(bit for operation in circuit.walk() for bit in operation.bits)
    busy = {qubit for op in circuit.operations if op.name not in _NOT_WORK for qubit in op.qubits}
    # A measurement that inverts its bit, or overwrites another's, cannot be left out.
    busy.update(op.qubits[0] for op in circuit.operations if op.bits and (any(op.params) or writes[op.bits[0]] > 1))
    if needed_qubits(circuit, backend) <= most:
        busy.update(circuit.measured.values())
    operations = [step for operation in circuit.operations if (step := _only_on(operation, busy)).qubits]
    if backend.coupling is not None or backend.skips_unused_qubits or backend.max_qubits is None:
        return circuit.with_operations(operations)
    number = {qubit: index for index, qubit in enumerate(sorted(busy))}
    labels = tuple(label for qubit, label in enumerate(circuit.qubit_labels) if qubit in busy)
    moved = tuple(operation.on(number) for operation in operations)
    return replace(circuit, num_qubits=len(number), operations=moved, qubit_labels=labels, framework=None, native=None)


def _only_on(operation: Operation, qubits: set[int]) -> Operation:
    if qubits.issuperset(operation.qubits):
        return operation
    return operation.replace(qubits=tuple(qubit for qubit in operation.qubits if qubit in qubits), native=None)
