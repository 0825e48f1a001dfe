"""Rehearsals at full width on the Torino snapshot: `python -m tests.benchmarks.rehearsal`, with any options as JSON."""

import json
import sys
import time
import warnings

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

from sqem_core import execute

SHOTS = 10_000


def pairs(qubits):
    return [*range(0, qubits - 1, 2), *range(1, qubits - 1, 2)]


def clifford_echo(qubits):
    circuit = QuantumCircuit(qubits)
    for _ in range(2):
        circuit.h(range(qubits))
        circuit.s(range(0, qubits, 2))
        for left in pairs(qubits):
            circuit.cz(left, left + 1)
    circuit.barrier()
    return circuit.compose(circuit.inverse())


def ising(qubits):
    circuit = QuantumCircuit(qubits)
    for _ in range(3):
        circuit.rx(0.3, range(qubits))
        for left in pairs(qubits):
            circuit.rzz(0.4, left, left + 1)
    return circuit


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    options = json.loads(sys.argv[1]) if sys.argv[1:] else {}
    for make, qubits in ((clifford_echo, 50), (ising, 40)):
        # The light cone of the first two qubits lies within twelve.
        ideal = Statevector(make(12)).expectation_value(SparsePauliOp("I" * 10 + "ZZ")).real
        start = time.process_time()
        result = execute(
            make(qubits), "fake_torino", observable="ZZ".ljust(qubits, "I"), shots=SHOTS, seed=1, **options
        )
        seconds = time.process_time() - start
        found = f"{result.value:.3f} ± {result.uncertainty:.3f}"
        print(f"{make.__name__}, {qubits} qubits: {seconds:.0f} s, {found} for {ideal:.3f}")
