"""A neutral circuit as one of pytket's."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pytket
from pytket import OpType
from pytket.circuit import Conditional, Op

from sqem_core import Circuit, SqemError, SqemWarning
from sqem_core.ir import Operation
from sqem_core.synthesis import decompose
from sqem_pytket._native import STANDARD, TketGate, write_angle

# pytket's exporters take no wider register, and no other names.
_WIDEST_REGISTER = 32
_REGISTER_NAME = re.compile(r"(?!q$|node$)[a-z][a-zA-Z0-9_]*")


def bits_of(circuit: Circuit) -> list[Any]:
    """pytket's bit for each of the circuit's."""
    names = [register.name for register in circuit.registers]
    is_narrow = all(register.size <= _WIDEST_REGISTER for register in circuit.registers)
    if is_narrow and len(set(names)) == len(names) and all(map(_REGISTER_NAME.fullmatch, names)):
        return [pytket.Bit(register.name, index) for register in circuit.registers for index in range(register.size)]
    return [pytket.Bit(f"c{bit // _WIDEST_REGISTER}", bit % _WIDEST_REGISTER) for bit in range(circuit.num_bits)]


def lower(circuit: Circuit, nodes: Sequence[Any] = ()) -> pytket.Circuit:
    """Qubit k is `q[k]`. With a device's `nodes` it is the kth of those, and the idle ones are left out."""
    used = sorted({qubit for operation in circuit.operations for qubit in operation.qubits})
    qubits = {k: nodes[k] for k in used} if nodes else {k: pytket.Qubit(k) for k in range(circuit.num_qubits)}
    native, bits = pytket.Circuit(), bits_of(circuit)
    for qubit in qubits.values():
        native.add_qubit(qubit)
    for bit in bits:
        native.add_bit(bit)
    _Writer(native, qubits, bits).write(decompose(circuit.operations, _can_be_written), ())
    return native


def _can_be_written(gate: Operation) -> bool:
    return gate.name in STANDARD or isinstance(gate.native, TketGate)


class _Writer:
    def __init__(self, native: pytket.Circuit, qubits: Mapping[int, Any], bits: Sequence[Any]) -> None:
        self.native, self.qubits, self.bits = native, qubits, bits

    def write(self, operations: Sequence[Operation], tests: Sequence[tuple[Sequence[int], int]]) -> None:
        """Each operation runs only if, for each of `tests`, those bits spell that value."""
        for operation in operations:
            name, on = operation.name, [self.qubits[qubit] for qubit in operation.qubits]
            if name == "if":
                for test in _alternatives(operation):
                    self.write(operation.body, [*tests, test])
            elif name == "protect":
                self.write(operation.body, tests)
            elif name == "barrier":
                self.native.add_barrier(on)
            elif name == "delay":
                message = "a pytket circuit holds no delays, so the qubits do not wait as long as this circuit asks."
                if any(operation.params) or operation.options:
                    warnings.warn(message, SqemWarning, stacklevel=2)
            elif name == "measure":
                flip = [(Op.create(OpType.X), on)] if any(operation.params) else []
                for op, units in (*flip, (Op.create(OpType.Measure), [*on, self.bits[operation.bits[0]]]), *flip):
                    self._add(op, units, tests)
            else:
                self._add(_op(operation), on, tests)

    def _add(self, op: Any, units: list[Any], tests: Sequence[tuple[Sequence[int], int]]) -> None:
        wanted: dict[int, int] = {}
        for bits, value in tests:
            for place, bit in enumerate(bits):
                if wanted.setdefault(bit, value >> place & 1) != value >> place & 1:
                    return  # the tests contradict each other
        if wanted:
            value = sum(digit << place for place, digit in enumerate(wanted.values()))
            op, units = Conditional(op, len(wanted), value), [*(self.bits[bit] for bit in wanted), *units]
        self.native.add_gate(op, units)


def _alternatives(block: Operation) -> list[tuple[Sequence[int], int]]:
    """Tests of equality, of which exactly one holds if the block's condition does."""
    condition = block.condition
    assert condition is not None
    if any(bit in condition.bits for operation in block.walk() for bit in operation.bits):
        raise SqemError("pytket tests a condition at every gate, so a block cannot measure into a bit that it tests.")
    bits, value = condition.bits, condition.value
    if value >> len(bits):
        return [] if condition.equal else [((), 0)]
    if condition.equal:
        return [(bits, value)]
    # One for each place at which the bits may first differ from the value.
    return [(bits[: place + 1], (value ^ 1 << place) % (2 << place)) for place in range(len(bits))]


def _op(operation: Operation) -> Any:
    if isinstance(operation.native, TketGate):
        return operation.native.op
    if operation.name == "reset":
        return Op.create(OpType.Reset)
    if operation.name not in STANDARD:
        what = "a loop" if operation.name == "while" else "a noise channel"
        raise SqemError(f"a pytket circuit cannot hold {what}. Use the built-in simulator, or Qiskit.")
    return Op.create(STANDARD[operation.name], [write_angle(angle) for angle in operation.params])
