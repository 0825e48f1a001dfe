"""What a neutral circuit remembers of Braket's: its own gates with their modifiers, its channels and its regions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from braket.circuits import Circuit, Gate, Instruction, Noise, gates
from scipy.linalg import block_diag, fractional_matrix_power

from sqem_core import SqemError
from sqem_core.ir import Matrix, Native

STANDARD = {
    "id": gates.I,
    "x": gates.X,
    "y": gates.Y,
    "z": gates.Z,
    "h": gates.H,
    "s": gates.S,
    "sdg": gates.Si,
    "t": gates.T,
    "tdg": gates.Ti,
    "sx": gates.V,
    "sxdg": gates.Vi,
    "rx": gates.Rx,
    "ry": gates.Ry,
    "rz": gates.Rz,
    "p": gates.PhaseShift,
    "u": gates.U,
    "cx": gates.CNot,
    "cy": gates.CY,
    "cz": gates.CZ,
    "swap": gates.Swap,
    "cp": gates.CPhaseShift,
    "rxx": gates.XX,
    "ryy": gates.YY,
    "rzz": gates.ZZ,
    "ccx": gates.CCNot,
    "cswap": gates.CSwap,
}
"""Braket's class for each of our standard gates that it has."""


@dataclass(frozen=True, eq=False)
class BraketObject(Native):
    """A gate or channel. Its first qubits are controls, one for each bit of `control_state`."""

    operator: Any
    control_state: tuple[int, ...] = ()
    power: float = 1

    framework = "braket"

    @property
    def label(self) -> str:
        return "c" * len(self.control_state) + self.operator.name + ("" if self.power == 1 else f"^{self.power:g}")

    @property
    def is_modified(self) -> bool:
        return bool(self.control_state) or self.power != 1

    def operators(self) -> Sequence[Matrix]:
        if isinstance(self.operator, Noise):
            return list(self.operator.to_matrix())
        try:
            matrix = np.asarray(self.operator.to_matrix(), dtype=complex)
        except NotImplementedError as error:
            raise SqemError(f"{self.label} has no matrix, so it has no inverse to be verified with.") from error
        whole = self.power == int(self.power)
        matrix = (
            np.linalg.matrix_power(matrix, int(self.power)) if whole else fractional_matrix_power(matrix, self.power)
        )
        blocks = [np.eye(len(matrix))] * 2 ** len(self.control_state)
        blocks[sum(bit << place for place, bit in enumerate(reversed(self.control_state)))] = matrix
        return [block_diag(*blocks)]

    def inverse(self) -> Native | None:
        # Braket's own adjoint keeps the power, but a root of the inverse need not be the inverse of the root.
        if self.power != 1:
            return replace(self, power=-self.power)
        try:
            adjoint = self.operator.adjoint()
        except NotImplementedError:
            return None
        return replace(self, operator=adjoint[0]) if len(adjoint) == 1 else replace(self, power=-1)

    def bind(self, values: Mapping[str, float]) -> Native:
        try:
            return replace(self, operator=self.operator.bind_values(**values))
        except (TypeError, ValueError) as error:
            raise SqemError(f"Braket cannot bind these values in {self.label}: {error}") from error

    def on(self, qubits: Sequence[int]) -> Instruction:
        controls = len(self.control_state)
        return Instruction(
            self.operator,
            qubits[controls:],
            control=qubits[:controls],
            control_state=self.control_state or None,
            power=self.power,
        )


class Region(Gate):
    """A block to be protected, as one gate on the block's qubits in ascending order."""

    def __init__(self, block: Circuit, options: Mapping[str, Any]) -> None:
        super().__init__(block.qubit_count, ["protect"] * block.qubit_count)
        self.block, self.options = block.copy(), dict(options)

    def to_matrix(self) -> Matrix:
        return self.block.to_unitary()

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)


def protect(block: Any, options: Mapping[str, Any]) -> Circuit | None:
    if isinstance(block, Instruction):
        block = Circuit([block])
    if not isinstance(block, Circuit):
        return None
    if not block.qubits or block.result_types or any(each.operator.name == "Measure" for each in block.instructions):
        raise SqemError("a region needs at least one gate, and can hold no measurement or result type.")
    return Circuit([Instruction(Region(block, options), sorted(block.qubits))])
