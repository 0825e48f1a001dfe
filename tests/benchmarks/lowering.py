"""Lowering against building the same output directly: `python -m tests.benchmarks.lowering`.

The time of `lower` is all of it: reading the circuit, building the program, compiling and writing.
"""

import random

from braket.circuits import Circuit as BraketCircuit
from qiskit import QuantumCircuit

from sqem_core import lower
from tests.benchmarks.qasm_reading import seconds

WIDTH = 50
_BRAKET_NAMES = {"cx": "cnot", "sx": "v", "sxdg": "vi", "tdg": "ti", "sdg": "si"}


def random_steps(gates):
    rng = random.Random(0)
    pairs = (rng.sample(range(WIDTH), 2) for _ in range(gates))
    return [rng.choice([("h", (a,), ()), ("cx", (a, b), ()), ("rz", (a,), (rng.random(),))]) for a, b in pairs]


def build_qiskit(steps, width):
    circuit = QuantumCircuit(width, width)
    for name, qubits, params in steps:
        getattr(circuit, name)(*params, *qubits, *(qubits if name == "measure" else ()))
    return circuit


def build_braket(steps, width):
    circuit = BraketCircuit()
    for name, qubits, params in sorted(steps, key=lambda step: step[0] == "measure"):
        getattr(circuit, _BRAKET_NAMES.get(name, name))(*([qubits] if name == "barrier" else qubits), *params)
    return circuit


def measure(target, build, gates, repeats):
    circuit = build(random_steps(gates), WIDTH)
    ours = seconds(lambda: lower(circuit, target), repeats)
    (flat,) = lower(circuit, "neutral").flat_circuits
    steps = [(operation.name, operation.qubits, operation.params) for operation in flat.operations]
    direct = seconds(lambda: build(steps, flat.num_qubits), repeats)
    print(f"{target}, {gates:,} gates: {ours:.2f} s, directly {direct:.2f} s, {ours / direct:.1f} times", flush=True)
    return ours


if __name__ == "__main__":
    for target, build in (("qiskit", build_qiskit), ("braket", build_braket)):
        small, large = measure(target, build, 10_000, 3), measure(target, build, 100_000, 2)
        print(f"{target}: ten times the gates take {large / small:.1f} times as long")
