"""One random twirl of a flat circuit.

Each qubit carries a random frame: a one-qubit gate by which its state differs from the untwirled one. Noise
then acts in that frame. A frame is changed by merging into the qubit's last one-qubit gate wherever there
is one, so that twirling adds few gates.
"""

import itertools
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sqem_core.ir import GATES, Matrix, Operation, tensor_product
from sqem_core.synthesis import synthesize

PAULIS = [GATES[name].matrix() for name in ("id", "x", "y", "z")]
_CYCLE = GATES["h"].matrix() @ GATES["s"].matrix()
# The Paulis, then their products with the turns that exchange X, Y and Z: enough to depolarize any noise.
_FRAMES = [pauli @ np.linalg.matrix_power(_CYCLE, turns) for turns in range(3) for pauli in PAULIS]
# The axis of each rotation. A Pauli passes through one whatever its angle, and at most turns it the other way.
_ROTATIONS = {"rxx": 1, "ryy": 2, "rzz": 3, "rx": 1, "ry": 2, "rz": 3, "p": 3}
_WIDEST = 3

Passage = tuple[tuple[int, ...], tuple[int, ...]]


def _is_numeric(gate: Operation) -> bool:
    return all(isinstance(param, numbers.Real) for param in gate.params)


@cache
def _pauli_strings(width: int) -> Matrix:
    return np.array([tensor_product(string) for string in itertools.product(PAULIS, repeat=width)])


def passages(gate: Operation) -> list[Passage]:
    """The Pauli strings that a gate turns into Pauli strings, each with what it becomes. All, for a Clifford."""
    strings = list(itertools.product(range(4), repeat=min(len(gate.qubits), _WIDEST)))
    if gate.name in _ROTATIONS:
        return [(string, string) for string in strings]
    if len(gate.qubits) > _WIDEST or not _is_numeric(gate):
        return [((0,) * len(gate.qubits),) * 2]
    matrix, paulis = gate.matrix(), _pauli_strings(len(gate.qubits))
    overlaps = np.abs(np.einsum("aij,bij->ab", matrix @ paulis @ matrix.conj().T, paulis.conj())) / len(matrix)
    return [(strings[before], strings[after]) for before, after in np.argwhere(overlaps > 1 - 1e-14)]


@dataclass
class _Change:
    """A change of one qubit's frame: around the gate `like` if it `merges`, else only in its role and branch."""

    like: Operation
    qubit: int
    merges: bool
    before: int
    after: int


class Twirler:
    """Draws twirls of one circuit, remembering what they have in common."""

    def __init__(self, operations: Sequence[Operation], rng: np.random.Generator) -> None:
        self._operations, self._rng = operations, rng
        known: dict[object, list[Passage]] = {}
        self._passages: dict[int, list[Passage]] = {}
        for position, op in enumerate(operations):
            cannot_merge = len(op.qubits) > 1 or (op.name in _ROTATIONS and not _is_numeric(op))
            if op.is_gate and cannot_merge and not op.noiseless:
                key = op.name if op.name in _ROTATIONS or (op.name != "unitary" and not op.params) else position
                self._passages[position] = known[key] = known.get(key) or passages(op)

    def draw(self) -> list[Operation]:
        """Operations that do the same without noise."""
        self._slots: list[Operation | _Change] = []
        self._frame: dict[int, int] = {}
        self._open: dict[int, _Change] = {}
        dice = self._rng.random(len(self._operations)).tolist()
        for position, (operation, die) in enumerate(zip(self._operations, dice, strict=True)):
            self._add(position, operation, die)
        for qubit in list(self._frame):
            self._turn(qubit, 0, self._operations[-1])
        return [slot if isinstance(slot, Operation) else self._gate(slot) for slot in self._slots]

    def _add(self, position: int, operation: Operation, die: float) -> None:
        qubits, name = operation.qubits, operation.name
        # A channel is noise, and acts in the frame, unless it stands for a whole computation with its noise.
        if name == "barrier" or (name == "channel" and not (operation.options or {}).get("computes")):
            self._slots.append(operation)
        elif name in ("delay", "id") and not operation.noiseless:
            self._through(operation, *[tuple(self._rng.integers(len(_FRAMES), size=len(qubits)).tolist())] * 2)
        elif position in self._passages:
            choices = self._passages[position]
            before, after = choices[int(die * len(choices))]
            if len(qubits) == 1 and qubits[0] not in self._open and self._frame.get(qubits[0], 0) < len(PAULIS):
                before = after = (self._frame.get(qubits[0], 0),)  # a fresh frame would cost a gate
            if name in _ROTATIONS and sum(p not in (0, _ROTATIONS[name]) for p in before) % 2:
                operation = operation.inverse()
            self._through(operation, before, after)
        elif operation.is_gate and not operation.noiseless and _is_numeric(operation):
            change = _Change(operation, qubits[0], True, self._frame.get(qubits[0], 0), int(die * 4))
            self._open[change.qubit], self._frame[change.qubit] = change, change.after
            self._slots.append(change)
        else:
            self._through(operation, *[(0,) * len(qubits)] * 2)

    def _through(self, operation: Operation, before: Sequence[int], after: Sequence[int]) -> None:
        for qubit, entering, leaving in zip(operation.qubits, before, after, strict=True):
            self._turn(qubit, entering, operation)
            self._frame[qubit] = leaving
            self._open.pop(qubit, None)
        self._slots.append(operation)

    def _turn(self, qubit: int, frame: int, near: Operation) -> None:
        if qubit in self._open:
            self._open[qubit].after = frame
        elif frame != self._frame.get(qubit, 0):
            self._slots.append(_Change(near, qubit, False, self._frame.get(qubit, 0), frame))

    def _gate(self, change: _Change) -> Operation:
        like = change.like
        if change.merges and not change.before and not change.after:
            return like
        if not change.merges:
            name, angles = _standard_in_frames("id", (), change.before, change.after)
        elif like.name in GATES:
            name, angles = _standard_in_frames(like.name, like.params, change.before, change.after)
        else:
            name, angles = _in_frames(like.matrix(), change.before, change.after)
        return Operation(name, (change.qubit,), angles, moment=like.moment, role=like.role, branch=like.branch)


def _in_frames(matrix: Matrix, before: int, after: int) -> tuple[str, tuple[float, ...]]:
    """The name and angles of the one gate that undoes a frame, applies `matrix`, and enters another frame."""
    gates = synthesize(_FRAMES[after] @ matrix @ _FRAMES[before].conj().T, [0])
    return (gates[0].name, gates[0].params) if gates else ("id", ())


@lru_cache(maxsize=2**16)
def _standard_in_frames(name: str, angles: tuple[float, ...], before: int, after: int) -> tuple[str, tuple[float, ...]]:
    return _in_frames(GATES[name].matrix(*angles), before, after)
