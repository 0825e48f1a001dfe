"""What a neutral circuit remembers of Qiskit's: its own gates, its registers, its parameters and its regions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Instruction
from qiskit.circuit import Operation as QiskitOperation
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Kraus, Operator

from sqem_core import SqemError
from sqem_core.ir import Matrix, Native
from sqem_qiskit._symbols import bound, bound_delay


@dataclass(frozen=True)
class Origin:
    """A circuit's `native`.

    Attributes:
        registers: The name and size of each quantum register, if between them they hold each qubit in order.
        parameters: The user's own parameter for each name.
        physical: For a transpiled circuit, the device's qubit behind each of those that were kept.
        widths: For a transpiled circuit, how many qubits it had before, and how many the device has.
    """

    registers: tuple[tuple[str, int], ...] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    physical: tuple[int, ...] = ()
    widths: tuple[int, int] | None = None


def mirrored(matrix: Any) -> Matrix:
    """The same operator with its qubits in the opposite order: Qiskit's first is the least significant."""
    array = np.array(matrix, dtype=complex)  # a copy: Aer reads a read-only matrix transposed
    count = len(array).bit_length() - 1
    axes = [*reversed(range(count)), *reversed(range(count, 2 * count))]
    return array.reshape((2,) * 2 * count).transpose(axes).reshape(array.shape)


def kraus_operators(channel: Any) -> list[Matrix]:
    data = Kraus(channel).data
    if isinstance(data, tuple):
        raise SqemError(f"the {type(channel).__name__} is not a physical channel: it is not completely positive.")
    return [mirrored(operator) for operator in data]


class QiskitObject(Native):
    """One of Qiskit's gates or channels. `label` is the user's name for it, where that is not its own."""

    framework = "qiskit"

    def __init__(self, operation: Any, label: str | None = None) -> None:
        self.operation, self._label = operation, label
        self._operators: list[Matrix] | None = None

    @property
    def label(self) -> str:
        return self._label or str(self.operation.name)

    def operators(self) -> Sequence[Matrix]:
        if self._operators is None:
            try:
                self._operators = [mirrored(Operator(self.operation).data)]
            except (QiskitError, TypeError) as error:
                raise SqemError(
                    f"the gate {self.label!r} has neither a matrix nor a definition: {error}. "
                    "If only Qiskit's compiler can synthesise it, transpile the circuit first."
                ) from error
        return self._operators

    def inverse(self) -> Native | None:
        try:
            inverse = self.operation.inverse()
        except (AttributeError, QiskitError, TypeError):
            return None
        # Noise models pick gates by their label, and U† has to be as noisy as U.
        if label := getattr(self.operation, "label", None):
            inverse = inverse.to_mutable()
            inverse.label = label
        return type(self)(inverse, self._label)

    def bind(self, values: Mapping[str, float]) -> Native:
        if isinstance(self.operation, Delay):
            return type(self)(bound_delay(self.operation, values))
        return type(self)(bound(alone(self.operation), values).data[0].operation, self._label)


def alone(operation: Any) -> QuantumCircuit:
    """A circuit that holds nothing but this operation."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


class Region(Instruction):
    """A block to be protected. To Qiskit it is an ordinary instruction, defined as that block."""

    def __init__(self, block: QuantumCircuit, options: Mapping[str, Any]) -> None:
        inner = block.to_instruction()
        super().__init__("protect", inner.num_qubits, inner.num_clbits, inner.params)
        self.definition = inner.definition
        self.options = dict(options)


def protect(block: Any, options: Mapping[str, Any]) -> Region | None:
    if isinstance(block, QiskitOperation):
        block = alone(block)
    if not isinstance(block, QuantumCircuit):
        return None
    try:
        return Region(block, options)
    except QiskitError as error:
        raise SqemError(f"this circuit cannot be made a region: {error.message}") from error
