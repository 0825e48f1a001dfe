"""Cirq's Pauli sums as observables."""

from typing import Any

import cirq

from sqem_core import Circuit, SqemError
from sqem_core.ir import Observable


def read_observable(observable: Any, circuit: Circuit) -> Observable | None:
    """A `PauliSum` or `PauliString`. On a circuit from elsewhere, `LineQubit(i)` is its qubit `i`."""
    if not isinstance(observable, cirq.PauliSum | cirq.PauliString):
        return None
    terms = list(observable) if isinstance(observable, cirq.PauliSum) else [observable]
    pairs = [("I" * circuit.num_qubits, 0)] if not terms else []
    for term in terms:
        letters = ["I"] * circuit.num_qubits
        for qubit, pauli in term.items():
            letters[_position(qubit, circuit)] = str(pauli)
        pairs.append(("".join(letters), term.coefficient))
    return Observable.of(pairs, on_qubits=True)


def _position(qubit: cirq.Qid, circuit: Circuit) -> int:
    if circuit.framework == "cirq" and circuit.native:
        if qubit in circuit.native:
            return int(circuit.native.index(qubit))
    elif str(qubit) in circuit.qubit_labels:
        return circuit.qubit_labels.index(str(qubit))
    elif circuit.framework != "cirq" and isinstance(qubit, cirq.LineQubit) and 0 <= qubit.x < circuit.num_qubits:
        return int(qubit.x)
    raise SqemError(
        f"the observable acts on {qubit}, which is not in the circuit. "
        f"To measure an idle qubit, add cirq.I({qubit!r}) to the circuit."
    )
