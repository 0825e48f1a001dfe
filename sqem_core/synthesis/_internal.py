"""What the rest of the core may use of `sqem_core.synthesis`, beyond its public names."""

from sqem_core.synthesis._decompose import as_matrices
from sqem_core.synthesis._fredkin import break_up_fredkins, fredkin, is_scaffold_fredkin, with_own_fredkins
from sqem_core.synthesis._gate_set import GateSet
from sqem_core.synthesis._translation import Translator

__all__ = [
    "GateSet",
    "Translator",
    "as_matrices",
    "break_up_fredkins",
    "fredkin",
    "is_scaffold_fredkin",
    "with_own_fredkins",
]
