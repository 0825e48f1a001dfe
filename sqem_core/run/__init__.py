"""Planning a run, sending it to a backend, and its result. Most of the public names are in `sqem_core`."""

from sqem_core.api._internal import KeptShots, Shifted, chosen_options, execute_shifted, sample_kept

__all__ = ["KeptShots", "Shifted", "chosen_options", "execute_shifted", "sample_kept"]
