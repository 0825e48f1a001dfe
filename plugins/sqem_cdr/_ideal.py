"""The ideal values of a circuit with few gates that are not Clifford, at any width. Stim does the Clifford ones."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sqem_core.ir import Operation
from sqem_core.synthesis import decompose

QUARTER_TURN = math.pi / 2
ROUNDING = 1e-9


def tableau_of(gate: Operation) -> Any:
    """Stim's, or `None` if the gate is not Clifford."""
    return _tableau(gate.matrix().astype(complex).tobytes(), 2 ** len(gate.qubits))


@lru_cache(maxsize=4096)
def _tableau(matrix: bytes, size: int) -> Any:
    import stim

    unitary = np.frombuffer(matrix, complex).reshape(size, size)
    try:
        tableau = stim.Tableau.from_unitary_matrix(unitary.astype(np.complex64), endian="big")
    except ValueError:
        return None
    # Stim rounds a gate that is merely near a Clifford one.
    rounded = tableau.to_unitary_matrix(endian="big").astype(complex)
    phase = np.vdot(rounded, unitary) / size
    return tableau if np.allclose(unitary, phase * rounded, rtol=0, atol=1e-6) else None


def ideal_values(gates: Iterable[Operation], width: int, strings: Sequence[Sequence[int]]) -> list[float]:
    """Of Z on each of some sets of qubits. All is carried to the start, where only the rotations are left."""
    import stim

    cliffords, rotations = stim.TableauSimulator(), []
    cliffords.set_num_qubits(width)
    for gate in decompose(gates, lambda op: op.name in ("ry", "rz") or tableau_of(op) is not None):
        if (tableau := tableau_of(gate)) is not None:
            cliffords.do_tableau(tableau, gate.qubits)
        else:
            back = cliffords.current_inverse_tableau()
            axis = back.y_output if gate.name == "ry" else back.z_output
            rotations.append((axis(gate.qubits[0]), gate.angles()[0]))
    back, identity = cliffords.current_inverse_tableau(), stim.PauliString(width)
    return [_value(math.prod(map(back.z_output, qubits), start=identity), rotations) for qubits in strings]


def _value(string: Any, rotations: Sequence[tuple[Any, float]]) -> float:
    terms = [(string, 1.0)]
    for axis, angle in reversed(rotations):
        turned = [(1j * axis * each, size * math.sin(angle)) for each, size in terms if not each.commutes(axis)]
        terms = [*((each, size if each.commutes(axis) else size * math.cos(angle)) for each, size in terms), *turned]
    return sum(size * each.sign.real for each, size in terms if not each.pauli_indices("XY"))
