"""What the rest of the core may use of `sqem_core.api`, beyond its public names."""

from sqem_core.api._execute import chosen_options, execute, execute_batch
from sqem_core.api._kept import KeptShots, sample_kept
from sqem_core.api._lower import lower
from sqem_core.api._quote import Quote, qubits_used, quote
from sqem_core.api._shifted import Shifted, execute_shifted

__all__ = [
    "KeptShots",
    "Quote",
    "Shifted",
    "chosen_options",
    "execute",
    "execute_batch",
    "execute_shifted",
    "lower",
    "qubits_used",
    "quote",
    "sample_kept",
]
