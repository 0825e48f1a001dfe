"""A ladder of Fredkins of which a few are faulty, applied to state vectors without joining them.

Between faulty rungs the control keeps its value, so each run of ideal rungs swaps all its qubits or none.
Every history of the control is therefore a partial swap, which is a product of three matrices.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from sqem_core.ir import GATES, Matrix

_FREDKIN = GATES["cswap"].matrix()


def _partial_cost(width: int, faulty: int) -> tuple[float, float]:
    entries = 2.0 ** (width + faulty)
    return 2 ** (faulty + 1) * (4e-5 + entries * (2 ** ((width - faulty) / 2) * 2e-10 + faulty * 1e-8)), 80 * entries


def _joined_cost(width: int) -> tuple[float, float]:
    return width * (2e-5 + 4.0**width * 2e-8), 100 * 4.0**width


def ladder_cost(width: int, faulty: int) -> tuple[float, float]:
    """Rough seconds and bytes for one ladder with so many faulty rungs."""
    return min(_partial_cost(width, faulty), _joined_cost(width)) if faulty else (0.0, 0.0)


def faulty_ladder(
    control: Matrix, first: Matrix, second: Matrix, passing: Matrix, rungs: Mapping[int, Matrix]
) -> Matrix:
    """The amplitudes of the control and output, once the auxiliary is projected on the row vector `passing`."""
    width = len(first).bit_length() - 1
    registers = [vector.reshape((2,) * width) for vector in (first, second, passing)]
    if len(rungs) > 2 and _joined_cost(width) < _partial_cost(width, len(rungs)):
        return _joined(control, registers, [rungs.get(qubit, _FREDKIN) for qubit in range(width)])
    faulty = sorted(rungs)
    # By the control's value after and before: axes (output, auxiliary) after, then before.
    blocks = [rungs[qubit].reshape(2, 4, 2, 4).transpose(0, 2, 1, 3) for qubit in faulty]
    possible = [np.abs(block).max(axis=(2, 3)) > 1e-14 for block in blocks]
    amplitudes = np.zeros((2, *registers[0].shape), dtype=complex)
    for history in itertools.product((0, 1), repeat=len(faulty) + 1):
        moves = list(zip(history[1:], history, strict=False))
        if all(allowed[move] for allowed, move in zip(possible, moves, strict=True)):
            sides: tuple[list[int], list[int]] = [], []
            for value, low, high in zip(history, [-1, *faulty], [*faulty, width], strict=True):
                sides[value].extend(range(low + 1, high))
            taken = [block[move].reshape(2, 2, 2, 2) for block, move in zip(blocks, moves, strict=True)]
            amplitudes[history[-1]] += control[history[0]] * _partial_swap(registers, *sides, faulty, taken)
    return amplitudes.reshape(-1)


def _partial_swap(
    registers: Sequence[Matrix], kept: list[int], swapped: list[int], faulty: list[int], blocks: Sequence[Matrix]
) -> Matrix:
    first, second, passing = registers
    if len(swapped) > len(kept):  # the same sum with the registers exchanged has smaller intermediates
        first, second, kept, swapped = second, first, swapped, kept
        blocks = [block.transpose(0, 1, 3, 2) for block in blocks]
    order, size = [*kept, *swapped, *faulty], 2 ** len(swapped)
    first, second, passing = (each.transpose(order).reshape(2 ** len(kept), -1) for each in (first, second, passing))
    # Rows: the auxiliary's qubits that are not kept, afterwards. Columns: the second register's, before.
    overlap = passing.T @ second
    for index, block in enumerate(blocks):
        ahead, behind = size * 2**index, 2 ** (len(faulty) - 1 - index)
        pairs = overlap.reshape(ahead, 2, behind * ahead, 2, behind).transpose(1, 3, 0, 2, 4)
        turned = block.transpose(2, 0, 1, 3).reshape(4, 4) @ pairs.reshape(4, -1)
        overlap = turned.reshape(pairs.shape).transpose(2, 0, 3, 1, 4)
    output = first @ overlap.reshape(first.shape[1], -1)
    return output.reshape((2,) * len(order)).transpose(np.argsort(order))


def _joined(control: Matrix, registers: Sequence[Matrix], rungs: Sequence[Matrix]) -> Matrix:
    first, second, passing = registers
    width = first.ndim
    state = np.multiply.outer(control, np.multiply.outer(first, second))
    for qubit, rung in enumerate(rungs):
        axes = (0, 1 + qubit, 1 + width + qubit)
        state = np.moveaxis(np.tensordot(rung.reshape((2,) * 6), state, ((3, 4, 5), axes)), (0, 1, 2), axes)
    return state.reshape(2 ** (width + 1), -1) @ passing.reshape(-1)
