"""The pattern of each gate."""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sqem_core.ir import GATES, Matrix, Operation
from sqem_core.synthesis import decompose, euler_angles
from sqem_measurement._native import PatternGate
from sqem_measurement._pattern import Flip, Pattern, from_domains

LAYOUTS = ("compact", "cluster")
_H = GATES["h"].matrix()
_TINY = 1e-14
_X, _Y = ("XY", 0.0), ("XY", 0.5)


@lru_cache(maxsize=4096)
def line(*angles: float) -> Pattern:
    """A chain of nodes that applies H·diag(1, exp(iπ·angle)) for each angle in turn."""
    size = len(angles)
    domains: dict[Flip, list[int]] = {(node, "x"): [node - 1] for node in range(1, size + 1)}
    domains |= {(node, "z"): [node - 2] for node in range(2, size + 1)}
    bases = {node: ("XY", -angle) for node, angle in enumerate(angles)}
    return from_domains([0], [size], [(node, node + 1) for node in range(size)], bases, domains)


CZ = Pattern((0, 1), (0, 1), ((0, 1),), ())

CNOT_4 = from_domains(
    [4, 1], [4, 3], [(1, 2), (2, 3), (2, 4)], {1: _X, 2: _X}, {(3, "x"): [2], (3, "z"): [1], (4, "z"): [1]}
)

_WIRES = (range(1, 8), range(9, 16))

# Raussendorf, Browne and Briegel's two wires, bridged by node 8. Each outcome flips only nearby nodes, so that few
# have to be remembered. Their byproduct has a constant Z, which measuring node 1 along -X takes up.
CNOT_15 = from_domains(
    [1, 9],
    [7, 15],
    [(4, 8), (8, 12), *((node, node + 1) for wire in _WIRES for node in wire[:-1])],
    {1: ("XY", 1.0), 2: _Y, 3: _Y, 9: _X, 10: _X, 11: _X, 8: _Y, 4: _Y, 12: _Y, 5: _Y, 6: _Y, 13: _X, 14: _X},
    {(node, "x"): [node - 1] for wire in _WIRES for node in wire[1:]}
    | {(node, "z"): [node - 2] for wire in _WIRES for node in wire[2:]}
    | {(8, "z"): [3, 11], (4, "z"): [2, 8], (12, "z"): [10, 8]},
)

_FREDKIN_GRAPH = {
    7: (1, 4),
    8: (1, 2, 3, 4, 5, 6),
    9: (4,),
    10: (3, 6),
    11: (4, 5, 6),
    12: (4, 10),
    13: (4, 5, 6, 10),
    14: (5, 6, 10),
    15: (5, 6),
}

# The paper's angles and byproducts. Its order keeps five nodes alive at most. A Z negates an angle in the YZ plane.
FREDKIN = from_domains(
    [1, 2, 3],
    [4, 5, 6],
    [(node, other) for node, others in _FREDKIN_GRAPH.items() for other in others],
    dict.fromkeys((1, 2, 7, 3, 8), _X)
    | {node: ("YZ", sign / 4) for node, sign in ((9, -1), (11, 1), (15, -1), (12, 1), (13, -1), (14, 1))}
    | {10: ("XY", 1 / 4)},
    {
        (9, "z"): [7],
        (10, "x"): [2, 3],
        (11, "z"): [8],
        (12, "z"): [2, 3, 7],
        (13, "z"): [2, 3, 8],
        (14, "z"): [2, 3, 7, 8],
        (15, "z"): [7, 8],
        (4, "z"): [1, 9, 11, 12, 13],
        (4, "x"): [7],
        (5, "z"): [2, 11, 13, 14, 15],
        (5, "x"): [7, 8, 10, 12, 13, 14],
        (6, "z"): [3, 11, 13, 14, 15],
        (6, "x"): [10, 12, 13, 14],
    },
)


def _phase(matrix: Matrix) -> float | None:
    """The relative phase of a diagonal matrix, in units of π."""
    return cmath.phase(matrix[1, 1] / matrix[0, 0]) / math.pi if abs(matrix[0, 1]) < _TINY else None


def _zxz(matrix: Matrix) -> tuple[float, float, float]:
    """The angles, in units of π, of turns about Z, X and Z that make it."""
    theta, phi, lam = euler_angles(matrix)
    return lam / math.pi - 0.5, theta / math.pi, phi / math.pi + 0.5


def one_qubit(matrix: Matrix, layout: str) -> Pattern:
    """The shortest line for a gate, or in a cluster the usual one of five nodes."""
    about_z = _phase(matrix)
    if layout == "cluster":
        return line(0.0, *(_zxz(_H @ matrix @ _H) if about_z is None else (0.0, about_z, 0.0)))
    if about_z is not None:
        return line(about_z, 0.0)
    if (single := _phase(_H @ matrix)) is not None:
        return line(single)
    if (about_x := _phase(_H @ matrix @ _H)) is not None:
        return line(0.0, about_x)
    return line(*_zxz(_H @ matrix))


def _has_pattern(gate: Operation) -> bool:
    return len(gate.qubits) == 1 or gate.name in ("cx", "cz", "cswap") or isinstance(gate.native, PatternGate)


def patterns_of(gate: Operation, layout: str) -> Sequence[tuple[Pattern, tuple[int, ...]]]:
    """The patterns that carry out a gate, each with its qubits."""
    if isinstance(gate.native, PatternGate):
        return [(gate.native.pattern, gate.qubits)]
    if not _has_pattern(gate):
        return [each for piece in decompose([gate], _has_pattern) for each in patterns_of(piece, layout)]
    known = {"cx": CNOT_15 if layout == "cluster" else CNOT_4, "cz": CZ, "cswap": FREDKIN}
    return [(known.get(gate.name) or one_qubit(np.asarray(gate.matrix()), layout), gate.qubits)]
