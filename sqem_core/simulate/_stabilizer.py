"""Sampling a noisy Clifford circuit with Stim."""

from functools import lru_cache
from typing import Any

import numpy as np

from sqem_core.estimate._internal import Rows
from sqem_core.ir import GATES, Matrix, Operation
from sqem_core.simulate._pauli_noise import Channel, PauliNoisy

_NEGLIGIBLE = 1e-6


def stabilizer_circuit(noisy: PauliNoisy) -> Any:
    """The circuit as Stim's, with every qubit measured; or `None` if a gate is not Clifford."""
    import stim

    lines = []
    for step, qubits in noisy.steps:
        template = _of_channel(step) if isinstance(step, Channel) else _of_gate(step)
        if template is None:
            return None
        lines.append(template.format(*qubits))
    return stim.Circuit("\n".join([*lines, "M " + " ".join(map(str, range(noisy.num_qubits)))]))


def stabilizer_shots(circuit: Any, shots: int, rng: np.random.Generator) -> Rows:
    return np.asarray(circuit.compile_sampler(seed=int(rng.integers(2**63))).sample(shots), dtype=np.uint8)


@lru_cache(maxsize=2**14)
def _of_channel(channel: Channel) -> str:
    chances = ", ".join(f"{chance:.9g}" for chance in channel.chances[1:])
    return (
        f"PAULI_CHANNEL_1({chances}) {{0}}" if len(channel.chances) == 4 else f"PAULI_CHANNEL_2({chances}) {{0}} {{1}}"
    )


def _of_gate(gate: Operation) -> str | None:
    return _of_standard(gate.name, gate.angles()) if gate.name in GATES else _of_matrix(gate.matrix())


@lru_cache(maxsize=4096)
def _of_standard(name: str, angles: tuple[float, ...]) -> str | None:
    return _of_matrix(GATES[name].matrix(*angles))


def _of_matrix(matrix: Matrix) -> str | None:
    """Stim's lines for it, with `{0}` and `{1}` for its qubits."""
    import stim

    try:
        tableau = stim.Tableau.from_unitary_matrix(matrix, endian="big")
    except ValueError:
        return None
    # Stim rounds a matrix to the nearest Clifford gate.
    rounded = tableau.to_unitary_matrix(endian="big")
    if np.abs(matrix - np.vdot(rounded, matrix) / len(matrix) * rounded).max() > _NEGLIGIBLE:
        return None
    return "\n".join(
        f"{step.name} " + " ".join(f"{{{target.value}}}" for target in step.targets_copy())
        for step in tableau.to_circuit()
    )
