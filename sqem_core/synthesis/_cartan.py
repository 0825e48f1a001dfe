"""Two-qubit gates up to one-qubit gates: where a gate lies among them, and what joins two that lie together."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqem_core.ir import GATES, Matrix

NEGLIGIBLE = 1e-7
"""An angle, in radians, that is taken for 0. Frameworks hand over single-precision matrices too."""

MAGIC = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / math.sqrt(2)
"""The basis in which a pair of one-qubit gates is a real rotation."""

_ORDERS = np.array(list(itertools.permutations(range(4))))
_H, _S = GATES["h"].matrix(), GATES["s"].matrix()
# Up to the order and signs of its columns, each pair of one-qubit Cliffords is one of these rotations.
_CLIFFORD_ROTATIONS = [
    (MAGIC.conj().T @ np.kron(turn / np.sqrt(complex(np.linalg.det(turn))), np.eye(2)) @ MAGIC).real
    for turn in (np.eye(2), _H, _S, _H @ _S, _S @ _H, _H @ _S @ _H)
]
_ROUNDING = 1e-12


class Coordinates(NamedTuple):
    """A gate is exp(i(x XX + y YY + z ZZ)) between one-qubit gates, with π/4 ≥ x ≥ y ≥ |z|."""

    x: float
    y: float
    z: float

    @property
    def axes(self) -> int:
        """How many of the three are not 0."""
        return sum(abs(angle) > NEGLIGIBLE for angle in self)

    def is_near(self, other: "Coordinates") -> bool:
        return math.dist(self, other) < NEGLIGIBLE


def magic_form(matrix: Matrix) -> tuple[Matrix, NDArray[Any], Matrix]:
    """The gate M in the magic basis, with determinant 1; the rotation that diagonalises MᵀM; and that diagonal."""
    magic = MAGIC.conj().T @ matrix @ MAGIC / complex(np.linalg.det(matrix)) ** 0.25
    square = magic.T @ magic
    basis = _diagonalising(square)
    basis[:, 0] *= np.sign(np.linalg.det(basis))
    return magic, basis, np.diag(basis.T @ square @ basis)


def _diagonalising(square: Matrix) -> NDArray[Any]:
    def misfit(real: NDArray[Any]) -> float:
        return float(np.abs(np.triu(real.T @ square @ real, 1)).max())

    # A Clifford gate's eigenvalues are degenerate. Arbitrary eigenvectors would give it pieces that are not Clifford.
    twice = square @ square
    if np.abs(twice - twice[0, 0] * np.eye(4)).max() < _ROUNDING:
        for rotation in _CLIFFORD_ROTATIONS:
            if misfit(rotation) < _ROUNDING:
                return rotation.copy()
    # Its real and imaginary parts commute, so all but a few mixtures of them share its eigenvectors.
    mixtures = (square.real + mix * square.imag for mix in (0.7319, 1.9127, -0.3571, 5.077))
    return min((np.linalg.eigh(each)[1] for each in mixtures), key=misfit)


def coordinates_of(matrix: Matrix) -> Coordinates:
    phases = np.angle(magic_form(matrix)[2]) / 2
    phases[0] -= phases.sum()
    angles = [math.remainder((phases[a] + phases[b]) / 2, math.pi / 2) for a, b in ((0, 2), (1, 2), (0, 1))]
    x, y, z = sorted(map(abs, angles), reverse=True)
    is_mirrored = math.prod(angles) < 0 and x < math.pi / 4 - NEGLIGIBLE / 10
    return Coordinates(x, y, -z if is_mirrored else z)


def factors(product: Matrix) -> tuple[Matrix, Matrix]:
    """The two one-qubit gates of a Kronecker product."""
    left, _, right = np.linalg.svd(product.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4))
    return math.sqrt(2) * left[:, 0].reshape(2, 2), math.sqrt(2) * right[0].reshape(2, 2)


def surroundings(target: Matrix, core: Matrix) -> tuple[tuple[Matrix, Matrix], tuple[Matrix, Matrix]]:
    """The one-qubit gates before and after `core` that make it `target`. Both must have the same coordinates."""
    wanted, wanted_basis, wanted_diagonal = magic_form(target)
    given, given_basis, given_diagonal = magic_form(core)
    # A determinant of 1 leaves a factor of i open, which negates the diagonal.
    misfits = np.array([np.abs(sign * given_diagonal[_ORDERS] - wanted_diagonal).max(axis=1) for sign in (1, -1)])
    quarter_turns, order = np.unravel_index(misfits.argmin(), misfits.shape)
    basis = given_basis[:, _ORDERS[order]]
    basis[:, 0] *= np.sign(np.linalg.det(basis))
    before = basis @ wanted_basis.T
    after = wanted @ before.T @ (1j**quarter_turns * given).conj().T
    return factors(MAGIC @ before @ MAGIC.conj().T), factors(MAGIC @ after @ MAGIC.conj().T)
