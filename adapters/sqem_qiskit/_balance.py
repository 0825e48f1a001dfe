"""Running every other branch upside down, so that the branches' relaxation cancels.

SQEM removes random errors, but relaxation also tilts the shots in which nothing decayed towards |0>, and it does
so in every branch alike. A branch that stores 0 as |1> is tilted the other way. It takes X gates around each of
that branch's entangling gates, and they vanish when one-qubit gates are merged.
"""

from __future__ import annotations

from collections import defaultdict, deque

from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, CZGate, ECRGate
from qiskit.quantum_info import Pauli

from sqem_core import Circuit

# What X on both qubits before each gate has become after it, first qubit first.
_AFTER = {
    gate.name: Pauli("XX").evolve(gate, frame="s").to_label().lstrip("-i")[::-1]
    for gate in (CXGate(), CZGate(), ECRGate())
}


def balanced(native: QuantumCircuit, circuit: Circuit) -> QuantumCircuit:
    """`native` is `circuit` in the device's gates, with one entangling gate for each of its own."""
    upside_down: dict[frozenset[int], deque[bool]] = defaultdict(deque)
    for operation in circuit.operations:
        if operation.is_gate and len(operation.qubits) == 2:
            upside_down[frozenset(operation.qubits)].append(
                operation.role == "computation" and operation.branch % 2 == 1
            )
    counts = native.count_ops()
    matched = sum(counts.get(name, 0) for name in _AFTER) == sum(map(len, upside_down.values()))
    if not matched or not any(map(any, upside_down.values())) or native.has_control_flow_op():
        return native
    index = {qubit: number for number, qubit in enumerate(native.qubits)}
    result = native.copy_empty_like()
    for instruction in native.data:
        qubits = instruction.qubits
        if instruction.name not in _AFTER or not upside_down[frozenset(index[qubit] for qubit in qubits)].popleft():
            result._append(instruction)
            continue
        result.x(qubits)
        result._append(instruction)
        for letter, qubit in zip(_AFTER[instruction.name], qubits, strict=True):
            if letter != "I":
                getattr(result, letter.lower())(qubit)
    return result
