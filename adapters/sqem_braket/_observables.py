"""Braket's observables as sums of Pauli strings."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import Observable as BraketObservable
from braket.circuits import observables, result_types
from braket.quantum_information import PauliString

from sqem_braket._read import qubit_numbers
from sqem_core import Circuit, SqemError
from sqem_core.ir import GATES, Observable

_PAULIS: dict[str, Any] = {"I": np.eye(2), **{letter: GATES[letter.lower()].matrix() for letter in "XYZ"}}
_WIDEST_MATRIX = 6


def read_observable(observable: Any, circuit: Circuit) -> Observable | None:
    targets = None
    if isinstance(observable, BraketCircuit):
        asked = observable.result_types
        if len(asked) != 1 or not isinstance(asked[0], result_types.Expectation):
            return None
        observable, targets = asked[0].observable, asked[0].target
    if isinstance(observable, PauliString):
        observable = observable.phase * observable.to_unsigned_observable(include_trivial=True)
    if not isinstance(observable, BraketObservable):
        return None
    summands = observable.summands if isinstance(observable, observables.Sum) else [observable]
    each = (targets if isinstance(observable, observables.Sum) else [targets]) or [None] * len(summands)
    numbers, terms = qubit_numbers(circuit), []
    for summand, given in zip(summands, each, strict=True):
        qubits = [int(qubit) for qubit in given or summand.targets or numbers]
        if len(qubits) != summand.qubit_count or not set(qubits) <= set(numbers):
            raise SqemError(
                f"the observable {summand} does not fit the circuit's qubits {numbers}. Give it targets among them, "
                "such as Z(0) @ Z(1)."
            )
        for letters, factor in _terms(summand):
            letter_of = dict(zip(qubits, letters, strict=True))
            terms.append(("".join(letter_of.get(number, "I") for number in numbers), factor))
    return Observable.of(terms, on_qubits=True)


def _terms(observable: Any) -> Sequence[tuple[str, complex]]:
    if isinstance(observable, observables.TensorProduct):
        products = itertools.product(*(_terms(factor) for factor in observable.factors))
        return [
            ("".join(s for s, _ in parts), observable.coefficient * np.prod([c for _, c in parts]))
            for parts in products
        ]
    count, matrix = observable.qubit_count, observable.to_matrix()
    if count > _WIDEST_MATRIX:
        raise SqemError(f"a Hermitian observable may span at most {_WIDEST_MATRIX} qubits, not {count}.")
    strings = ("".join(letters) for letters in itertools.product(_PAULIS, repeat=count))
    terms = [(s, np.vdot(reduce(np.kron, [_PAULIS[letter] for letter in s]), matrix) / 2**count) for s in strings]
    return [term for term in terms if abs(term[1]) > 1e-14] or [("I" * count, 0.0)]
