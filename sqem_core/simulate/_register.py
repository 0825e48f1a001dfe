"""Exact evolution of one register's density matrix, forwards for states and backwards for effects."""

from collections.abc import Hashable, Sequence
from functools import reduce

import numpy as np

from sqem_core import noise
from sqem_core._errors import SqemError
from sqem_core.ir import Circuit, Operation, tensor_product
from sqem_core.noise import Model
from sqem_core.noise._internal import after_gate
from sqem_core.simulate._fusion import Block, apply_in_turn, block_matrix, fuse
from sqem_core.simulate._pauli import ZERO, Reals, transfer_matrix
from sqem_core.synthesis import decompose

_WIDEST_GATE = 4
_WIDEST_CHANNEL = 6


class Evolver:
    """Evolves Pauli vectors under one branch's gate noise, remembering the matrices that it has built.

    Idle and readout noise are not applied, since they depend on the rest of the circuit.
    """

    def __init__(self, model: Model | None = None) -> None:
        self._model = model or Model()
        self._numbers: dict[Hashable, int] = {}
        self._matrices: list[Reals] = []
        self._blocks: dict[Hashable, Reals] = {}
        self._alive: list[Operation] = []

    def forward(self, operations: Sequence[Operation], qubits: int, start: Reals | None = None) -> Reals:
        """The state that `operations` make of `start`, by default |0...0>, with an axis for each qubit."""
        start = reduce(np.multiply.outer, [ZERO] * qubits) if start is None else start
        return apply_in_turn(start.reshape((4,) * qubits), self.blocks(operations, _best_width(qubits)))

    def backward(self, operations: Sequence[Operation], qubits: int, effects: Reals) -> Reals:
        """For each of a stack of effects that are measured after `operations`, the same effect before them."""
        steps = [(axes, matrix.T) for axes, matrix in reversed(self.blocks(operations, _best_width(qubits)))]
        stack = effects.reshape(len(effects), -1).T.reshape((4,) * qubits + (-1,))
        return np.moveaxis(apply_in_turn(stack, steps), -1, 0)

    def matrix(self, operations: Sequence[Operation], qubits: Sequence[int]) -> Reals:
        """All of `operations` as one transfer matrix on `qubits`."""
        return self._fused(Block(list(qubits), [op for op in operations if op.name not in ("barrier", "delay")]))

    def blocks(self, operations: Sequence[Operation], widest: int) -> list[tuple[list[int], Reals]]:
        """`operations` as a few transfer matrices, each with its qubits."""
        blocks = fuse(operations, widest)
        if any(len(block.qubits) > _WIDEST_GATE for block in blocks):
            noisy = noise.apply(Model(self._model.gate, self._model.two_qubit, self._model.scaffold), _own(operations))
            pieces = decompose(noisy.operations, lambda gate: len(gate.qubits) <= _WIDEST_GATE)
            blocks = fuse([piece.replace(noiseless=True) for piece in pieces], widest)
        return [(block.qubits, self._fused(block)) for block in blocks]

    def _fused(self, block: Block) -> Reals:
        place = block.qubits.index
        key = tuple([(self._number(op), *map(place, op.qubits)) for op in block.members])
        matrix = self._blocks.get((len(block.qubits), key))
        if matrix is None:
            parts = [(list(axes), self._matrices[number]) for number, *axes in key]
            matrix = self._blocks[len(block.qubits), key] = block_matrix(len(block.qubits), 4, parts)
        return matrix

    def _number(self, operation: Operation) -> int:
        """Equal operations share a number, and so one matrix."""
        name, params = operation.name, operation.params
        if name == "unitary" or name == "channel":
            params = (id(operation.operators or operation.native),)
        elif params and (len(params) > 1 or type(params[0]) is not float):
            params = operation.angles()
        key = (name, params, operation.role == "scaffold", operation.noiseless)
        number = self._numbers.get(key)
        if number is None:
            number = self._numbers[key] = len(self._matrices)
            self._matrices.append(self._noisy(operation))
            self._alive.append(operation)  # so that its `id` is not used again
        return number

    def _noisy(self, operation: Operation) -> Reals:
        width = len(operation.qubits)
        if width > _WIDEST_CHANNEL:
            raise SqemError(f"the built-in simulator takes channels on at most {_WIDEST_CHANNEL} qubits, not {width}.")
        matrix = transfer_matrix(operation.kraus())
        channel = after_gate(self._model, operation) if operation.is_gate else None
        if channel is None:
            return matrix
        key = (id(channel), width)
        if key not in self._blocks:
            self._blocks[key] = tensor_product([transfer_matrix(channel.operators)] * (width // channel.qubits))
        return self._blocks[key] @ matrix


def _own(operations: Sequence[Operation]) -> Circuit:
    return Circuit(1 + max(qubit for operation in operations for qubit in operation.qubits), tuple(operations))


def _best_width(qubits: int) -> int:
    # A wider block costs more to build and saves passes over the state, which pays once the state is large.
    return 2 if qubits < 8 else 3
