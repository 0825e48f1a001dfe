"""pytket's gates and angles, which are in half turns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pytket import OpType

from sqem_core import SqemError
from sqem_core.ir import Matrix, Native, Symbol, from_sympy, to_sympy

STANDARD = {
    "id": OpType.noop,
    "x": OpType.X,
    "y": OpType.Y,
    "z": OpType.Z,
    "h": OpType.H,
    "s": OpType.S,
    "sdg": OpType.Sdg,
    "t": OpType.T,
    "tdg": OpType.Tdg,
    "sx": OpType.SX,
    "sxdg": OpType.SXdg,
    "rx": OpType.Rx,
    "ry": OpType.Ry,
    "rz": OpType.Rz,
    "p": OpType.U1,
    "u": OpType.U3,
    "cx": OpType.CX,
    "cy": OpType.CY,
    "cz": OpType.CZ,
    "ch": OpType.CH,
    "swap": OpType.SWAP,
    "cp": OpType.CU1,
    "crx": OpType.CRx,
    "cry": OpType.CRy,
    "crz": OpType.CRz,
    "rxx": OpType.XXPhase,
    "ryy": OpType.YYPhase,
    "rzz": OpType.ZZPhase,
    "ccx": OpType.CCX,
    "cswap": OpType.CSWAP,
}
"""pytket's type for each of our standard gates."""


@dataclass(frozen=True, eq=False)
class TketGate(Native):
    """A small gate without symbols, such as `PhasedX`, which a device may run as it is."""

    op: Any

    framework = "pytket"

    @property
    def label(self) -> str:
        return str(self.op.type.name)

    def operators(self) -> Sequence[Matrix]:
        return [self.op.get_unitary()]

    def inverse(self) -> Native:
        return TketGate(self.op.dagger)


def read_angle(half_turns: Any) -> float | Symbol:
    angle = from_sympy(half_turns * math.pi)
    if angle is None:
        raise SqemError(f"the angle {half_turns} is not a formula that SQEM can hold. Substitute its symbols first.")
    return angle


def write_angle(angle: Any) -> Any:
    return (to_sympy(angle) if isinstance(angle, Symbol) else float(angle)) / math.pi
