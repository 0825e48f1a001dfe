"""pytket's Pauli strings and their sums."""

from __future__ import annotations

from typing import Any

from pytket.pauli import QubitPauliString, QubitPauliTensor
from pytket.utils import QubitPauliOperator

from sqem_core import Circuit, SqemError
from sqem_core.ir import Observable


def read_observable(observable: Any, circuit: Circuit) -> Observable | None:
    if isinstance(observable, QubitPauliString):
        observable = QubitPauliTensor(observable)
    if isinstance(observable, QubitPauliTensor):
        observable = QubitPauliOperator({observable.string: observable.coeff})
    if not isinstance(observable, QubitPauliOperator):
        return None
    labels, terms = [circuit.qubit_label(qubit) for qubit in range(circuit.num_qubits)], []
    for string, coefficient in observable.get_dict().items():
        letters = {str(qubit): pauli.name for qubit, pauli in string.map.items() if pauli.name != "I"}
        if strangers := sorted(set(letters).difference(labels)):
            raise SqemError(f"the observable acts on {', '.join(strangers)}, which the circuit does not have.")
        if getattr(coefficient, "free_symbols", None):
            raise SqemError(f"the observable's coefficient {coefficient} has symbols. Substitute them first.")
        terms.append(("".join(letters.get(label, "I") for label in labels), complex(coefficient)))
    return Observable.of(terms, on_qubits=True)
