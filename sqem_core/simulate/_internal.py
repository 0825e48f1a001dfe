"""What the rest of the core may use of `sqem_core.simulate`, beyond its public names."""

from sqem_core.simulate._effective import Output, level_outcomes, output_of, require_static, superposition_output
from sqem_core.simulate._method import Effort, TooLarge
from sqem_core.simulate._sampling import circuit_sample, program_sample

__all__ = [
    "Effort",
    "Output",
    "TooLarge",
    "circuit_sample",
    "level_outcomes",
    "output_of",
    "program_sample",
    "require_static",
    "superposition_output",
]
