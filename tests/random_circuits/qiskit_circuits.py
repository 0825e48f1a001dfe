"""Seeded random Qiskit circuits over its whole standard gate set, with the result that Qiskit gives them."""

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Statevector, random_unitary

GATES = [gate for gate in get_standard_gate_name_mapping().values() if isinstance(gate, Gate)]


def split(rng, total):
    """The sizes of one or two registers."""
    first = int(rng.integers(1, total + 1))
    return [size for size in (first, total - first) if size]


def measured_pairs(rng, qubits, bits):
    """Some qubits, or none, each with the bit that it is measured into."""
    count = rng.integers(qubits + 1)
    return list(zip(rng.permutation(qubits)[:count].tolist(), rng.permutation(bits)[:count].tolist(), strict=True))


def exact_distribution(circuit):
    """By Qiskit's state vector, for a circuit whose measurements are final, in SQEM's key order."""
    gates, measured = circuit.copy_empty_like(), {}
    for instruction in circuit.data:
        if instruction.name == "measure":
            measured[circuit.find_bit(instruction.clbits[0]).index] = circuit.find_bit(instruction.qubits[0]).index
        else:
            gates.append(instruction)
    order = [measured[bit] for bit in sorted(measured)] or range(circuit.num_qubits)
    probabilities = Statevector(gates).probabilities_dict(list(order))
    return {str(key)[::-1]: float(p) for key, p in probabilities.items() if p > 1e-15}


def random_case(seed, most_qubits=4):
    """A circuit, and its noiseless distribution in SQEM's key order."""
    rng = np.random.default_rng(seed)
    width = int(rng.integers(2, most_qubits + 1))
    circuit = QuantumCircuit(
        *(QuantumRegister(size, name) for name, size in zip("wa", split(rng, width), strict=False)),
        *(ClassicalRegister(size, name) for name, size in zip("mb", split(rng, width + 1), strict=False)),
    )
    busy = rng.permutation(width)[: max(2, width - rng.integers(2))]
    choices = [gate for gate in GATES if gate.num_qubits <= len(busy)]
    for qubit in busy.tolist():
        circuit.ry(rng.uniform(0.3, 2.8), qubit)
    for choice in rng.integers(len(choices) + 3, size=8):
        qubits = rng.permutation(busy).tolist()
        if choice < len(choices):
            gate = choices[choice]
            circuit.append(gate.base_class(*rng.uniform(-4, 4, len(gate.params))), qubits[: gate.num_qubits])
        elif choice == len(choices):
            circuit.append(UnitaryGate(random_unitary(4, seed=rng)), qubits[:2])
        elif choice == len(choices) + 1:
            circuit.cry(rng.uniform(-4, 4), *qubits[:2], ctrl_state=0)
        else:
            circuit.barrier(qubits[:2])
    for qubit, bit in measured_pairs(rng, width, width + 1):
        circuit.measure(qubit, bit)
    return circuit, exact_distribution(circuit)
