"""The noise channels."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sqem_core._errors import SqemError
from sqem_core.ir import GATES, Matrix, tensor_product
from sqem_core.ir._internal import checked_operators
from sqem_core.support import choose, parse_count, parse_number

_PAULIS = [GATES[name].matrix() for name in ("id", "x", "y", "z")]


@dataclass(frozen=True, eq=False, repr=False)
class Channel:
    """A noise channel. Make one with the functions of `sqem_core.noise`.

    Attributes:
        name: The function that made it.
        params: That function's arguments, unless it is `kraus`.
        operators: Its Kraus operators; the first qubit is the most significant.
    """

    name: str
    params: tuple[Any, ...]
    operators: tuple[Matrix, ...]

    @property
    def qubits(self) -> int:
        """How many qubits it acts on."""
        return len(self.operators[0]).bit_length() - 1

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Channel):
            return False
        return self.name == other.name and np.array_equal(self.operators, other.operators)

    def __hash__(self) -> int:
        return hash((self.name, self.params))

    def __repr__(self) -> str:
        arguments = ", ".join(map(repr, self.params)) or f"{len(self.operators)} operators"
        return f"{self.name}({arguments})"


def _channel(name: str, params: tuple[Any, ...], operators: Sequence[Matrix]) -> Channel:
    return Channel(name, params, checked_operators([op for op in operators if op.any()], None, "channel"))


def probability(what: str, value: object) -> float:
    number = parse_number(what, value)
    if not 0 <= number <= 1:
        raise SqemError(f"{what} must be between 0 and 1, not {value!r}.")
    return number


def depolarizing(p: float, qubits: int = 1) -> Channel:
    """With probability `p`, one of the 4^qubits - 1 Pauli errors, all equally likely."""
    p, qubits = probability("the depolarizing probability", p), parse_count("qubits", qubits)
    if qubits > 4:
        raise SqemError(f"a depolarizing channel can span at most 4 qubits, not {qubits}.")
    identity, *errors = (tensor_product(factors) for factors in itertools.product(_PAULIS, repeat=qubits))
    operators = [math.sqrt(1 - p) * identity, *(math.sqrt(p / len(errors)) * error for error in errors)]
    return _channel("depolarizing", (p,) if qubits == 1 else (p, qubits), operators)


def dephasing(p: float) -> Channel:
    """With probability `p`, a Z error."""
    p = probability("the dephasing probability", p)
    return _channel("dephasing", (p,), [math.sqrt(1 - p) * _PAULIS[0], math.sqrt(p) * _PAULIS[3]])


def amplitude_damping(gamma: float) -> Channel:
    """With probability `gamma`, |1> decays to |0>."""
    gamma = probability("the damping probability", gamma)
    stay, decay = np.diag([1, math.sqrt(1 - gamma)]), np.array([[0, math.sqrt(gamma)], [0, 0]])
    return _channel("amplitude_damping", (gamma,), [stay, decay])


def over_rotation(angle: float, axis: str = "z") -> Channel:
    """The coherent error exp(-i·angle·σ/2) about `"x"`, `"y"` or `"z"`, in radians."""
    angle, axis = parse_number("the over-rotation angle", angle), choose("axis", axis, "xyz")
    return _channel("over_rotation", (angle, axis), [GATES[f"r{axis}"].matrix(angle)])


def kraus(operators: Sequence[ArrayLike]) -> Channel:
    """Any channel, from Kraus operators that preserve the trace."""
    return Channel("kraus", (), checked_operators(operators, None, "channel"))
