"""Seeded random OpenQASM 2 programs over the whole of qelib1, with the result that Qiskit gives them."""

import numpy as np
from qiskit import qasm2

from tests.random_circuits.qiskit_circuits import exact_distribution, measured_pairs, split

# The parameter of `u0` and `delay` is a whole number of time steps.
GATES = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in ("delay", "u0")]


def load(text):
    return qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def random_case(seed, most_qubits=4):
    """OpenQASM text, and its noiseless distribution in SQEM's key order."""
    rng = np.random.default_rng(seed)
    width = int(rng.integers(2, most_qubits + 1))
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', "gate own(t) a, b { ry(t/2) a; cx a, b; rx(-t^2) b; }"]
    qubits, bits = [], []
    for keyword, names, total, labels in (("qreg", "wa", width, qubits), ("creg", "mb", width + 1, bits)):
        for name, size in zip(names, split(rng, total), strict=False):
            lines.append(f"{keyword} {name}[{size}];")
            labels += [f"{name}[{index}]" for index in range(size)]
    busy = rng.permutation(width)[: max(2, width - rng.integers(2))]
    choices = [(gate.name, gate.num_params, gate.num_qubits) for gate in GATES if gate.num_qubits <= len(busy)]
    lines += [f"ry({rng.uniform(0.3, 2.8)}) {qubits[qubit]};" for qubit in busy]
    for choice in rng.integers(len(choices) + 2, size=8):
        name, params, size = [*choices, ("own", 1, 2), ("barrier", 0, 2)][choice]
        angles = f"({', '.join(map(str, rng.uniform(-4, 4, params)))})" if params else ""
        lines.append(f"{name}{angles} {', '.join(qubits[qubit] for qubit in rng.permutation(busy)[:size])};")
    lines += [f"measure {qubits[qubit]} -> {bits[bit]};" for qubit, bit in measured_pairs(rng, width, len(bits))]
    text = "\n".join(lines)
    return text, exact_distribution(load(text))
