"""Which circuits a QNode's measurements need, and how each value follows from their readings."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds

from sqem_core import SqemError
from sqem_core.estimate import Factor
from sqem_pennylane._observables import pauli_sentence
from sqem_pennylane._read import OF_BITS

_SIGN = np.array([1.0, -1.0])
_LETTERS = {"PauliX": "X", "PauliY": "Y", "PauliZ": "Z", "Identity": "Z"}

Basis = dict[int, Any]
"""For each qubit that is read, `"X"`, `"Y"`, `"Z"`, or the observable whose own rotation comes first."""


@dataclass(eq=False)
class Setting:
    """One circuit: the basis in which it is read, and what is wanted of it."""

    basis: Basis = field(default_factory=dict)
    means: list[list[Factor]] = field(default_factory=list)
    wants_distribution: bool = False
    wants_shots: bool = False
    state_of: tuple[int, ...] = ()

    @property
    def qubits(self) -> list[int]:
        """What it measures, in the order of a reading's columns."""
        return sorted(self.basis) or ([] if self.state_of else [0])


@dataclass
class Reading:
    """A setting's mitigated outcome. Only what the setting wanted is filled in.

    Attributes:
        means: The value of each of the setting's means.
        rows: Outcomes of its qubits, as 0 and 1.
        weights: The quasi-probability of each row.
        shots: The shots that were kept, as rows.
        state: The kept density matrix.
    """

    means: list[Any] = field(default_factory=list)
    rows: Any = None
    weights: Any = None
    shots: Any = None
    state: Any = None


Value = Callable[[Mapping[Setting, Reading]], Any]


class Plan:
    """Shares circuits between measurements wherever their bases agree, as a device does.

    Attributes:
        settings: The circuits to run.
        values: For each measurement, the function that gives its result.
    """

    def __init__(self, measurements: Sequence[Any], wires: Sequence[Hashable]) -> None:
        self.wires = wires
        self.index = {wire: i for i, wire in enumerate(wires)}
        self.settings: list[Setting] = []
        # Samples go first, so that those that can come from the same shots do.
        order = sorted(range(len(measurements)), key=lambda i: not isinstance(measurements[i], OF_BITS))
        found = {i: self.value(measurements[i]) for i in order}
        self.values = [found[i] for i in range(len(measurements))]

    def value(self, measurement: Any) -> Value:
        if isinstance(measurement, kinds.ExpectationMP) and measurement.obs is not None:
            return self.expectation(measurement.obs)
        if isinstance(measurement, kinds.VarianceMP) and measurement.obs is not None:
            return self.variance(measurement.obs)
        if isinstance(measurement, kinds.ProbabilityMP):
            return self.probabilities(measurement)
        if isinstance(measurement, kinds.SampleMP | kinds.CountsMP):
            return self.shots(measurement)
        if isinstance(measurement, kinds.DensityMatrixMP | kinds.PurityMP | kinds.VnEntropyMP | kinds.MutualInfoMP):
            return self.of_state(measurement)
        raise SqemError(
            f"SQEM cannot give {measurement}. It gives expval, var, probs, counts, sample and, "
            "since what it keeps is a mixed state, density_matrix, purity, vn_entropy and mutual_info."
        )

    def expectation(self, observable: Any) -> Value:
        terms = [(weight, self.mean(*self.diagonal(term))) for weight, term in _terms(observable)]
        return lambda readings: qml.math.real(sum(weight * mean(readings) for weight, mean in terms))

    def variance(self, observable: Any) -> Value:
        if observable.pauli_rep is None and observable.has_diagonalizing_gates:
            basis, factors = self.diagonal(observable)
            first = self.mean(basis, factors)
            second = self.mean(basis, [Factor(factor.bits, factor.table**2) for factor in factors])
        else:
            sentence = pauli_sentence(observable)
            first, second = self.expectation(sentence), self.expectation(sentence @ sentence)
        return lambda readings: second(readings) - first(readings) ** 2

    def probabilities(self, measurement: Any) -> Value:
        setting = self.setting_for(self.basis_of(measurement))
        setting.wants_distribution = True

        def value(readings: Mapping[Setting, Reading]) -> Any:
            reading = readings[setting]
            columns = [setting.qubits.index(self.index[wire]) for wire in measurement.wires]
            outcomes = reading.rows[:, columns] @ 2 ** np.arange(len(columns))[::-1]
            return _nearest_distribution(_add_up(reading.weights, outcomes, 2 ** len(columns)))

        return value

    def shots(self, measurement: Any) -> Value:
        setting = self.setting_for(self.basis_of(measurement))
        setting.wants_shots = True

        def value(readings: Mapping[Setting, Reading]) -> Any:
            order = qml.wires.Wires([self.wires[qubit] for qubit in setting.qubits])
            return measurement.process_samples(readings[setting].shots, order)

        return value

    def of_state(self, measurement: Any) -> Value:
        setting = next((each for each in self.settings if each.state_of), None)
        if setting is None:
            self.settings.append(setting := Setting())
        setting.state_of = tuple(sorted({*setting.state_of, *(self.index[wire] for wire in measurement.wires)}))

        def value(readings: Mapping[Setting, Reading]) -> Any:
            order = qml.wires.Wires([self.wires[qubit] for qubit in setting.state_of])
            return measurement.process_density_matrix(readings[setting].state, order)

        return value

    def mean(self, basis: Basis, factors: list[Factor]) -> Value:
        setting = self.setting_for(basis)
        setting.means.append(factors)
        position = len(setting.means) - 1
        return lambda readings: readings[setting].means[position]

    def diagonal(self, term: Any) -> tuple[Basis, list[Factor]]:
        """The basis in which a term is diagonal, and its eigenvalues there as factors on qubits."""
        if isinstance(term, qml.pauli.PauliWord):
            basis = {self.index[wire]: letter for wire, letter in term.items()}
            return basis, [Factor((qubit,), _SIGN) for qubit in basis]
        qubits = tuple(self.index[wire] for wire in term.wires)
        eigenvalues = np.real(qml.math.to_numpy(term.eigvals())).reshape((2,) * len(qubits))
        return dict.fromkeys(qubits, term), [Factor(qubits, eigenvalues)]

    def basis_of(self, measurement: Any) -> Basis:
        if measurement.obs is None:
            return {self.index[wire]: "Z" for wire in measurement.wires}
        letters = _letters(measurement.obs)
        return {self.index[wire]: letters[wire] if letters else measurement.obs for wire in measurement.wires}

    def setting_for(self, basis: Basis) -> Setting:
        for setting in self.settings:
            if not setting.state_of and all(_same(setting.basis.get(q, axis), axis) for q, axis in basis.items()):
                setting.basis.update(basis)
                return setting
        self.settings.append(Setting(dict(basis)))
        return self.settings[-1]


