"""Bounds on input, well above real use, so that a mistake is refused before it exhausts the machine."""

from collections.abc import Mapping
from types import MappingProxyType

from sqem_core._errors import SqemError

LIMITS: Mapping[str, int] = MappingProxyType(
    {
        "bytes in a file": 256 * 2**20,
        "qubits": 100_000,
        "classical bits": 100_000,
        "operations": 5_000_000,
        "levels of nested definitions or blocks": 64,
        "loop turns": 1_000_000,
        "qubits of a gate given by its matrix": 10,
        "branches in a circuit": 128,
        "branches": 10**12,
        "levels in a circuit": 10,
        "levels": 100,
        "shots": 10**12,
    }
)
"""The greatest number allowed of each thing, by the name that a refusal gives it."""


def check_limit(name: str, amount: int, where: str = "") -> None:
    """Refuse an `amount` past `LIMITS[name]`. `where` opens the message, such as a file and line."""
    if amount > LIMITS[name]:
        shown = f"{amount:,}" if amount < 10**18 else "more than 10^18"
        prefix = f"{where}: " if where else ""
        raise SqemError(f"{prefix}too many {name}: {shown}, and the limit is {LIMITS[name]:,}.")
