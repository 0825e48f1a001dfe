"""Planning a run, sending it to a backend, and its result. Most of the public names are in `sqem_core`."""

from sqem_core.run._execute import chosen_options
from sqem_core.run._kept import KeptShots, sample_kept
from sqem_core.run._shifted import Shifted, execute_shifted

__all__ = ["KeptShots", "Shifted", "chosen_options", "execute_shifted", "sample_kept"]
