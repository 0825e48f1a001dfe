"""The noisy channel of the paper's Fredkin pattern of 25 nodes, whose graph is not printed.

Depolarizing noise on a measured node only flips its outcome. The pattern is seven commuting rotations, one for each
adaptive node, about the string of Paulis that is that node's byproduct. So a flipped outcome leaves its own byproduct,
and turns the other way each rotation whose angle depends on it.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce

import numpy as np

from sqem_core import SqemError
from sqem_core.ir import GATES, Matrix, tensor_product
from sqem_measurement._channel import NodeNoise

Byproducts = Mapping[tuple[int, str], Sequence[int]]
"""For each qubit and Pauli, the nodes whose outcomes' parity calls for it."""
Angles = Mapping[int, tuple[int, Sequence[int]]]
"""For each adaptive node, the sign of its angle π/4, and the nodes whose outcomes' parity negates that."""

_BYPRODUCTS: Byproducts = {
    (0, "z"): (1, 19, 20, 21, 25),
    (0, "x"): (7, 8),
    (1, "z"): (2, 20, 21, 22, 23),
    (1, "x"): (7, 8, 9, 10, 11, 12, 13, 15, 16, 17, 18, 21, 22, 24, 25),
    (2, "z"): (3, 14, 16, 17, 20, 21, 22, 23),
    (2, "x"): (15, 18, 21, 22, 24, 25),
}
_ANGLES: Angles = {
    19: (-1, (7,)),
    20: (1, (9,)),
    21: (-1, (2, 3, 9, 10, 14)),
    22: (1, (2, 3, 7, 8, 9, 10, 11, 14)),
    23: (-1, (7, 8, 9, 10, 11, 12, 16, 17)),
    24: (-1, (2, 3)),
    25: (1, (2, 3, 7, 8, 14, 16)),
}
NEEDS_THE_GRAPH = "the paper does not print the graph of the Fredkin of 25 nodes, so fredkin_nodes=25 works only"


@lru_cache(maxsize=64)
def kraus_25(noise: NodeNoise) -> tuple[Matrix, ...]:
    """Without the noise of its three outputs, which the next pattern takes up."""
    shrinking = noise.matrix[1, 1]
    if not np.allclose(noise.matrix, np.diag([1, shrinking, shrinking, shrinking]), atol=1e-12):
        raise SqemError(f"{NEEDS_THE_GRAPH} under depolarizing noise. Use fredkin_nodes=15 for other noise.")
    return kraus_from_rules(_BYPRODUCTS, _ANGLES, (1 - shrinking * (1 - 2 * noise.readout)) / 2)


def kraus_from_rules(byproducts: Byproducts, angles: Angles, flip: float) -> tuple[Matrix, ...]:
    """The channel of such a pattern, if each measured node's outcome is flipped with the chance `flip`."""
    domains = [*byproducts.values(), *(nodes for _, nodes in angles.values())]
    chances = np.zeros((2,) * len(domains))
    chances[(0,) * len(domains)] = 1.0
    for node in {node for domain in domains for node in domain}:
        affected = tuple(axis for axis, domain in enumerate(domains) if node in domain)
        chances = (1 - flip) * chances + flip * np.flip(chances, affected)

    def pauli(present: Sequence[object]) -> Matrix:
        factors = [np.eye(2, dtype=complex) for _ in range(3)]
        for (qubit, letter), is_there in zip(byproducts, present, strict=True):
            factors[qubit] = factors[qubit] @ GATES[letter].matrix() if is_there else factors[qubit]
        return tensor_product(factors)

    axes = {node: pauli([node in domain for domain in byproducts.values()]) for node in angles}

    def rotations(negated: Sequence[int]) -> Matrix:
        turns = [
            math.cos(math.pi / 8) * np.eye(8) - 1j * sign * (-1) ** turned * math.sin(math.pi / 8) * axes[node]
            for (node, (sign, _)), turned in zip(angles.items(), negated, strict=True)
        ]
        return reduce(np.matmul, turns)

    errors = np.array([pauli(bits) for bits in np.ndindex((2,) * len(byproducts))])
    gates = np.array([rotations(bits) for bits in np.ndindex((2,) * len(angles))])
    vectors = np.sqrt(chances.reshape(-1, 1)) * (errors[:, None] @ gates[None]).reshape(-1, 64)
    weights, basis = np.linalg.eigh(vectors.T @ vectors.conj())
    return tuple(math.sqrt(w) * v.reshape(8, 8) for w, v in zip(weights[::-1], basis.T[::-1], strict=True) if w > 1e-14)
