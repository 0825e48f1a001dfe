"""A plain density-matrix simulator that shares no code with the built-in one, to check it against."""

import numpy as np
from scipy.stats import unitary_group

from sqem_core import noise


def _apply(state, operators, qubits, width):
    size = len(qubits)
    superoperator = sum(np.kron(each, each.conj()) for each in operators).reshape((2,) * 4 * size)
    axes = [*qubits, *(width + qubit for qubit in qubits)]
    return np.moveaxis(np.tensordot(superoperator, state, (range(2 * size, 4 * size), axes)), range(2 * size), axes)


def final_state(circuit):
    """Of a flat circuit whose measurements are all final; they are skipped."""
    width = circuit.num_qubits
    state = np.zeros((2,) * 2 * width, dtype=complex)
    state.flat[0] = 1
    for operation in circuit.operations:
        if operation.name not in ("barrier", "measure", "delay"):
            state = _apply(state, operation.kraus(), operation.qubits, width)
    return state.reshape(2**width, -1)


def outcome_probabilities(circuit, state=None):
    """`{key: probability}` over all the circuit's bits, from its final density matrix."""
    state = final_state(circuit) if state is None else state
    found, measured = {}, circuit.measured
    for number, probability in enumerate(np.diag(state).real):
        values = f"{number:0{circuit.num_qubits}b}"
        key = "".join(values[measured[bit]] if bit in measured else "0" for bit in range(circuit.num_bits))
        found[key] = found.get(key, 0.0) + float(probability)
    return found


def random_channel(rng, strength=0.05, qubits=1):
    """Neither unital nor a mixture of unitaries, and with a coherent part."""
    size = 2**qubits
    isometry = unitary_group.rvs(2 * size, random_state=rng)[:, :size]
    drift = noise.over_rotation(rng.uniform(-1, 1) * strength, "y").operators[0]
    usual = np.sqrt(1 - strength) * np.kron(drift, np.eye(size // 2))
    return noise.kraus([usual, *(np.sqrt(strength) * isometry.reshape(2, size, size))])
