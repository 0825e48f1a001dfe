"""Ways to run that adapters build on. The everyday ones are in `sqem_core`."""

from sqem_core.api._internal import KeptShots, Shifted, chosen_options, execute_shifted, rows_from, sample_kept
from sqem_core.store._internal import Checkpoints

__all__ = ["Checkpoints", "KeptShots", "Shifted", "chosen_options", "execute_shifted", "rows_from", "sample_kept"]
