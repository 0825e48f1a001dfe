"""The built-in simulator, and the parts from which a protocol builds quicker methods of its own."""

from sqem_core.simulate._effective import as_channel
from sqem_core.simulate._method import Method, Outcomes, Task
from sqem_core.simulate._network import LinearMap, Network
from sqem_core.simulate._pauli import to_matrices, to_vectors
from sqem_core.simulate._register import Evolver
from sqem_core.simulate._simulator import Simulator
from sqem_core.simulate._vectors import NoisyBlock, Trajectories

__all__ = [
    "Evolver",
    "LinearMap",
    "Method",
    "Network",
    "NoisyBlock",
    "Outcomes",
    "Simulator",
    "Task",
    "Trajectories",
    "as_channel",
    "to_matrices",
    "to_vectors",
]
