"""Observables as users give them."""

from collections.abc import Mapping, Sequence

from sqem_core._errors import SqemError
from sqem_core._plugins import hooks
from sqem_core.ir import Circuit, Observable


def is_list_of_observables(observable: object) -> bool:
    return isinstance(observable, list | tuple)


def as_observable(observable: object, circuit: Circuit, key_length: int) -> Observable:
    """One of whatever `observable=` takes, checked against the circuit's size."""
    if isinstance(observable, str | Mapping):
        observable = Observable.of(observable)
    if not isinstance(observable, Observable):
        is_plausible = observable is not None and not isinstance(observable, Sequence)
        found = is_plausible and hooks().sqem_observable(observable=observable, circuit=circuit.with_operations(()))
        if not found:
            raise SqemError(
                f"cannot use {type(observable).__name__} as an observable. Give a Pauli string such as 'ZZI', "
                "a dict of them with coefficients, a framework's own sum of Paulis, or a flat list of those."
            )
        observable = found
    length = len(observable.terms[0][0])
    if not observable.on_qubits and length == key_length:
        return observable
    if length != circuit.num_qubits:
        raise SqemError(
            f"the observable has {length} letters, but the circuit has {circuit.num_qubits} qubit(s) and "
            f"its results have {key_length} bit(s). Write one letter for each, with I for those that do not matter."
        )
    return Observable(observable.terms, on_qubits=True)


def as_observables(given: object, circuit: Circuit, key_length: int) -> tuple[Observable, ...]:
    """None, one, or a list of them."""
    if not isinstance(given, list | tuple):
        return () if given is None else (as_observable(given, circuit, key_length),)
    if not given:
        raise SqemError("the list of observables is empty. Give at least one, or leave `observable` out.")
    return tuple(as_observable(each, circuit, key_length) for each in given)
