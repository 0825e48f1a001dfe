"""Qiskit's observables, whose last letter is for qubit 0."""

from __future__ import annotations

from typing import Any

from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp

from sqem_core import Circuit, SqemError
from sqem_core.ir import Observable
from sqem_qiskit._native import Origin


def read_observable(observable: Any, circuit: Circuit) -> Observable | None:
    if isinstance(observable, SparseObservable):
        observable = SparsePauliOp.from_sparse_observable(observable)
    elif isinstance(observable, Operator):
        observable = SparsePauliOp.from_operator(observable, atol=1e-12, rtol=1e-12)
    elif not isinstance(observable, Pauli | SparsePauliOp):
        return None
    terms = [(_on_kept_qubits(label[::-1], circuit), factor) for label, factor in SparsePauliOp(observable).to_list()]
    return Observable.of(terms, on_qubits=True)


def _on_kept_qubits(string: str, circuit: Circuit) -> str:
    """For a transpiled circuit, an observable may span the device, as after `apply_layout`, or the original qubits."""
    origin = circuit.native if isinstance(circuit.native, Origin) else Origin()
    if origin.widths and len(string) == origin.widths[1]:
        if any(letter != "I" and qubit not in origin.physical for qubit, letter in enumerate(string)):
            raise SqemError("the observable acts on qubits that the circuit does not use. Call its `apply_layout`.")
        return "".join(string[qubit] for qubit in origin.physical)
    if origin.widths and len(string) == origin.widths[0]:
        return string.ljust(circuit.num_qubits, "I")
    if len(string) != circuit.num_qubits:
        raise SqemError(f"the observable is on {len(string)} qubit(s), but the circuit has {circuit.num_qubits}.")
    return string
