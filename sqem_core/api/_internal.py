"""What the rest of the core may use of `sqem_core.api`, beyond its public names."""

from sqem_core.api._choosing import build, chosen_options, with_passes_chosen
from sqem_core.api._execute import execute, execute_batch
from sqem_core.api._kept import KeptShots, rows_from, sample_kept
from sqem_core.api._lower import lower
from sqem_core.api._quote import Quote, qubits_used, quote
from sqem_core.api._resume import resume
from sqem_core.api._shifted import Shifted, execute_shifted

__all__ = [
    "KeptShots",
    "Quote",
    "Shifted",
    "build",
    "chosen_options",
    "execute",
    "execute_batch",
    "execute_shifted",
    "lower",
    "qubits_used",
    "quote",
    "resume",
    "rows_from",
    "sample_kept",
    "with_passes_chosen",
]
