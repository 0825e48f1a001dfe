"""Circuits that tell a gate from whatever an adapter may run in its place.

Each probe takes a random product state through the gate, and then undoes what should have come out, so that a right
gate gives all zeros. A wrong sign, scale or order of qubits does not, while noise costs every probe about the same.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from sqem_core.ir import GATES, Circuit, Matrix, Operation, apply_gates, invert
from sqem_core.synthesis import prepare_state

PROBES_PER_GATE = 6
_CANDIDATES = 48
_ANGLES = (0.5, 2.8)
_WRONG_SCALES = (-1.0, 2.0, 0.5)


def probes(gate: Operation, rng: np.random.Generator) -> list[list[Operation]]:
    """Gates on the gate's own qubits 0, 1, ... For each usual mistake, one of them was picked for showing it best."""
    candidates = [_Probe(gate, rng) for _ in range(_CANDIDATES)]
    passing = np.array([[each.passes(wrong) for wrong in _mistakes(each.gate)] for each in candidates])
    unseen = passing[:, passing.min(axis=0) < 1 - 1e-6]
    chosen: list[int] = []
    best = np.ones(unseen.shape[1])
    for _ in range(PROBES_PER_GATE):
        left = (np.minimum(unseen, best) ** 4).sum(axis=1)
        left[chosen] = np.inf
        chosen.append(int(left.argmin()))
        best = np.minimum(best, unseen[chosen[-1]])
    return [candidates[number].operations() for number in chosen]


class _Probe:
    def __init__(self, gate: Operation, rng: np.random.Generator) -> None:
        self.gate = gate.replace(params=tuple(rng.uniform(*_ANGLES, len(gate.params)).tolist()))
        tilts = np.arccos(rng.uniform(-1, 1, len(gate.qubits))).tolist()
        self.before = [
            Operation("u", (qubit,), (tilt, rng.uniform(-math.pi, math.pi), 0.0)) for qubit, tilt in enumerate(tilts)
        ]
        self.start = Circuit(len(gate.qubits), tuple(self.before)).unitary()[:, 0]
        self.end = apply_gates([self.gate], self.start)

    def passes(self, wrong: Matrix) -> float:
        """The chance of all zeros if this matrix were run instead of the gate."""
        return float(abs(np.vdot(self.end, wrong @ self.start)) ** 2)

    def operations(self) -> list[Operation]:
        fence = Operation("barrier", self.gate.qubits, role="scaffold")
        return [*self.before, fence, self.gate, fence, *invert(prepare_state(self.end, self.gate.qubits))]


def _mistakes(gate: Operation) -> Iterator[Matrix]:
    """What adapters run by mistake: the inverse, the square, nothing, a scaled angle, another order, another gate."""
    matrix, width = gate.matrix(), len(gate.qubits)
    yield from (matrix.conj().T, matrix @ matrix, np.eye(len(matrix), dtype=complex))
    for place, scale in itertools.product(range(len(gate.params)), _WRONG_SCALES):
        yield gate.replace(params=_scaled(gate.params, place, scale)).matrix()
    yield Circuit(width, (gate.replace(qubits=gate.qubits[::-1]),)).unitary()
    for other in GATES.values():
        if (other.qubits, other.params) == (width, len(gate.params)):
            yield other.matrix(*gate.params)


def _scaled(angles: Sequence[float], place: int, scale: float) -> tuple[float, ...]:
    return tuple(angle * scale if number == place else angle for number, angle in enumerate(angles))
