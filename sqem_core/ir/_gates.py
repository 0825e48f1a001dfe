"""The standard gates: their sizes, matrices and inverses. The first qubit is the most significant."""

import cmath
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Matrix = NDArray[np.complexfloating[Any, Any]]
"""A complex array: a gate, a Kraus operator, a state, or a stack of them."""


@dataclass(frozen=True)
class Gate:
    """A standard gate: its numbers of qubits and angles (radians), and its matrix as a function of those."""

    qubits: int
    params: int
    matrix: Callable[..., Matrix]


def frozen_matrix(values: ArrayLike) -> Matrix:
    matrix = np.array(values, dtype=complex)
    matrix.flags.writeable = False
    return matrix


def nearest_unitary(matrix: Matrix) -> Matrix:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def tensor_product(factors: Iterable[ArrayLike]) -> NDArray[Any]:
    """The Kronecker product of matrices, the first the most significant."""
    product: NDArray[Any] = np.ones((1, 1))
    for factor in factors:
        product = np.kron(product, np.asarray(factor))
    return product


def _controlled(target: Matrix) -> Matrix:
    matrix = np.eye(2 * len(target), dtype=complex)
    matrix[len(target) :, len(target) :] = target
    return matrix


def _fixed(values: ArrayLike) -> Gate:
    matrix = frozen_matrix(values)
    return Gate(len(matrix).bit_length() - 1, 0, lambda: matrix)


def _rotation(axis: Matrix) -> Gate:
    identity, generator = frozen_matrix(np.eye(len(axis))), frozen_matrix(-1j * axis)
    return Gate(
        len(axis).bit_length() - 1,
        1,
        lambda angle: math.cos(angle / 2) * identity + math.sin(angle / 2) * generator,
    )


def _with_control(gate: Gate) -> Gate:
    return Gate(gate.qubits + 1, gate.params, lambda *angles: _controlled(gate.matrix(*angles)))


def _u(theta: float, phi: float, lam: float) -> Matrix:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    first, second = cmath.exp(1j * phi), cmath.exp(1j * lam)
    return np.array([[cos, -second * sin], [first * sin, first * second * cos]])


_X = frozen_matrix([[0, 1], [1, 0]])
_Y = frozen_matrix([[0, -1j], [1j, 0]])
_Z = frozen_matrix([[1, 0], [0, -1]])
_H = frozen_matrix((_X + _Z) / math.sqrt(2))
_SX = frozen_matrix([[0.5 + 0.5j, 0.5 - 0.5j], [0.5 - 0.5j, 0.5 + 0.5j]])
_SWAP = frozen_matrix(np.eye(4)[[0, 2, 1, 3]])
_PHASE = Gate(1, 1, lambda angle: np.array([[1, 0], [0, cmath.exp(1j * angle)]]))

GATES: Mapping[str, Gate] = MappingProxyType(
    {
        "id": _fixed(np.eye(2)),
        "x": _fixed(_X),
        "y": _fixed(_Y),
        "z": _fixed(_Z),
        "h": _fixed(_H),
        "s": _fixed(np.diag([1, 1j])),
        "sdg": _fixed(np.diag([1, -1j])),
        "t": _fixed(_PHASE.matrix(math.pi / 4)),
        "tdg": _fixed(_PHASE.matrix(-math.pi / 4)),
        "sx": _fixed(_SX),
        "sxdg": _fixed(_SX.conj()),
        "rx": _rotation(_X),
        "ry": _rotation(_Y),
        "rz": _rotation(_Z),
        "p": _PHASE,
        "u": Gate(1, 3, _u),
        "cx": _fixed(_controlled(_X)),
        "cy": _fixed(_controlled(_Y)),
        "cz": _fixed(_controlled(_Z)),
        "ch": _fixed(_controlled(_H)),
        "swap": _fixed(_SWAP),
        "cp": _with_control(_PHASE),
        "crx": _with_control(_rotation(_X)),
        "cry": _with_control(_rotation(_Y)),
        "crz": _with_control(_rotation(_Z)),
        "rxx": _rotation(frozen_matrix(np.kron(_X, _X))),
        "ryy": _rotation(frozen_matrix(np.kron(_Y, _Y))),
        "rzz": _rotation(frozen_matrix(np.kron(_Z, _Z))),
        "ccx": _fixed(_controlled(_controlled(_X))),
        "cswap": _fixed(_controlled(_SWAP)),
    }
)
"""The standard gates by name, with OpenQASM 3's matrices. Controls come first."""

_INVERSE_NAMES = {"s": "sdg", "sdg": "s", "t": "tdg", "tdg": "t", "sx": "sxdg", "sxdg": "sx"}


def inverse_gate(name: str, params: tuple[Any, ...]) -> tuple[str, tuple[Any, ...]]:
    if name == "u":
        return name, (-params[0], -params[2], -params[1])
    return _INVERSE_NAMES.get(name, name), tuple([-angle for angle in params])


def is_complete(operators: ArrayLike, tolerance: float = 1e-6) -> bool:
    """Whether Kraus operators preserve the trace; for a single one, whether it is unitary."""
    stacked = np.asarray(operators)
    if not np.abs(stacked).max() < 2:
        return False
    rows = stacked.reshape(-1, stacked.shape[-1])
    return bool(np.abs(rows.conj().T @ rows - np.eye(stacked.shape[-1])).max() < tolerance)
