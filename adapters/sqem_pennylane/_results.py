"""A `Result` as what a device would have returned for the user's tape."""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds

from sqem_core import Circuit, Result, SqemError
from sqem_core.run import rows_from
from sqem_pennylane._read import OF_BITS, Origin


def native_result(result: Result, circuit: Circuit) -> Any:
    """One value for each of the tape's measurements; if those are not known, its counts or else its probabilities."""
    origin = circuit.native
    if not isinstance(origin, Origin) or not origin.measurements:
        return result.counts or marginal(result.probabilities, list(range(len(result.bits))))
    if result.value is not None and [type(each) for each in origin.measurements] == [kinds.ExpectationMP]:
        return np.float64(result.value)
    # A wire's last column is its final measurement.
    qubits = list(circuit.measured.values()) or range(circuit.num_qubits)
    columns = {origin.wires[qubit]: column for column, qubit in enumerate(qubits)}
    with qml.QueuingManager.stop_recording():
        values = tuple(_value(measurement, result, origin, columns) for measurement in origin.measurements)
    return values[0] if len(values) == 1 else values


def _value(measurement: Any, result: Result, origin: Origin, columns: dict[Any, int]) -> Any:
    wires = qml.wires.Wires(measurement.wires or origin.wires)
    if isinstance(measurement, kinds.DensityMatrixMP | kinds.PurityMP | kinds.VnEntropyMP | kinds.MutualInfoMP):
        return measurement.process_density_matrix(result.state, qml.wires.Wires(origin.wires))
    if isinstance(measurement, kinds.ProbabilityMP):
        return marginal(result.probabilities, [columns[wire] for wire in wires])
    if isinstance(measurement, OF_BITS):
        shots = shuffled_shots(result, measurement, np.random.default_rng(0))
        return measurement.process_samples(shots[:, [columns[wire] for wire in wires]], wires)
    sentence = measurement.obs.pauli_rep if isinstance(measurement, kinds.ExpectationMP | kinds.VarianceMP) else None
    if sentence is None or any(letter != "Z" for word in sentence for letter in word.values()):
        raise SqemError(f"this run's bits do not tell {measurement}. Give it as observable=, or use @sqem on a QNode.")
    quasi = result.quasi_probabilities
    signs, weights = 1 - 2 * _key_rows(quasi), np.array(list(quasi.values()))
    values = sum(
        np.real(factor) * signs[:, [columns[w] for w in word]].prod(axis=1) for word, factor in sentence.items()
    )
    mean = weights @ values
    return mean if isinstance(measurement, kinds.ExpectationMP) else weights @ values**2 - mean**2


def marginal(distribution: dict[str, float], columns: list[int]) -> np.ndarray:
    """The probability of every outcome of some characters of the keys."""
    outcomes = _key_rows(distribution)[:, columns] @ 2 ** np.arange(len(columns))[::-1]
    return np.bincount(outcomes, list(distribution.values()), 2 ** len(columns))


def shuffled_shots(result: Result, measurement: Any, rng: np.random.Generator, most: int | None = None) -> np.ndarray:
    """The kept shots as rows, in an order of which any slice is a fair sample."""
    if not result.shots:
        raise SqemError(f"{measurement} needs shots, and this result is exact. Give shots=.")
    return rows_from(result, rng, most).astype(np.int64)


def _key_rows(keys: Any) -> np.ndarray:
    return np.array([[int(bit) for bit in key] for key in keys], dtype=np.int64)
