"""The circuit under construction: its qubits, its bits and the operations so far."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from sqem_core import Circuit, SqemError
from sqem_core.classical import Bits, table
from sqem_core.ir import Operation, Register
from sqem_core.support import LIMITS, check_limit, check_unrolled
from sqem_qasm._values import Qubits

# Bits declared inside a block are numbered apart, until it is known whether they need a register.
_FIRST_LOCAL = LIMITS["classical bits"]


class Recorder:
    """Collects operations. A circuit's bits start at 0 and only measurements change them, so a bit that the
    program sets to a constant is remembered here instead, and tests of it are settled while reading.
    """

    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.labels: list[str] = []
        self.registers: list[Register] = []
        self.blocks = 0
        """How many `if` and `while` blocks, decided at run time, are open."""
        self.spent: Counter[str] = Counter()
        """How much of each limit has been used."""
        self.weight = 1
        """How many runs of the present statement this one stands for, where a program's size is only estimated."""
        self.jumped_before = 0
        """The bits below this number were declared before a jump that a measurement may have taken."""
        self.next_local = _FIRST_LOCAL
        self._bits = 0
        self._physical: dict[int, int] = {}
        self._constants: dict[int, int] = {}
        self._writes: Counter[int] = Counter()
        self._loops = 0
        self._own_bits_from = 0

    def spend(self, limit: str, amount: int) -> None:
        """Count work before it is done, and refuse it if that passes the limit."""
        self.spent[limit] += amount * self.weight
        self.check(limit)

    def check(self, limit: str) -> None:
        if limit == "operations":
            check_unrolled(self.spent[limit])
        else:
            check_limit(limit, self.spent[limit])

    def add_qubits(self, name: str, size: int | None) -> Qubits:
        start = len(self.labels)
        check_limit("qubits", start + (1 if size is None else size))
        self.labels += [name] if size is None else [f"{name}[{index}]" for index in range(size)]
        return Qubits(range(start, len(self.labels)), size is not None)

    def physical_qubit(self, number: int) -> int:
        if number not in self._physical:
            check_limit("qubits", number)
            self._physical[number] = self.add_qubits(f"${number}", None).items[0]
        return self._physical[number]

    def add_bits(self, name: str | None, size: int | None) -> Bits:
        """A register, or without a name the bits of a block or subroutine."""
        count = 1 if size is None else size
        if name is None:
            check_limit("classical bits", count)
            self.spend("operations", count)
            self.next_local += count
            return Bits(range(self.next_local - count, self.next_local), size is not None)
        check_limit("classical bits", self._bits + count)
        self._bits += count
        self.registers.append(Register(name, count))
        return Bits(range(self._bits - count, self._bits), size is not None)

    def measure(self, qubits: Qubits, bits: Bits, instruction: str | None = None) -> None:
        options = {"instruction": instruction} if instruction else None
        if len(qubits.items) != len(bits.items):
            raise SqemError(f"cannot measure {len(qubits.items)} qubit(s) into {len(bits.items)} bit(s).")
        self.spend("operations", len(bits.items))
        for qubit, bit in zip(qubits.items, bits.items, strict=True):
            self._write(bit)
            self.operations.append(Operation("measure", (qubit,), bits=(bit,), options=options))

    def _write(self, bit: int) -> None:
        if bit in self._constants and self._is_from_outside(bit) and not self._is_stored(bit):
            raise SqemError(
                "this bit was set to a constant, and is measured here only under a condition. "
                "A circuit cannot store that constant: measure the bit before the block, or leave it at 0."
            )
        self._constants.pop(bit, None)
        self._writes[bit] += 1

    def _is_from_outside(self, bit: int) -> bool:
        """Whether it was declared where a measurement could not yet keep the present statement from running."""
        return bit < max(self._own_bits_from, self.jumped_before)

    def _is_stored(self, bit: int) -> bool:
        return not self._constants[bit] and bit not in self._writes

    def set_bits(self, bits: Bits, value: int) -> None:
        self.spend("operations", len(bits.items))
        if any(map(self._is_from_outside, bits.items)):
            raise SqemError("a bit cannot be set to a constant under a condition on a measurement.")
        self._constants.update({bit: value >> place & 1 for place, bit in enumerate(bits.items)})

    def move_bits(self, source: Bits, target: Bits, since: int, first_local: int) -> None:
        """Make the operations from position `since` on, a subroutine's, measure straight into `target`."""
        made = self.operations[since:]
        if len(source.items) != len(target.items):
            raise SqemError(f"cannot assign {len(source.items)} bit(s) to {len(target.items)}.")
        if min(source.items, default=first_local) < first_local or _used_bits(made) & set(target.items):
            raise SqemError("measured bits cannot be copied. Measure straight into the bits that are to hold them.")
        moves = dict(zip(source.items, target.items, strict=True))
        always = {operation.bits[0] for operation in made if operation.bits}
        for old, new in moves.items():
            if old in always:
                self._write(new)
            elif old in self._writes and old not in self._constants:
                raise SqemError("a subroutine that measures a bit only under a condition cannot return that bit.")
            else:
                self.set_bits(Bits((new,)), self._constants.get(old, 0))
            self._writes.pop(old, None)
        self.operations[since:] = [_with_bits(operation, moves) for operation in made]

    def resolve(self, value: Any) -> Any:
        """`value`, with the bits that were set to constants replaced by those."""
        if not self._constants or not isinstance(value, Bits) or self._constants.keys().isdisjoint(value.items):
            return value
        unknown = tuple(bit for bit in value.items if bit not in self._constants)
        if unknown and all(self._is_stored(bit) for bit in value.items if bit in self._constants):
            return value
        places = list(enumerate(value.items))
        return table(unknown, lambda read: sum(self._constants.get(b, read.get(b, 0)) << k for k, b in places))

    def constants(self, bits: Sequence[int]) -> list[int | None]:
        return [self._constants.get(bit) for bit in bits]

    def stamp(self, bits: Sequence[int]) -> object:
        """Something that changes whenever one of these bits may have."""
        return (self._loops, [self._writes[bit] for bit in bits]) if bits else None

    @contextmanager
    def block(self, loop: bool = False) -> Iterator[list[Operation]]:
        """Collect the body of a block that may or may not run."""
        if loop:
            self._loops += 1
            self._constants = {bit: value for bit, value in self._constants.items() if not self._is_stored(bit)}
        outside = self.operations, self._own_bits_from
        self.operations, self._own_bits_from = [], self.next_local
        self.blocks += 1
        try:
            yield self.operations
        finally:
            self.blocks -= 1
            self.operations, self._own_bits_from = outside

    def circuit(self) -> Circuit:
        if any(bit in self._writes for bit in self._constants if bit < _FIRST_LOCAL):
            raise SqemError("a measured bit ends up set to a constant, which a circuit cannot do.")
        operations, registers, labels = self.operations, list(self.registers), self.labels
        local = [] if self.next_local == _FIRST_LOCAL else sorted(_used_bits(operations) - set(range(self._bits)))
        if local:
            check_limit("classical bits", self._bits + len(local))
            moves = {bit: self._bits + place for place, bit in enumerate(local)}
            operations = [_with_bits(operation, moves) for operation in operations]
            name = "local"
            while any(register.name == name for register in registers):
                name += "_"
            registers.append(Register(name, len(local)))
        if self._physical:
            physical = [qubit for _, qubit in sorted(self._physical.items())]
            order = sorted(set(range(len(labels))) - set(physical)) + physical
            places = {qubit: place for place, qubit in enumerate(order)}
            operations, labels = [operation.on(places) for operation in operations], [labels[q] for q in order]
        return Circuit(len(labels), tuple(operations), tuple(registers), tuple(labels), framework="qasm")


def _used_bits(operations: Sequence[Operation]) -> set[int]:
    inside = (inner for operation in operations for inner in operation.walk())
    return {bit for inner in inside for bit in (inner.condition.bits if inner.condition else inner.bits)}


def _with_bits(operation: Operation, moves: Mapping[int, int]) -> Operation:
    if operation.bits:
        return operation.replace(bits=(moves.get(operation.bits[0], operation.bits[0]),))
    if not operation.body:
        return operation
    condition = operation.condition
    if condition:
        condition = replace(condition, bits=tuple(moves.get(bit, bit) for bit in condition.bits))
    return operation.replace(body=tuple(_with_bits(inner, moves) for inner in operation.body), condition=condition)
