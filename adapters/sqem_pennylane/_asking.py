"""The tape that asks a QNode's own device for one flat circuit, and its answer as a `Sample` that keeps gradients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml

from sqem_core import Circuit
from sqem_core.estimate import Factor, Sample, bit_rows, product
from sqem_pennylane._lower import Lowered

MOST_LISTED_WIRES = 18
"""Past this, a list of every outcome's probability is too long to ask for."""


class Probabilities:
    """Asks for the probability of every outcome. Its subclasses are for where a device cannot give that."""

    def __init__(self, circuit: Circuit, lowered: Lowered, shots: Sequence[int]) -> None:
        self.num_bits, self.lowered = circuit.num_bits, lowered
        self.tape = qml.tape.QuantumScript(lowered.operators, self.measurements(), shots=tuple(shots) or None)

    def measurements(self) -> list[Any]:
        return [qml.probs(wires=self.lowered.wires)]

    def sample(self, result: Any, shots: int | None) -> Sample:
        # mitigate_with_zne returns an array as a tuple of its entries.
        frequencies = qml.math.stack(result) if isinstance(result, tuple | list) else result
        return Sample.from_frequencies(self.every_row(list(self.lowered.bits)), frequencies, shots)

    def every_row(self, bits: Sequence[int]) -> np.ndarray:
        return self.rows(bit_rows(np.arange(2 ** len(bits)), len(bits)), bits)

    def rows(self, values: np.ndarray, bits: Sequence[int]) -> np.ndarray:
        rows = np.zeros((len(values), self.num_bits), dtype=np.uint8)
        rows[:, bits] = values
        return rows


class Diagonal(Probabilities):
    """On default.mixed, backpropagation through `probs` gives NaN wherever a probability is 0."""

    def measurements(self) -> list[Any]:
        return [qml.density_matrix(self.lowered.wires)]

    def sample(self, result: Any, shots: int | None) -> Sample:
        every = np.arange(2 ** len(self.lowered.bits))
        return super().sample(qml.math.real(result[every, every]), shots)


class Shots(Probabilities):
    """For circuits too wide to list every outcome."""

    def measurements(self) -> list[Any]:
        return [qml.sample(wires=self.lowered.wires)]

    def sample(self, result: Any, shots: int | None) -> Sample:
        drawn = np.asarray(qml.math.to_numpy(result)).reshape(-1, len(self.lowered.bits))
        outcomes, tallies = np.unique(drawn, axis=0, return_counts=True)
        return Sample(self.rows(outcomes, list(self.lowered.bits)), tallies / tallies.sum(), shots)


class Projections(Probabilities):
    """The adjoint method takes only expectation values, so each outcome is asked for as a projector."""

    def measurements(self) -> list[Any]:
        outcomes = bit_rows(np.arange(2 ** len(self.lowered.bits)), len(self.lowered.bits))
        return [qml.expval(_observable(self._projector(outcome), self.lowered)) for outcome in outcomes]

    def _projector(self, outcome: np.ndarray) -> list[Factor]:
        return [Factor((bit,), np.eye(2)[value]) for bit, value in zip(self.lowered.bits, outcome, strict=True)]


class Means(Probabilities):
    """Asks for just the weighted means that the estimates need, as `Job.needed_means` lists them."""

    def __init__(
        self,
        circuit: Circuit,
        lowered: Lowered,
        shots: Sequence[int],
        weight: Sequence[Factor],
        parities: Sequence[Sequence[Factor]],
    ) -> None:
        self.weight, self.parities = weight, parities
        super().__init__(circuit, lowered, shots)

    def measurements(self) -> list[Any]:
        return [qml.expval(_observable([*self.weight, *parity], self.lowered)) for parity in self.parities]

    def sample(self, result: Any, shots: int | None) -> Sample:
        """Frequencies that have those means, on outcomes that pass every check. Strings of Z are orthogonal."""
        means = qml.math.stack(result if isinstance(result, tuple | list) else [result])
        rows = self.every_row(sorted({factor.bits[0] for parity in self.parities for factor in parity}))
        signs = np.column_stack([product(parity, rows) for parity in self.parities]) / len(rows)
        signs = qml.math.cast_like(qml.math.convert_like(signs, means), means)
        return Sample.from_frequencies(rows, qml.math.sum(means * signs, axis=1))


def _observable(factors: Sequence[Factor], lowered: Lowered) -> Any:
    parts = [qml.Hermitian(np.diag(each.table.ravel()), [lowered.bits[bit] for bit in each.bits]) for each in factors]
    return qml.prod(*parts) if parts else qml.Identity(lowered.wires[0])
