"""All twirls of a flat circuit, as one template and a table of angles.

Each qubit carries a random frame: a one-qubit gate by which its state differs from the untwirled one. Noise then acts
in that frame. A frame is changed within the qubit's last one-qubit gate wherever there is one, so twirls add few gates.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from sqem_core.ir import Operation, Symbol
from sqem_twirling._draws import Draws, Frame
from sqem_twirling._layer_ends import first_layer_end, layer_end_of
from sqem_twirling._passages import AXES, PAULIS, is_numeric, passages
from sqem_twirling._slots import Slot, written
from sqem_twirling._waits import end_of_gates, is_echo

_NO_FRAME = Frame()
# Where a fresh X would cost pulses, a frame keeps its X through so many gates. Their errors add up as angles meanwhile.
_MOST_GATES_WITH_ONE_X = 4
_MOST_PULSES_MERGED = 2
_FREE_OF_PULSES = frozenset({"rz", "p", "z", "s", "sdg", "t", "tdg"})


class Template(NamedTuple):
    """Operations with symbols, the symbols' names, and a row of their values for each twirl."""

    operations: list[Operation]
    names: tuple[str, ...]
    values: np.ndarray


class _Signed(NamedTuple):
    """A rotation, and in which twirls it turns the other way."""

    gate: Operation
    is_reversed: int


