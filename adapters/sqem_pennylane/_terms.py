"""Means and variances as sums of terms with nothing trainable in them. The coefficients stay in the interface."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as kinds

from sqem_core.support import check_limit
from sqem_pennylane._gates import is_traced
from sqem_pennylane._observables import pauli_sentence

Value = Callable[[Sequence[Any]], Any]
"""Gives one of the user's results from those of the terms."""


class Terms:
    """A tape's measurements, with every mean and variance broken up.

    Attributes:
        measurements: What to measure instead. Each `expval` is of one Pauli word, or of a constant observable that
            has a basis of its own, as is each `var`.
    """

    def __init__(self, wanted: Sequence[Any]) -> None:
        self.measurements: list[Any] = []
        self._place_of_word: dict[Hashable, int] = {}
        self._any_wire = [wire for measurement in wanted for wire in measurement.wires][:1]
        self._values = [self._value(measurement) for measurement in wanted]

    def values(self, found: Sequence[Any]) -> tuple[Any, ...]:
        """The user's results, from one for each of `measurements`."""
        return tuple(value(found) for value in self._values)

    def _value(self, measurement: Any) -> Value:
        observable = measurement.obs
        if isinstance(measurement, kinds.ExpectationMP) and observable is not None:
            return self._mean(observable)
        if isinstance(measurement, kinds.VarianceMP) and observable is not None and not _has_own_basis(observable):
            sentence = qml.pauli.PauliSentence(dict(_words(observable)))
            mean, square = self._mean(sentence), self._mean(sentence @ sentence)
            return lambda found: square(found) - mean(found) ** 2
        if isinstance(measurement, kinds.ShadowExpvalMP):
            # Its observables are known beforehand, so their own bases estimate them with less noise than random ones.
            means = list(map(self._mean, measurement.H if isinstance(measurement.H, Sequence) else [measurement.H]))
            return lambda found: qml.math.squeeze(qml.math.stack([mean(found) for mean in means]))
        place = self._added(measurement)
        return lambda found: found[place]

    def _mean(self, observable: Any) -> Value:
        terms = [(weight, self._place(term)) for weight, term in _terms(observable)]
        return lambda found: qml.math.real(sum(_times(weight, found[place]) for weight, place in terms))

    def _place(self, term: Any) -> int:
        if not isinstance(term, qml.pauli.PauliWord):
            return self._added(qml.expval(term))
        if term not in self._place_of_word:
            self._place_of_word[term] = self._added(qml.expval(term.operation(wire_order=self._any_wire)))
        return self._place_of_word[term]

    def _added(self, measurement: Any) -> int:
        self.measurements.append(measurement)
        return len(self.measurements) - 1


def _times(weight: Any, mean: Any) -> Any:
    """Torch multiplies its tensors only with its own."""
    if qml.math.get_interface(weight, mean) == "torch":
        weight, mean = qml.math.coerce([weight, mean], like="torch")
    return weight * mean


def _is_trained(observable: Any) -> bool:
    return any(map(is_traced, getattr(observable, "data", ())))


def _has_own_basis(observable: Any) -> bool:
    """Eigenvectors carry no gradient, so an observable that is being trained is always taken apart into Paulis."""
    return observable.pauli_rep is None and observable.has_diagonalizing_gates and not _is_trained(observable)


def _terms(observable: Any) -> Iterator[tuple[Any, Any]]:
    """Coefficients, which may be trainable, each with a Pauli word or an observable that has its own basis."""
    if observable.pauli_rep is None and isinstance(observable, qml.ops.Sum):
        for operand in observable.operands:
            yield from _terms(operand)
    elif observable.pauli_rep is None and isinstance(observable, qml.ops.SProd):
        yield from ((_times(observable.scalar, weight), term) for weight, term in _terms(observable.base))
    elif _has_own_basis(observable):
        yield 1.0, observable
    else:
        yield from [(weight, word) for word, weight in _words(observable)] or [(0.0, qml.pauli.PauliWord({}))]


def _words(observable: Any) -> list[tuple[Any, Any]]:
    """Pauli words with their coefficients. A trained matrix keeps those that are 0 now, since they have a gradient."""
    if observable.pauli_rep is not None or not _is_trained(observable):
        return list(pauli_sentence(observable).items())
    wires, matrix = observable.wires, qml.matrix(observable)
    check_limit("qubits of a gate given by its matrix", len(wires), f"the observable {observable.name}")
    matrix = qml.math.cast(matrix, np.complex128) if qml.math.get_interface(matrix) == "torch" else matrix
    words = []
    for letters in itertools.product("IXYZ", repeat=len(wires)):
        word = qml.pauli.PauliWord(dict(zip(wires, letters, strict=True)))
        transposed = qml.math.convert_like(word.to_mat(wire_order=wires).T.astype(complex), matrix)
        words.append((word, qml.math.real(qml.math.sum(matrix * transposed)) / 2 ** len(wires)))
    return words
