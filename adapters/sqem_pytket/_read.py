"""A pytket circuit as a neutral one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import pytket
from pytket import OpType
from pytket.passes import AutoRebase, DecomposeBoxes

from sqem_core import Circuit, SqemError
from sqem_core.ir import Condition, Operation, Register
from sqem_pytket._native import STANDARD, TketGate, read_angle

_NAMES = {kind: name for name, kind in STANDARD.items()}
_WIDEST_KEPT_GATE = 2
_SCRATCH_REGISTER = "tk_SCRATCH_BIT"


def read(source: Any) -> Circuit | None:
    """Qubits and bits are in pytket's own order, which is by name and then by index."""
    if not isinstance(source, pytket.Circuit):
        return None
    flat = source.copy()
    DecomposeBoxes().apply(flat)
    bits = [bit for bit in flat.bits if not bit.reg_name.startswith(_SCRATCH_REGISTER)]
    place = {qubit: index for index, qubit in enumerate(flat.qubits)}
    # Compiling may leave swaps implicit. Every qubit starts alike, so each can go by the name that it ends with.
    number = {start: place[end] for start, end in flat.implicit_qubit_permutation().items()}
    reader = _Reader(number | {bit: index for index, bit in enumerate(bits)})
    operations = [each for command in flat.get_commands() for each in reader.operations(command.op, command.args)]
    registers = tuple(Register(name, size) for name, size in Counter(bit.reg_name for bit in bits).items())
    circuit = Circuit(len(place), tuple(operations), registers, tuple(map(str, place)), "pytket")
    return circuit.declaring(map(str, source.free_symbols()))


class _Reader:
    """`number` has the index of each qubit and bit. `tests` has what pytket's scratch bits stand for."""

    def __init__(self, number: dict[Any, int]) -> None:
        self.number = number
        self.tests: dict[Any, Condition] = {}

    def operations(self, op: Any, units: Sequence[Any]) -> list[Operation]:
        if op.type == OpType.Conditional:
            condition, body = self._condition(op, units[: op.width]), self.operations(op.op, units[op.width :])
            return [Operation.block("if", body, condition=condition)] if body else []
        if op.type == OpType.RangePredicate and op.lower == op.upper and self._has_own_bits(units[:-1], units[-1]):
            self.tests[units[-1]] = Condition(tuple(self.number[bit] for bit in units[:-1]), op.lower)
            return []
        qubits = tuple(self.number[unit] for unit in units if isinstance(unit, pytket.Qubit))
        if op.type == OpType.Measure:
            bit = self.number[units[1]]
            self.tests = {scratch: test for scratch, test in self.tests.items() if bit not in test.bits}
            return [Operation("measure", qubits, bits=(bit,))]
        if op.type in (OpType.Reset, OpType.Barrier):
            return [Operation(op.type.name.lower(), qubits)] if qubits else []
        if op.type == OpType.Phase:
            return []
        if not op.is_gate() or op.type == OpType.Collapse:
            raise SqemError(
                f"pytket's {op.type.name} is not a gate, measurement or reset, so SQEM cannot run it. A condition can "
                "be given by `condition_bits` and `condition_value`."
            )
        return _gates(op, qubits)

    def _has_own_bits(self, tested: Sequence[Any], scratch: Any) -> bool:
        return scratch not in self.number and all(bit in self.number for bit in tested)

    def _condition(self, op: Any, bits: Sequence[Any]) -> Condition:
        if all(bit in self.number for bit in bits):
            return Condition(tuple(self.number[bit] for bit in bits), op.value)
        if len(bits) != 1 or bits[0] not in self.tests:
            raise SqemError("this condition is on bits that have been measured again since pytket worked it out.")
        test = self.tests[bits[0]]
        return Condition(test.bits, test.value, equal=op.value == 1)


def _gates(op: Any, qubits: tuple[int, ...]) -> list[Operation]:
    if op.type in _NAMES:
        return [Operation(_NAMES[op.type], qubits, tuple(map(read_angle, op.params)))]
    if len(qubits) <= _WIDEST_KEPT_GATE and not op.free_symbols():
        return [Operation("unitary", qubits, native=TketGate(op))]
    alone = pytket.Circuit(len(qubits)).add_gate(op, list(range(len(qubits))))
    AutoRebase({OpType.CX, OpType.Rz, OpType.Rx}).apply(alone)
    pieces = ((command.op, tuple(qubits[qubit.index[0]] for qubit in command.qubits)) for command in alone)
    return [gate for piece, on in pieces if piece.type != OpType.Phase for gate in _gates(piece, on)]
