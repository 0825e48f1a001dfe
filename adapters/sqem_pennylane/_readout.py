"""The tapes for one setting of a QNode, and their results as a reading through which gradients flow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml

from sqem_core import Job, SqemError
from sqem_core.compile import Experiment
from sqem_core.estimate import Evidence, Factor, Sample, bit_rows, product
from sqem_pennylane._backend import DeviceBackend
from sqem_pennylane._counts import counts
from sqem_pennylane._gates import is_traced
from sqem_pennylane._plan import Reading, Setting

MOST_LISTED_WIRES = 18
"""Past this, a list of every outcome's probability is too long to ask for."""


@dataclass(frozen=True)
class Style:
    """How a device is best asked: for `"probs"`, `"samples"`, `"expvals"`, or a density matrix's `"diagonal"`."""

    ask: str
    shots: Any


class Readout:
    """One tape, whose results are weighed in the interface's own arithmetic."""

    def __init__(self, setting: Setting, experiment: Experiment, backend: DeviceBackend, style: Style) -> None:
        self.setting, self.layout, self.style = setting, experiment.layout, style
        self.num_bits = experiment.circuit.num_bits
        self.lowered = backend.lower(experiment.circuit)
        self.checked = [bit for check in self.layout.checks for bit in check.bits]
        self.tapes = [qml.tape.QuantumScript(self.lowered.operators, self.measurements(), shots=style.shots)]

    def measurements(self) -> list[Any]:
        wires, ask = self.lowered.wires, self.style.ask
        if self.setting.state_of:
            output = [self.lowered.qubits[qubit] for qubit in self.setting.state_of]
            return [qml.density_matrix([*output, *(self.lowered.bits[bit] for bit in self.checked)])]
        if ask == "expvals":
            return [qml.expval(self.weighted(factors)) for factors in [[], *self.setting.means]]
        if ask == "samples":
            return [qml.sample(wires=wires)]
        listed = qml.density_matrix(wires) if ask == "diagonal" else qml.probs(wires=wires)
        return [listed, qml.sample(wires=wires)] if self.setting.wants_shots else [listed]

    def weighted(self, factors: Sequence[Factor]) -> Any:
        """The diagonal observable that is a shot's weight times `factors`, which are on the user's qubits."""
        qubits = self.setting.qubits
        bit_of = dict(zip(qubits, self.layout.bits[-len(qubits) :], strict=True))
        on_bits = [Factor(tuple(bit_of[qubit] for qubit in factor.bits), factor.table) for factor in factors]
        parts = [
            qml.Hermitian(np.diag(factor.table.ravel()), [self.lowered.bits[bit] for bit in factor.bits])
            for factor in [*self.layout.factors(), *on_bits]
        ]
        return qml.prod(*parts) if parts else qml.Identity(self.lowered.wires[0])

    def read(self, results: Sequence[Any], shots: int | None) -> Reading:
        result, count = results[0], len(self.tapes[0].measurements)
        if count == 1 and isinstance(result, tuple | list):
            # mitigate_with_zne returns an array as a tuple of its entries.
            result = qml.math.stack(result) if len(result) > 1 else result[0]
        found = [result] if count == 1 else [result[index] for index in range(count)]
        if self.setting.state_of:
            return Reading(state=self.state(found[0]))
        if self.style.ask == "expvals":
            _check_total(found[0], results)
            return Reading([value / found[0] for value in found[1:]])
        sampled = self.rows(found[-1], self.lowered.bits) if self.setting.wants_shots else None
        rows, frequencies = self.outcomes(found[0])
        reading = Reading()
        if self.setting.means or self.setting.wants_distribution:
            self.check_significance(rows, frequencies, shots)
            weights = self.layout.weights(rows)
            counted = np.flatnonzero(weights)
            shares = frequencies[counted] * qml.math.convert_like(weights[counted], frequencies)
            _check_total(qml.math.sum(shares), results)
            reading = weighed(self.setting, self.layout.keys(rows[counted]), shares / qml.math.sum(shares))
        if sampled is not None:
            kept = self.layout.keys(sampled[self.layout.weights(sampled, kept=True) > 0])
            _check_total(len(kept), results)
            reading.shots = qml.math.convert_like(kept[:, -len(self.setting.qubits) :].astype(np.int64), found[-1])
        return reading

    def outcomes(self, result: Any) -> tuple[np.ndarray, Any]:
        """Rows of all the bits, and the frequency of each."""
        if self.style.ask == "samples":
            rows, tallies = np.unique(self.rows(result, self.lowered.bits), axis=0, return_counts=True)
            return rows, tallies / tallies.sum()
        every = np.arange(2 ** len(self.lowered.bits))
        frequencies = qml.math.real(result[every, every]) if self.style.ask == "diagonal" else result
        return self.rows(bit_rows(every, len(self.lowered.bits)), self.lowered.bits), frequencies

    def rows(self, values: Any, bits: Any) -> np.ndarray:
        if qml.math.is_abstract(values):
            raise SqemError("the number of kept shots varies, so qml.sample cannot be compiled. Call it without jit.")
        values = np.asarray(qml.math.to_numpy(values))
        rows = np.zeros((len(values), self.num_bits), dtype=np.uint8)
        rows[:, list(bits)] = values.reshape(len(values), len(bits))
        return rows

    def check_significance(self, rows: np.ndarray, frequencies: Any, shots: int | None) -> None:
        if shots is None or qml.math.is_abstract(frequencies):
            return
        tallies = np.rint(np.asarray(qml.math.to_numpy(qml.math.detach(frequencies))) * shots).astype(int)
        seen = {"".join(map(str, rows[i])): int(tallies[i]) for i in np.flatnonzero(tallies > 0)}
        try:
            Evidence(Sample.from_counts(seen, exact=False), self.layout).total()
        except SqemError as error:
            raise SqemError(str(error), raw=[seen]) from None

    def state(self, whole: Any) -> Any:
        size, outcomes = 2 ** len(self.setting.state_of), np.arange(2 ** len(self.checked))
        kept = self.layout.weights(self.rows(bit_rows(outcomes, len(self.checked)), self.checked), kept=True)
        blocks = qml.math.reshape(whole, (size, len(outcomes), size, len(outcomes)))
        state: Any = sum(blocks[:, outcome, :, outcome] for outcome in np.flatnonzero(kept))
        total = qml.math.sum(qml.math.real(state[np.arange(size), np.arange(size)]))
        _check_total(total, whole)
        return state / total


