"""A protected qubit as one photon in an interferometer: path k has the modes 2k and 2k + 1, its two rails."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import perceval

from sqem_core import Circuit, SqemError
from sqem_core.compile import Qudit
from sqem_core.ir import Matrix, Operation

_MOST_SETTINGS = 256


def modes_of(circuit: Circuit) -> Qudit:
    qudit = Qudit.of(circuit) or Qudit((0,), 2)
    if len(qudit.qubits) != circuit.num_qubits or qudit.levels > 2 * 2 ** (circuit.num_qubits - _data_qubits(circuit)):
        raise SqemError(
            "Perceval runs one photon, and so one qubit, under protocol='interferometric'. For more qubits use "
            "the backend 'cirq', whose paths are levels of a qudit, or the built-in simulator."
        )
    if any(operation.name == "reset" or operation.body for operation in circuit.operations):
        raise SqemError("a photon is measured once, at the end, so Perceval cannot run a dynamic circuit.")
    return qudit


def _data_qubits(circuit: Circuit) -> int:
    return len(circuit.qubit_labels) or 1


def _interferometer(modes: int, matrices: Sequence[tuple[str, Matrix]]) -> Any:
    """What acts within each path becomes an element for each path; the rest spans all the modes."""
    optics = perceval.Circuit(modes)
    within = np.kron(np.eye(modes // 2), np.ones((2, 2)))
    for name, matrix in matrices:
        size = modes if np.abs(matrix * (1 - within)).max() > 1e-14 else 2
        for first in range(0, modes, size):
            block = perceval.Matrix(matrix[first : first + size, first : first + size])
            optics.add(first, perceval.Unitary(block, name=name if size == 2 else "splitter"))
    return optics


def _unitaries(operation: Operation, qudit: Qudit) -> list[tuple[float, tuple[str, Matrix]]]:
    """An operation as a mixture of unitaries."""
    found = []
    for operator in qudit.operators(operation):
        square = operator.conj().T @ operator
        weight = float(square[0, 0].real)
        if np.abs(square - weight * np.eye(len(square))).max() > 1e-9:
            raise SqemError(
                "an interferometer can only apply noise that is a random unitary, and a vacuum operator or a "
                "lossy channel does not give one. Use noise.dephasing, noise.depolarizing or "
                "sqem_interferometric.monte_carlo, or the backend 'cirq', which takes any noise and can calibrate."
            )
        if weight > 1e-15:
            found.append(
                (weight, (operation.label if operation.name != "unitary" else "U", operator / math.sqrt(weight)))
            )
    return found


def settings(circuit: Circuit) -> Iterator[tuple[float, Any]]:
    """An interferometer for each way that the remaining channels, such as readout error, can act, with its chance."""
    qudit = modes_of(circuit)
    mixtures = [_unitaries(operation, qudit) for operation in qudit.steps(circuit)]
    if math.prod(map(len, mixtures)) > _MOST_SETTINGS:
        raise SqemError("Perceval takes this much noise only inside the paths of protocol='interferometric'.")
    for choice in itertools.product(*mixtures):
        yield math.prod(weight for weight, _ in choice), _interferometer(qudit.levels, [step for _, step in choice])


def processor(optics: Any, engine: str = "SLOS", noise: Any = None) -> Any:
    found = perceval.Processor(engine, optics, noise=noise)
    found.min_detected_photons_filter(1)
    found.with_input(perceval.BasicState([1] + [0] * (optics.m - 1)))
    return found


def lower(circuit: Circuit) -> Any:
    (_, optics), *more = settings(circuit)
    if more:
        raise SqemError(
            "a Perceval processor cannot hold noise outside the paths, such as readout error or a noisy change of "
            "basis. Leave out `readout` and use scaffold='ideal', or run it with `execute`."
        )
    return processor(optics)


def keyed(results: Mapping[Any, Any], circuit: Circuit) -> dict[str, Any]:
    """Counts or probabilities by key. Events without exactly one photon are no runs of the qubit, and are left out."""
    qudit, measured = modes_of(circuit), circuit.measured
    found: defaultdict[str, Any] = defaultdict(int)
    for state, amount in results.items():
        if state.m != qudit.levels:
            raise SqemError(f"this result has {state.m} modes, not {qudit.levels}. Does it belong to another job?")
        if state.n == 1:
            value = qudit.bits(list(state).index(1))
            key = "".join(str(value[measured[bit]]) if bit in measured else "0" for bit in range(circuit.num_bits))
            found[key] += amount
    total = sum(found.values())
    return dict(found) if isinstance(total, int) else {key: amount / total for key, amount in found.items()}
