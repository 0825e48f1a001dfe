"""Echoes for the qubits that wait while others take part in layers of gates.

A qubit's frame is random in every layer, whether it is busy or not. But through a wait it stays the same, so a detuning
or a static ZZ adds up as an angle, and does harm as the square of the wait. Flipping the frame midway cancels that.
Partners flip at different times, so that their ZZ cancels too. Barriers hold each flip between its two layers.
"""

from collections import defaultdict
from collections.abc import Sequence

from sqem_core.ir import Circuit, Operation, final_measurements
from sqem_twirling._draws import colours

# The parts of a wait after which a qubit flips, for even colours and for odd ones.
_FLIPS = ((1 / 2,), (1 / 4, 3 / 4))


def is_echo(operation: Operation) -> bool:
    return bool(operation.options and operation.options.get("echo"))


def end_of_gates(operations: Sequence[Operation]) -> int:
    """The position from which there are only measurements and barriers."""
    positions = reversed(range(len(operations)))
    return next((at + 1 for at in positions if operations[at].name not in ("measure", "barrier")), 0)


def with_echoes(circuit: Circuit) -> Sequence[Operation]:
    """Its operations, with identities that mark the flips. One with noise, delays or feedback of its own gets none."""
    operations, final = circuit.operations, final_measurements(circuit)
    is_plain = (
        (op.is_gate and op.name != "id") or op.name == "barrier" or at in final for at, op in enumerate(operations)
    )
    if not all(is_plain):
        return operations
    end, layers = end_of_gates(operations), _Layers(colours(operations))
    for operation in operations[:end]:
        layers.add(operation.at(None))
    layers.line_up([qubit for qubit in layers.qubits if qubit not in layers.read_at])
    return [*layers.operations(), *(op.at(None) for op in operations[end:])] if layers.echoed else operations


class _Layers:
    """Gates on several qubits, each in the earliest layer, and one-qubit gates as late as they can be.

    Gap n comes before layer n.
    """

    def __init__(self, colour_of: dict[int, int]) -> None:
        self.colour_of = colour_of
        self.gaps: defaultdict[int, list[Operation]] = defaultdict(list)
        self.layers: defaultdict[int, list[Operation]] = defaultdict(list)
        self.free_from: defaultdict[int, int] = defaultdict(int)
        self.unplaced: defaultdict[int, list[Operation]] = defaultdict(list)
        self.latest: dict[int, Operation] = {}
        self.read_at: dict[int, int] = {}
        self.echoed: set[int] = set()

    @property
    def qubits(self) -> list[int]:
        return sorted(self.latest.keys() | self.unplaced.keys())

    def add(self, operation: Operation) -> None:
        if operation.is_gate and len(operation.qubits) == 1:
            self.unplaced[operation.qubits[0]].append(operation)
            return
        gap = self.line_up(operation.qubits)
        if operation.is_gate:
            self.layers[gap].append(operation)
            self.free_from.update(dict.fromkeys(operation.qubits, gap + 1))
            self.latest.update(dict.fromkeys(operation.qubits, operation))
        else:
            self.gaps[gap].append(operation)
            self.read_at.update(dict.fromkeys(operation.qubits if operation.bits else (), gap))

    def line_up(self, qubits: Sequence[int]) -> int:
        """The first gap in which all of these are free. Their waits end there."""
        gap = max((self.free_from[qubit] for qubit in qubits), default=0)
        for qubit in qubits:
            if gap - self.free_from[qubit] > 1 and qubit in self.latest and qubit not in self.read_at:
                self._echo(qubit, self.free_from[qubit], gap)
            if gates := self.unplaced.pop(qubit, None):
                self.gaps[gap] += gates
                self.latest[qubit] = gates[-1]
            self.free_from[qubit] = gap
        return gap

    def _echo(self, qubit: int, start: int, end: int) -> None:
        flip = Operation("id", (qubit,), role="scaffold", branch=self.latest[qubit].branch, options={"echo": True})
        parts = _FLIPS[self.colour_of.get(qubit, 0) % 2]
        for gap in {min(max(start + round(part * (end - start)), start + 1), end - 1) for part in parts}:
            self.gaps[gap].append(flip)
            self.echoed.add(gap)

    def operations(self) -> list[Operation]:
        found: list[Operation] = []
        for gap in range(max(self.free_from.values()) + 1):
            fence = []
            if gap in self.echoed:
                unread = tuple(qubit for qubit in self.qubits if self.read_at.get(qubit, gap + 1) > gap)
                fence = [Operation("barrier", unread, role="scaffold")]
            found += [*fence, *self.gaps[gap], *fence, *self.layers[gap]]
        return found