class Twirler:
    """Walks once through some operations, and then gives their `template`.

    Args:
        draws: The random bits.
        pulsed: Whether the device makes one-qubit gates of quarter turns about X and free turns about Z.
        one_way: The names of the rotations whose angle the device does not take with either sign.
    """

    def __init__(self, draws: Draws, *, pulsed: bool, one_way: Sequence[str] = ()) -> None:
        self._draws, self._pulsed, self._one_way = draws, pulsed, one_way
        self._steps: list[Operation | Slot | _Signed] = []
        self._frames: defaultdict[int, Frame] = defaultdict(Frame)
        self._open: dict[int, Slot] = {}
        self._merging: dict[int, Slot] = {}
        self._depth: defaultdict[int, int] = defaultdict(int)
        self._gates_with_this_x: dict[int, int] = {}
        self._is_in_layers = False

    def template(self, operations: Sequence[Operation]) -> Template:
        """Each of its rows does the same as the operations, without noise."""
        end, self._is_in_layers = end_of_gates(operations), bool(first_layer_end(operations))
        for operation in operations[:end]:
            self._add(operation)
        for qubit in list(self._frames):
            self._turn(qubit, _NO_FRAME, operations[end - 1])
        self._steps += operations[end:]
        return self._written()

    def _add(self, operation: Operation) -> None:
        qubits, name = operation.qubits, operation.name
        if end := layer_end_of(operation):
            self._end_layer(operation, end.errors)
        # A channel is noise, and acts in the frame, unless it stands for a whole computation with its noise.
        elif name == "barrier" or (name == "channel" and not (operation.options or {}).get("computes")):
            self._steps.append(operation)
            for qubit in qubits:
                self._merging.pop(qubit, None)
        elif is_echo(operation):
            flipped = Frame(self._frames[qubits[0]].x ^ self._draws.always, self._draws.pauli().z)
            self._begin(Slot(operation, qubits[0], PAULIS[0], self._frames[qubits[0]], flipped))
        elif name in ("delay", "id") and not operation.noiseless:
            frames = [self._draws.clifford() for _ in qubits]
            self._through(operation, frames, frames)
        elif not operation.is_gate or operation.noiseless:
            self._through(operation, [_NO_FRAME] * len(qubits), [_NO_FRAME] * len(qubits))
        elif len(qubits) == 1 and is_numeric(operation):
            self._add_single(operation)
        else:
            self._add_gate(operation)

    def _end_layer(self, barrier: Operation, errors: Sequence[Frame]) -> None:
        """To take the frame for another than it is puts in their difference, once the frame is undone."""
        layer = max(self._depth.values(), default=0)
        for qubit, error in zip(barrier.qubits, errors, strict=True):
            if waiting := self._open.pop(qubit, None):
                self._frames[qubit] = waiting.after = self._draws.in_layer(qubit, layer - 1)
            self._frames[qubit] = Frame(self._frames[qubit].x ^ error.x, self._frames[qubit].z ^ error.z)
            self._merging.pop(qubit, None)
        self._depth.update(dict.fromkeys(barrier.qubits, layer))
        self._steps.append(barrier.replace(options=None))

    def _add_single(self, gate: Operation) -> None:
        (qubit,), pulses = gate.qubits, gate.name not in _FREE_OF_PULSES
        slot = self._merging.get(qubit)
        is_alike = slot and (slot.like.role, slot.like.branch) == (gate.role, gate.branch)
        if slot and is_alike and slot.pulses + pulses <= _MOST_PULSES_MERGED:
            slot.matrix, slot.pulses = gate.matrix() @ slot.matrix, slot.pulses + pulses
            return
        before = self._frames[qubit]
        slot = Slot(
            gate, qubit, gate.matrix(), before, Frame(*before[:2]) if self._pulsed else self._draws.pauli(), pulses
        )
        self._begin(slot)
        if self._pulsed:
            self._merging[qubit] = slot

    def _begin(self, slot: Slot) -> None:
        self._steps.append(slot)
        self._open[slot.qubit], self._frames[slot.qubit] = slot, slot.after

    def _add_gate(self, gate: Operation) -> None:
        layer = max(self._depth[qubit] for qubit in gate.qubits)
        if len(gate.qubits) > 1:
            frames = [self._fresh(qubit, layer) for qubit in gate.qubits]
            self._depth.update(dict.fromkeys(gate.qubits, layer + 1))
        else:  # a fresh frame might cost a gate
            frames = [Frame(*self._frames[gate.qubits[0]][:2])]
        passing, bits = passages(gate), [bit for frame in frames for bit in frame[:2]]
        has_sign = gate.name in AXES and gate.name not in self._one_way
        if len(passing) < len(bits) and has_sign and (is_numeric(gate) or isinstance(gate.params[0], Symbol)):
            has_x, has_z = AXES[gate.name] & 1, AXES[gate.name] >> 1
            is_reversed = reduce(xor, (frame.x * has_z ^ frame.z * has_x for frame in frames))
            self._through(gate, frames, frames, _Signed(gate, is_reversed))
            return
        before, after = [0] * len(bits), [0] * len(bits)
        for entering, leaving in passing:
            is_taken = bits[entering.bit_length() - 1] if entering.bit_count() == 1 else self._draws.pauli().x
            for place in range(len(bits)):
                before[place] ^= is_taken * (entering >> place & 1)
                after[place] ^= is_taken * (leaving >> place & 1)
        entered, left = (list(map(Frame, each[::2], each[1::2])) for each in (before, after))
        self._through(gate, entered, left)

    def _fresh(self, qubit: int, layer: int) -> Frame:
        frame, gates = self._draws.in_layer(qubit, layer), self._gates_with_this_x.get(qubit, _MOST_GATES_WITH_ONE_X)
        is_free = self._is_in_layers or not self._pulsed or (qubit in self._open and self._open[qubit].tilts)
        keeps_x = not is_free and gates < _MOST_GATES_WITH_ONE_X
        self._gates_with_this_x[qubit] = gates + 1 if keeps_x else 1
        return Frame(self._frames[qubit].x, frame.z) if keeps_x else frame

    def _through(
        self, operation: Operation, before: Sequence[Frame], after: Sequence[Frame], signed: _Signed | None = None
    ) -> None:
        for qubit, entering, leaving in zip(operation.qubits, before, after, strict=True):
            self._turn(qubit, entering, operation)
            self._frames[qubit] = leaving
            self._open.pop(qubit, None)
            self._merging.pop(qubit, None)
        self._steps.append(signed or operation)

    def _turn(self, qubit: int, frame: Frame, near: Operation) -> None:
        if qubit in self._open:
            self._open[qubit].after = frame
        elif frame != self._frames[qubit]:
            self._steps.append(Slot(near, qubit, PAULIS[0], self._frames[qubit], frame))

    def _written(self) -> Template:
        slots = [step for step in self._steps if isinstance(step, Slot)]
        by_slot = zip(*written(slots, self._draws, pulsed=self._pulsed), strict=True)
        operations: list[Operation] = []
        columns: dict[str, np.ndarray] = {}

        def symbol(values: np.ndarray) -> Symbol:
            name = f"twirl_{len(columns)}"
            columns[name] = values
            return Symbol(name)

        for step in self._steps:
            if isinstance(step, Slot):
                (form, angles), like = next(by_slot), step.like
                for name, places in form:
                    params = tuple([symbol(angles[place]) for place in places])
                    operations.append(
                        Operation(name, (step.qubit,), params, (), None, like.moment, like.role, like.branch)
                    )
            elif isinstance(step, _Signed):
                (angle,), signs = step.gate.params, 1.0 - 2 * self._draws.table([step.is_reversed])[0]
                signed = Symbol.apply("*", symbol(signs), angle) if isinstance(angle, Symbol) else symbol(signs * angle)
                operations.append(step.gate.replace(params=(signed,), native=None))
            else:
                operations.append(step)
        values = np.array(list(columns.values())).reshape(len(columns), self._draws.count)
        return Template(operations, tuple(columns), np.ascontiguousarray(values.T))
