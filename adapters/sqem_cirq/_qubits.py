"""Cirq qubits for a circuit: the user's own, then SQEM's, so that sorting them keeps the circuit's order."""

from typing import Any

import cirq

from sqem_core import Circuit


class ExtraQubit(cirq.Qid):
    """One of SQEM's qubits, beside a type that has no obvious next qubit. It sorts after every other type."""

    dimension = 2

    def __init__(self, number: int) -> None:
        self.number = number

    def _comparison_key(self) -> int:
        return self.number

    def _cmp_tuple(self) -> tuple[Any, ...]:
        return "~", "", self.number, 2

    def __repr__(self) -> str:
        return f"sqem_{self.number}"


def qubits_of(circuit: Circuit) -> list[cirq.Qid]:
    """One qubit for each of the circuit's. A circuit that did not come from Cirq gets `LineQubit`s."""
    if circuit.framework != "cirq" or not circuit.native:
        return cirq.LineQubit.range(circuit.num_qubits)
    own = list(circuit.native)
    return own + _after(own[-1], range(circuit.num_qubits - len(own)), width=len(own))


def _after(last: cirq.Qid, numbers: range, width: int) -> list[cirq.Qid]:
    if isinstance(last, cirq.LineQubit):
        return [last + 1 + i for i in numbers]
    if isinstance(last, cirq.GridQubit):
        return [cirq.GridQubit(last.row + 1 + i // width, i % width) for i in numbers]
    if isinstance(last, cirq.NamedQubit):
        prefix = "sqem_" if last.name < "sqem" else f"{last.name}_sqem_"
        return [cirq.NamedQubit(f"{prefix}{i}") for i in numbers]
    return [ExtraQubit(i) for i in numbers]
