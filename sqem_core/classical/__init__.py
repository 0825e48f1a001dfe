"""For readers: classical expressions, branches and loops, turned into the `if` and `while` blocks of a circuit."""

from sqem_core.classical._flow import JUMPS, branch, exclusive, has_jump, loop, without_jumps
from sqem_core.classical._values import Bits, Parity, Table, bits_of, conditions, derived, equals, table

__all__ = [
    "JUMPS",
    "Bits",
    "Parity",
    "Table",
    "bits_of",
    "branch",
    "conditions",
    "derived",
    "equals",
    "exclusive",
    "has_jump",
    "loop",
    "table",
    "without_jumps",
]
