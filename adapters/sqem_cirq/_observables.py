"""Cirq's Pauli sums as observables."""

from typing import Any

import cirq

from sqem_core import Circuit, SqemError
from sqem_core.ir import Observable

_WIDEST_PROJECTOR = 14


def read_observable(observable: Any, circuit: Circuit) -> Observable | None:
    """A sum or string of Paulis or of projectors. On a circuit from elsewhere, `LineQubit(i)` is its qubit `i`."""
    if isinstance(observable, cirq.ProjectorString | cirq.ProjectorSum):
        projectors = observable if isinstance(observable, cirq.ProjectorSum) else [observable]
        observable = cirq.PauliSum.from_pauli_strings([string for each in projectors for string in _in_paulis(each)])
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


def _in_paulis(projector: cirq.ProjectorString) -> list[cirq.PauliString]:
    """The product of (1 ± Z)/2 over its qubits, multiplied out."""
    values = projector.projector_dict
    if len(values) > _WIDEST_PROJECTOR:
        raise SqemError(
            f"a projector may span at most {_WIDEST_PROJECTOR} qubits, not {len(values)}. "
            "Leave `observable` out, and read the outcome's chance from `result.probabilities`."
        )
    strings = [cirq.PauliString(coefficient=projector.coefficient / 2 ** len(values))]
    for qubit, value in values.items():
        strings += [string * cirq.Z(qubit) * (-1) ** value for string in strings]
    return strings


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
