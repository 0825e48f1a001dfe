"""Grouping neighbouring operations into blocks, so that a large state is touched less often."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqem_core.ir import Operation

Array = NDArray[Any]


class Block(NamedTuple):
    qubits: list[int]
    members: list[Operation]


def fuse(operations: Iterable[Operation], widest: int) -> list[Block]:
    """Gates and channels in blocks of at most `widest` qubits, in an order that gives the same result.

    Scaffold barriers end blocks, and the scaffold's own blocks hold at most one Fredkin.
    """
    blocks: list[Block] = []
    last: dict[int, int] = {}
    waiting: dict[int, list[Operation]] = {}
    for operation in operations:
        qubits, name = operation.qubits, operation.name
        if name == "barrier" and operation.role == "scaffold":
            blocks += [Block([qubit], waiting.pop(qubit)) for qubit in qubits if qubit in waiting]
            last.update(dict.fromkeys(qubits, ~len(blocks)))
        elif name == "barrier" or name == "delay":
            continue
        elif len(qubits) == 1:
            index = last.get(qubits[0], -1)
            (blocks[index].members if index >= 0 else waiting.setdefault(qubits[0], [])).append(operation)
        else:
            index = _joinable(blocks, last, qubits, min(widest, 3) if operation.role == "scaffold" else widest)
            block = blocks[index]
            for qubit in qubits:
                if qubit not in block.qubits:
                    block.qubits.append(qubit)
                    block.members.extend(waiting.pop(qubit, ()))
                last[qubit] = index
            block.members.append(operation)
    return blocks + [Block([qubit], members) for qubit, members in waiting.items()]


def _joinable(blocks: list[Block], last: dict[int, int], qubits: Sequence[int], widest: int) -> int:
    """The latest block on these qubits if they fit in, else a new one. `~n` in `last` is a barrier after n blocks."""
    marks = [last.get(qubit, -1) for qubit in qubits]
    index = max(marks)
    if index >= ~min(marks) and index >= 0 and len({*blocks[index].qubits, *qubits}) <= widest:
        return index
    blocks.append(Block([], []))
    return len(blocks) - 1


def apply_in_turn(tensor: Array, steps: Iterable[tuple[Sequence[int], Array]]) -> Array:
    """Apply each matrix to its axes of `tensor`. The axes are put back in order only once, at the end."""
    order = list(range(tensor.ndim))
    for axes, matrix in steps:
        if order[: len(axes)] != axes:
            moved = [*axes, *(axis for axis in order if axis not in axes)]
            tensor, order = tensor.transpose([order.index(axis) for axis in moved]), moved
        tensor = (matrix @ tensor.reshape(len(matrix), -1)).reshape(tensor.shape)
    return tensor.transpose(np.argsort(order))


def block_matrix(width: int, size: int, parts: Iterable[tuple[Sequence[int], Array]]) -> Array:
    """The product of matrices that each act on some of `width` axes of length `size`."""
    merged: list[tuple[Sequence[int], Array]] = []
    latest: dict[int, int] = {}
    for axes, matrix in parts:
        index = latest.get(axes[0], -1)
        if index >= 0 and merged[index][0] == axes and all(latest[axis] == index for axis in axes):
            merged[index] = (axes, matrix @ merged[index][1])
        else:
            latest.update(dict.fromkeys(axes, len(merged)))
            merged.append((axes, matrix))
    identity = np.eye(size**width).reshape((size,) * width + (-1,))
    return apply_in_turn(identity, merged).reshape(size**width, -1)
