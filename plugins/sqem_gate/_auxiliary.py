"""Preparing the auxiliary state."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sqem_core import SqemError
from sqem_core.compile import Level, auxiliary_states
from sqem_core.ir import Circuit, Operation
from sqem_core.support import choose
from sqem_core.synthesis import prepare_state

_HALF = math.sqrt(0.5)
STATES = {
    "zero": (1, 0),
    "one": (0, 1),
    "plus": (_HALF, _HALF),
    "minus": (_HALF, -_HALF),
    "right": (_HALF, 1j * _HALF),
    "left": (_HALF, -1j * _HALF),
}
_CYCLE = ("one", "zero", "plus", "minus", "right", "left")
_WIDEST_VECTOR = 12
_WIDEST_EIGENSTATE = 8


def preparation(computation: Circuit, level: Level) -> tuple[str, Circuit]:
    """The auxiliary's name, and the circuit that makes it."""
    wanted, width = "zero" if level.auxiliary is None else level.auxiliary, computation.num_qubits
    if not isinstance(wanted, str):
        return "custom", vector_circuit("auxiliary", wanted, width)
    states = auxiliary_states()
    name = choose("auxiliary", wanted, [*states, "bell", "cycle", "eigenstate"])
    if name == "bell":
        pairs = [(width + qubit, qubit) for qubit in range(width)]
        return name, _scaffold(
            2 * width, [g for pair in pairs for g in (Operation("h", pair[:1]), Operation("cx", pair))]
        )
    if name == "eigenstate":
        return name, vector_circuit("auxiliary", _eigenstate(computation), width)
    name = _CYCLE[level.index % len(_CYCLE)] if name == "cycle" else name
    return name, vector_circuit("auxiliary", states[name], width)


def _scaffold(width: int, gates: Sequence[Operation]) -> Circuit:
    return Circuit(width, tuple(gate.replace(role="scaffold") for gate in gates))


def unit_vector(what: str, value: Any, sizes: Sequence[int]) -> np.ndarray:
    try:
        vector = np.array(value, dtype=complex)
    except (TypeError, ValueError) as error:
        raise SqemError(f"{what} must be a name or a state vector, not {value!r}.") from error
    if vector.ndim != 1 or len(vector) not in sizes:
        allowed = " or ".join(
            f"{size:,}" if size < 10**9 else f"2^{size.bit_length() - 1}" for size in sorted(set(sizes))
        )
        raise SqemError(f"{what} must be a state vector of {allowed} amplitudes, not of shape {vector.shape}.")
    norm = np.linalg.norm(vector)
    if not abs(norm - 1) < 1e-3:
        raise SqemError(f"{what} must be a normalised state vector, but its norm is {norm:.6g}.")
    return vector / norm


def vector_circuit(what: str, value: Any, width: int) -> Circuit:
    """A circuit that prepares a vector of all the qubits, or one of one qubit on each."""
    vector = unit_vector(what, value, (2, 2**width))
    if len(vector) == 2:
        gates = prepare_state(vector, [0])
        return _scaffold(width, [gate.on([qubit]) for qubit in range(width) for gate in gates])
    if width > _WIDEST_VECTOR:
        raise SqemError(f"{what} may be a vector of at most {_WIDEST_VECTOR} qubits, not {width}.")
    return _scaffold(width, prepare_state(vector, range(width)))


def _eigenstate(computation: Circuit) -> np.ndarray:
    """An eigenvector of the computation: a basis state if there is one, since that is free to prepare."""
    from scipy.linalg import schur

    if computation.num_qubits > _WIDEST_EIGENSTATE:
        raise SqemError(
            f"auxiliary='eigenstate' is for at most {_WIDEST_EIGENSTATE} qubits, not {computation.num_qubits}."
        )
    unitary = computation.unitary()
    fixed = np.flatnonzero(np.abs(np.diag(unitary)) > 1 - 1e-12)
    return np.eye(len(unitary))[fixed[0]] if len(fixed) else schur(unitary, output="complex")[1][:, 0]
