"""Seeded random Braket circuits over its whole gate set, with the result that Braket gives them."""

import inspect

import numpy as np
from braket.circuits import Circuit, Gate, Instruction, gates
from scipy.stats import unitary_group

_SPECIAL = (gates.Unitary, gates.PulseGate, gates.GPhase)
GATES = [
    kind
    for _, kind in inspect.getmembers(gates, inspect.isclass)
    if issubclass(kind, Gate) and kind.__module__ == gates.__name__ and kind not in _SPECIAL
]


def with_random_angles(kind, rng):
    count = sum(name.startswith("angle") for name in inspect.signature(kind).parameters)
    return kind(*rng.uniform(-4, 4, count).tolist())


def exact_distribution(circuit, measured=()):
    """By Braket's own unitary of a circuit without measurements, in SQEM's key order."""
    qubits = sorted(circuit.qubits)
    totals = {}
    for index, amplitude in enumerate(circuit.to_unitary()[:, 0]):
        reading = dict(zip(qubits, f"{index:0{len(qubits)}b}", strict=True))
        key = "".join(reading[qubit] for qubit in measured or qubits)
        totals[key] = totals.get(key, 0.0) + float(abs(amplitude) ** 2)
    return {key: p for key, p in totals.items() if p > 1e-15}


def random_case(seed, most_qubits=4):
    """A circuit on qubits with gaps between them, and its noiseless distribution in SQEM's key order."""
    rng = np.random.default_rng(seed)
    qubits = rng.permutation(6)[: rng.integers(2, most_qubits + 1)].tolist()
    busy = qubits[: max(2, len(qubits) - rng.integers(2))]
    circuit = Circuit().i(qubits[len(busy) :])
    for qubit in busy:
        circuit.ry(qubit, rng.uniform(0.3, 2.8))
    choices = [kind for kind in GATES if kind.fixed_qubit_count() <= len(busy)]
    for choice in rng.integers(len(choices) + 2, size=8):
        unitary = gates.Unitary(unitary_group.rvs(4, random_state=rng))
        gate = with_random_angles(choices[choice], rng) if choice < len(choices) else unitary
        order, modifiers = rng.permutation(busy).tolist(), {}
        if gate is not unitary and gate.qubit_count < len(busy) and rng.random() < 0.25:
            modifiers.update(control=order[-1], control_state=int(rng.integers(2)))
        if gate is not unitary and rng.random() < 0.25:
            modifiers.update(power=[2, -1, 0.5][rng.integers(3)])
        circuit.add_instruction(Instruction(gate, order[: gate.qubit_count], **modifiers))
    measured = rng.permutation(qubits)[: rng.integers(len(qubits) + 1)].tolist()
    expected = exact_distribution(circuit, measured)
    return circuit.measure(measured) if measured else circuit, expected
