"""Bounds on input, well above real use, so that a mistake is refused before it exhausts the machine."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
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


_copies: ContextVar[int] = ContextVar("copies", default=1)


@contextmanager
def reading_for(copies: int) -> Iterator[None]:
    """Tell readers how often the flat circuit will hold each operation, so that they need not unroll in vain."""
    token = _copies.set(copies)
    try:
        yield
    finally:
        _copies.reset(token)


def check_unrolled(count: int) -> None:
    """Refuse, before it is unrolled, a circuit whose operations would pass the limit, alone or once it is protected."""
    check_limit("operations", count)
    copies = _copies.get()
    check_limit("operations", count * copies, f"protecting {count:,} operations takes {copies:,} copies of each")
