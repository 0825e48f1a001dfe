"""The paper's formula, which needs no state of more than one path.

Let ρ_k be what path k alone makes of the input, and a_k what its gates and vacuum interference operators make
of it. Port q then holds |b_q><b_q| + Σ_k (ρ_k − |a_k><a_k|) / d², with b_q = Σ_k exp(−2πi·qk/d) a_k / d.
"""

import math

import numpy as np

from sqem_core.estimate import bit_rows
from sqem_core.ir import Matrix, apply_gates
from sqem_core.simulate import Evolver, Method, Outcomes, Task, to_matrices, to_vectors
from sqem_interferometric._vacuum import Path, paths


def interference(task: Task) -> Method:
    superposition = task.superposition
    each = paths(task.models, superposition.settings, superposition.branches)
    entries = 4.0 ** min(len(superposition.qubits) * (1 + task.choi), 400)
    ports = superposition.branches if task.resolved else 2
    seconds = len(each) * len(superposition.logical_circuit().operations) * (3e-5 + entries * 1e-9)
    return Method("interference", seconds, 16 * entries * (8 + 2 * ports), lambda: _interfere(task, each))


def _outer(vector: Matrix) -> Matrix:
    return vector[:, None] * vector.conj()


def _interfere(task: Task, each: list[Path]) -> Outcomes:
    circuit, count = task.superposition.logical_circuit(), task.superposition.branches
    size, width = 2**circuit.num_qubits, circuit.num_qubits * (1 + task.choi)
    given = np.eye(size, dtype=complex) / math.sqrt(size) if task.choi else np.eye(size, 1, dtype=complex)
    coherent = np.array([apply_gates(path.coherent(circuit), given).reshape(-1) for path in each])
    start = to_vectors(_outer(given.reshape(-1))[None])[0] if task.choi else None
    total = to_matrices(
        np.mean([Evolver(path.model).forward(circuit.operations, width, start) for path in each], 0)[None]
    )[0]
    spread = (total - coherent.T @ coherent.conj() / len(each)) / count
    at_ports = np.fft.fft(coherent, axis=0) / len(each)
    if not task.resolved:
        first = spread + _outer(at_ports[0])
        return Outcomes(bit_rows(np.arange(2), 1), np.array([first, total - first]))
    states = np.repeat(spread[None], count, axis=0)
    states[: len(each)] += at_ports[:, :, None] * at_ports.conj()[:, None, :]
    return Outcomes(bit_rows(np.arange(count), task.superposition.control_size), states)