def _same(first: Any, second: Any) -> bool:
    return first is second or (isinstance(first, str) and first == second)


def _terms(observable: Any) -> Iterator[tuple[Any, Any]]:
    """Coefficients, which may be trainable, each with a Pauli word or an observable that has its own basis."""
    if observable.pauli_rep is None and isinstance(observable, qml.ops.Sum):
        for operand in observable.operands:
            yield from _terms(operand)
    elif observable.pauli_rep is None and isinstance(observable, qml.ops.SProd):
        yield from ((observable.scalar * weight, term) for weight, term in _terms(observable.base))
    elif observable.pauli_rep is None and observable.has_diagonalizing_gates:
        yield 1.0, observable
    else:
        words = sorted(pauli_sentence(observable).items(), key=lambda item: -len(item[0]))
        yield from [(weight, word) for word, weight in words] or [(0.0, qml.pauli.PauliWord({}))]


def _letters(observable: Any) -> dict[Hashable, str] | None:
    """The Pauli basis of each wire, if that is how the observable itself would be read."""
    if observable.name in _LETTERS:
        return dict.fromkeys(observable.wires, _LETTERS[observable.name])
    if isinstance(observable, qml.ops.SProd):
        return _letters(observable.base)
    if not isinstance(observable, qml.ops.Prod) or observable.has_overlapping_wires:
        return None
    parts = [_letters(operand) for operand in observable.operands]
    return {wire: letter for part in parts for wire, letter in (part or {}).items()} if all(parts) else None


def _add_up(weights: Any, outcomes: np.ndarray, size: int) -> Any:
    """The total weight of each outcome, by indexing alone, which every interface can differentiate."""
    order = np.argsort(outcomes, kind="stable")
    ends = np.searchsorted(outcomes[order], np.arange(size + 1))
    places = ends[:-1, None] + np.arange(np.diff(ends).max())
    present = places < ends[1:, None]
    gathered = weights[order[np.where(present, places, 0)]]
    return qml.math.sum(gathered * qml.math.convert_like(present.astype(float), gathered), axis=1)


def _nearest_distribution(quasi: Any) -> Any:
    """The nearest true distribution in Euclidean distance: all entries lowered alike, and none below 0."""
    size = qml.math.shape(quasi)[0]
    descending = quasi[qml.math.argsort(-qml.math.detach(quasi))]
    shifts = (qml.math.cumsum(descending, 0) - 1) / qml.math.convert_like(np.arange(1.0, size + 1), quasi)
    lowered = quasi - shifts[qml.math.argmax(qml.math.detach(shifts))]
    return qml.math.where(lowered > 0, lowered, 0.0 * lowered + 0.0)
