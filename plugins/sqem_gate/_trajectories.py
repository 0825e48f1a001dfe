"""Quantum trajectories for wide circuits, each three state vectors of one register.

They are the noisy outputs of the two branches, and |0...0> taken backwards through the noisy check.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from sqem_core import noise
from sqem_core.ir import GATES, Auxiliary, Circuit, Matrix, Operation
from sqem_core.simulate import Method, NoisyBlock, Outcomes, Task, Trajectories
from sqem_core.support import progress
from sqem_core.synthesis import decompose
from sqem_gate import _control
from sqem_gate._ladder import PLUS_OR_NOT, has_one_ladder, rung
from sqem_gate._partial_swaps import faulty_ladder, ladder_cost

_BATCHES = 32
_AMPLITUDES_AT_ONCE = 2**19
_FREDKIN = GATES["cswap"].matrix()


def trajectories(task: Task) -> Method | None:
    if not has_one_ladder(task) or task.endings is None:
        return None
    width, count = len(task.superposition.qubits), task.trajectories
    if width > 40:
        return Method("trajectories", math.inf, 2.0 ** min(width + 7, 900), lambda: _sample(task), exact=False)
    gates = len(cast(Circuit, task.superposition.computation).operations)
    # The exact methods are far quicker on so few qubits, so the rung need not be built to price it.
    faulty = 0.05 if width < 6 else _Rung(task).fault_probability
    chances = [math.comb(width, k) * faulty**k * (1 - faulty) ** (width - k) for k in range(width + 1)]
    ladders = sum(chance * ladder_cost(width, k)[0] for k, chance in enumerate(chances))
    likely = [k for k, chance in enumerate(chances) if chance * count > 1e-3]
    memory = 160 * max(2**width, _AMPLITUDES_AT_ONCE) + max(ladder_cost(width, k)[1] for k in likely)
    memory += 2 * _BATCHES * 2**width * (2 * width + 64)
    return Method(
        "trajectories", count * (gates * 2**width * 2e-9 + ladders), memory, lambda: _sample(task), exact=False
    )


def _noisy(task: Task, branch: int, operations: Sequence[Operation], width: int) -> list[Operation]:
    """The operations with the branch's noise written in. Measurements leave only their error behind."""
    noisy = noise.apply(task.model(branch), Circuit(width, tuple(operations))).operations
    return decompose([op for op in noisy if op.name != "measure"], lambda gate: len(gate.qubits) <= 8)


def _measures(width: int) -> list[Operation]:
    return [Operation("measure", (qubit,), bits=(qubit,)) for qubit in range(width)]


class _Rung:
    """Draws of the noisy Fredkin, most of which are the ideal one times a number.

    Under damping or over-rotation even the likeliest draw deviates a little from the Fredkin. The deviation
    is then applied only now and again, and that much more strongly. That keeps an amplitude right on
    average, so a probability is the product of two amplitudes that are drawn independently.
    """

    def __init__(self, task: Task) -> None:
        self.block = NoisyBlock((0, 1, 2), _noisy(task, 0, rung(task), 3))
        self.factor = complex(np.vdot(_FREDKIN, self.block.usual)) / 8
        deviation = self.block.usual - self.factor * _FREDKIN
        size = float(np.linalg.norm(deviation, 2))
        self.chance = 0.0 if size < 1e-12 else min(size, 1.0)
        self.deviant = self.factor * _FREDKIN + deviation / (self.chance or 1)
        self.fault_probability = 1 - (1 - self.block.fault_probability) * (1 - self.chance)

    def draw(self, count: int, width: int, rng: np.random.Generator) -> list[list[dict[int, Matrix]]]:
        """For the ket, and if it can differ the bra: each trajectory's rungs that are not ideal."""
        faults = self.block.draw(count * width, rng)
        sides = []
        for _ in range(2 if self.chance else 1):
            deviants = dict.fromkeys(np.flatnonzero(rng.random(count * width) < self.chance).tolist(), self.deviant)
            side: list[dict[int, Matrix]] = [{} for _ in range(count)]
            for draw, matrix in sorted((deviants | faults).items()):
                side[draw // width][draw % width] = matrix
            sides.append(side)
        return sides


def _sample(task: Task) -> Outcomes:
    superposition, width, rng = task.superposition, len(task.superposition.qubits), task.rng
    computation, check = cast(Circuit, superposition.computation), cast(Auxiliary, superposition.auxiliary).check
    branches = [Trajectories(_noisy(task, k, computation.operations, width), width) for k in range(len(task.models))]
    passing = Trajectories(_noisy(task, 1, [*check.operations, *_measures(width)], width), width)
    start = Trajectories(_noisy(task, 0, _control.prepare(superposition, [0]), 1), 1)
    reading = _noisy(task, 0, [*_control.read(superposition, [0]), *_measures(1)], 1)
    endings = [op.on([1 + qubit]) for qubit, ending in enumerate(task.endings or ()) for op in ending]
    finish, rungs = Trajectories([*reading, *endings], 1 + width), _Rung(task)

    def run(count: int) -> np.ndarray:
        vectors = branches[0].from_zero(count, rng), branches[-1].from_zero(count, rng)
        registers = [np.ascontiguousarray(each.T) for each in (*vectors, passing.from_zero(count, rng, True).conj())]
        control, seed = start.from_zero(count, rng).T, rng.integers(2**63)
        sides = [_through_ladder(control, registers, side, rungs.factor) for side in rungs.draw(count, width, rng)]
        ket, *bra = (finish.run(side, np.random.default_rng(seed)) for side in sides)
        return (ket * (bra[0] if bra else ket).conj()).real

    batches = min(_BATCHES, task.trajectories)
    count = -(-task.trajectories // batches) * batches
    at_once = max(1, _AMPLITUDES_AT_ONCE >> width)
    totals = np.zeros((batches, 2 ** (width + 1)))
    for first in progress(range(0, count, at_once), "trajectories"):
        found = run(min(at_once, count - first))
        for offset in range(min(batches, found.shape[1])):
            totals[(first + offset) % batches] += found[:, offset::batches].sum(axis=1)
    rows = np.tile(PLUS_OR_NOT, (batches, 1))
    return Outcomes(rows, probabilities=totals.reshape(len(rows), -1) / count, batches=np.arange(len(rows)) // 2)


def _through_ladder(
    control: Matrix,
    registers: Sequence[Matrix],
    faults: Sequence[dict[int, Matrix]],
    factor: complex,
) -> Matrix:
    """The amplitudes of the control and the output, a column for each trajectory, given that the auxiliary passes."""
    first, second, passing = registers
    width = first.shape[1].bit_length() - 1
    stays, moves = np.einsum("ti,ti->t", passing, second), np.einsum("ti,ti->t", passing, first)
    amplitudes = np.hstack([first * (control[:, 0] * stays)[:, None], second * (control[:, 1] * moves)[:, None]])
    for index, rungs in enumerate(faults):
        if rungs:
            amplitudes[index] = faulty_ladder(control[index], first[index], second[index], passing[index], rungs)
    return (amplitudes * factor ** np.array([[width - len(rungs)] for rungs in faults])).T
