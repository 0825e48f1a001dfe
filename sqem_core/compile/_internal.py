"""What the rest of the core may use of `sqem_core.compile`, beyond its public names."""

from sqem_core.compile._api import as_program, build, protect, read
from sqem_core.compile._build import bare_program, without_protection
from sqem_core.compile._controlled import Controlled, with_controls
from sqem_core.compile._fit import TooWide, fit_to_backend, gate_set_of, in_gate_set
from sqem_core.compile._flatten import check_models, compile_noiseless, compile_together, final_bits, rotations
from sqem_core.compile._options import Options, checked_success, copies_of_each_gate
from sqem_core.compile._pass import (
    listed_passes,
    load_pass,
    own_estimators,
    passes_of,
    place_of,
    resolve_passes,
    store_pass,
)
from sqem_core.compile._protocol import offered_methods

__all__ = [
    "Controlled",
    "Options",
    "TooWide",
    "as_program",
    "bare_program",
    "build",
    "check_models",
    "checked_success",
    "compile_noiseless",
    "compile_together",
    "copies_of_each_gate",
    "final_bits",
    "fit_to_backend",
    "gate_set_of",
    "in_gate_set",
    "listed_passes",
    "load_pass",
    "offered_methods",
    "own_estimators",
    "passes_of",
    "place_of",
    "protect",
    "read",
    "resolve_passes",
    "rotations",
    "store_pass",
    "with_controls",
    "without_protection",
]
