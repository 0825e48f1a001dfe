"""What the rest of the core may use of `sqem_core.simulate`, beyond its public names."""

from sqem_core.simulate._effective import Output, level_outcomes, output_of, require_static, superposition_output
from sqem_core.simulate._method import Effort, TooLarge
from sqem_core.simulate._sampling import circuit_sample, program_sample
from sqem_core.simulate._sharing import circuit_samples

__all__ = [
    "Effort",
    "Output",
    "TooLarge",
    "circuit_sample",
    "circuit_samples",
    "level_outcomes",
    "output_of",
    "program_sample",
    "require_static",
    "superposition_output",
]
