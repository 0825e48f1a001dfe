"""PennyLane's operators as observables."""

from collections.abc import Hashable
from typing import Any

import pennylane as qml

from sqem_core import Circuit, SqemError
from sqem_core.ir import Observable
from sqem_core.support import check_limit
from sqem_pennylane._read import Origin


def read_observable(observable: Any, circuit: Circuit) -> Observable | None:
    """Any Hermitian operator, a `qml.expval` of one, or a tape that returns just that."""
    if isinstance(observable, qml.QNode) and isinstance(circuit.native, Origin):
        observable = qml.tape.QuantumScript([], circuit.native.measurements)
    if isinstance(observable, qml.tape.QuantumScript) and len(observable.measurements) == 1:
        observable = observable.measurements[0]
    if isinstance(observable, qml.measurements.ExpectationMP):
        observable = observable.obs
    if not isinstance(observable, qml.operation.Operator | qml.pauli.PauliSentence | qml.pauli.PauliWord):
        return None
    pairs: list[tuple[str, Any]] = []
    for word, coefficient in pauli_sentence(observable).items():
        letters = ["I"] * circuit.num_qubits
        for wire, letter in word.items():
            letters[_position(wire, circuit)] = letter
        pairs.append(("".join(letters), coefficient))
    return Observable.of(pairs or [("I" * circuit.num_qubits, 0)], on_qubits=True)


def pauli_sentence(operator: Any) -> Any:
    if operator.pauli_rep is not None:
        return operator.pauli_rep
    check_limit("qubits of a gate given by its matrix", len(operator.wires), f"the observable {operator.name}")
    with qml.QueuingManager.stop_recording():
        matrix = qml.matrix(operator)
        matrix = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        return qml.pauli_decompose(matrix, wire_order=operator.wires, pauli=True, check_hermitian=False)


def _position(wire: Hashable, circuit: Circuit) -> int:
    if isinstance(circuit.native, Origin):
        if wire in circuit.native.wires:
            return circuit.native.wires.index(wire)
    elif str(wire) in circuit.qubit_labels:
        return circuit.qubit_labels.index(str(wire))
    elif circuit.framework != "pennylane" and wire in range(circuit.num_qubits):
        return range(circuit.num_qubits).index(wire)  # type: ignore[arg-type]
    raise SqemError(
        f"the observable acts on wire {wire!r}, which is not in the circuit. "
        f"To measure an idle wire, add qml.Identity({wire!r}) to the circuit."
    )
