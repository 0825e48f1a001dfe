"""Measuring the stabilizers of a Clifford circuit's output, at any width."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sqem_core.ir import Operation, invert
from sqem_core.synthesis import merge_one_qubit_gates

_WIDEST_GATE = 3
_NAMES = {"RX": "h", "H": "h", "S": "s", "X": "x", "Y": "y", "Z": "z", "CZ": "cz"}


def stabilizer_check(gates: Sequence[Operation], width: int) -> list[Operation] | None:
    """Gates that take the state that `gates` make back to |0...0>, or `None` if one of them is not Clifford.

    Every stabilizer state is a graph state up to one-qubit Cliffords, so this is one layer of CZ.
    """
    import stim

    simulator = stim.TableauSimulator()
    simulator.set_num_qubits(width)
    known: dict[bytes, Any] = {}
    for gate in gates:
        if len(gate.qubits) > _WIDEST_GATE:
            return None
        matrix = gate.matrix()
        if matrix.tobytes() not in known:
            known[matrix.tobytes()] = _tableau(matrix)
        if known[matrix.tobytes()] is None:
            return None
        simulator.do_tableau(known[matrix.tobytes()], list(gate.qubits))
    circuit = simulator.current_inverse_tableau().inverse().to_circuit("graph_state")
    preparation = [
        Operation(_NAMES[instruction.name], tuple(target.value for target in group))
        for instruction in circuit
        if instruction.name != "TICK"
        for group in instruction.target_groups()
    ]
    return merge_one_qubit_gates(invert(preparation))


def _tableau(matrix: np.ndarray) -> Any:
    import stim

    try:
        tableau = stim.Tableau.from_unitary_matrix(matrix, endian="big")
    except ValueError:
        return None
    # stim rounds a matrix that is only near a Clifford, and works in single precision.
    rounded = tableau.to_unitary_matrix(endian="big").astype(complex)
    exact = np.round(rounded / np.abs(rounded).max() * np.exp(-1j * np.angle(rounded.flat[np.abs(rounded).argmax()])))
    exact *= np.sqrt(len(matrix)) / np.linalg.norm(exact)
    return tableau if np.abs(matrix - np.vdot(exact, matrix) / len(matrix) * exact).max() < 1e-10 else None
