"""Writing gates, matrices and states as smaller gates."""

from sqem_core.synthesis._controls import Controls
from sqem_core.synthesis._decompose import decompose
from sqem_core.synthesis._unitaries import (
    euler_angles,
    merge_one_qubit_gates,
    multiplexed_rotation,
    prepare_state,
    synthesize,
)

__all__ = [
    "Controls",
    "decompose",
    "euler_angles",
    "merge_one_qubit_gates",
    "multiplexed_rotation",
    "prepare_state",
    "synthesize",
]
