"""Mitiq's observables."""

from typing import Any

from sqem_core import Circuit, SqemError
from sqem_core.ir import Observable


def read_observable(observable: Any, circuit: Circuit) -> Observable | None:
    """From the terms, since `matrix()` has single precision. As in Mitiq, index `i` is the circuit's qubit `i`."""
    import mitiq

    if not isinstance(observable, mitiq.Observable | mitiq.PauliString):
        return None
    pairs = []
    for term in observable.paulis if isinstance(observable, mitiq.Observable) else [observable]:
        letters = dict(zip(sorted(term.support()), term.spec, strict=True))
        if not letters.keys() <= set(range(circuit.num_qubits)):
            raise SqemError(
                f"the observable acts on the qubits {sorted(letters)}, but the circuit has only {circuit.num_qubits}. "
                "Add an identity gate on each idle qubit."
            )
        pairs.append(("".join(letters.get(qubit, "I") for qubit in range(circuit.num_qubits)), term.coeff))
    return Observable.of(pairs or [("I" * circuit.num_qubits, 0)], on_qubits=True)