class JobReadout:
    """The tapes of a `Job`, for passes and fitted corrections. The core combines them, so no gradient flows."""

    def __init__(self, setting: Setting, job: Job, backend: DeviceBackend, shots: Any) -> None:
        self.setting, self.job = setting, job
        splits = [job.split_shots(total) for total in shots]
        measure = qml.counts if shots else qml.probs
        self.tapes = [
            qml.tape.QuantumScript(each.operators, [measure(wires=each.wires)], [split[i] for split in splits] or None)
            for i, each in enumerate(map(backend.lower, job.flat_circuits))
        ]

    def read(self, results: Sequence[Any], shots: int | None) -> Reading:
        pairs = zip(results, self.job.flat_circuits, strict=True)
        result = self.job.combine([counts(found, circuit) for found, circuit in pairs])
        quasi = result.quasi_probabilities
        reading = weighed(self.setting, key_rows(quasi), np.array(list(quasi.values())))
        if self.setting.wants_shots:
            reading.shots = shuffled_shots(result.counts)
        return reading


def weighed(setting: Setting, keys: np.ndarray, weights: Any) -> Reading:
    """The reading of a quasi-probability for each key, whose last columns are the setting's qubits."""
    qubits = setting.qubits
    rows = keys[:, -len(qubits) :]
    by_qubit = np.zeros((len(rows), max(qubits) + 1), dtype=np.uint8)
    by_qubit[:, qubits] = rows
    values = [qml.math.convert_like(product(factors, by_qubit), weights) for factors in setting.means]
    return Reading([qml.math.sum(weights * each) for each in values], rows, weights)


def key_rows(keys: Any) -> np.ndarray:
    return np.array([[int(bit) for bit in key] for key in keys], dtype=np.int64)


def shuffled_shots(kept: dict[str, int]) -> np.ndarray:
    """Counts as rows, in an order of which any slice is a fair sample."""
    return np.random.default_rng(0).permutation(np.repeat(key_rows(kept), list(kept.values()), axis=0))


def _check_total(total: Any, raw: Any) -> None:
    if not qml.math.is_abstract(total) and not total > 1e-14:
        raise SqemError(
            "no shot survived the selection. Use more shots, fewer branches or a shorter circuit.",
            raw=None if is_traced(total) else raw,
        )
