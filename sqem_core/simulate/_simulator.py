"""The built-in simulator as a backend."""

import copy
from collections.abc import Sequence

import numpy as np

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.ir import Circuit
from sqem_core.simulate._method import DEFAULT_MEMORY, WIDEST_LISTED, Effort
from sqem_core.simulate._sampling import circuit_sample
from sqem_core.support import Shots, parse_count, with_shots


class Simulator(Backend):
    """The built-in simulator, which is the default backend. Make one yourself only to change its settings.

    Args:
        method: `"auto"` chooses by a cost estimate. `"interference"`, `"ladder"`, `"trajectories"` or
            `"circuit"` insists on one.
        trajectories: How many to draw, when it samples. Their error is part of every standard error.
        memory: The most bytes that it may take.
        seed: For its sampling, when `execute` is given none.
    """

    name = "the built-in simulator"
    simulator = feed_forward = reset = loops = built_in = keeps_folds = shots_per_circuit = True

    def __init__(
        self, method: str = "auto", trajectories: int = 1024, memory: int = DEFAULT_MEMORY, seed: int | None = None
    ) -> None:
        if not isinstance(method, str):
            raise SqemError(f"method must be a name such as 'ladder', not {method!r}.")
        self._settings = method, parse_count("trajectories", trajectories, 2), parse_count("memory", memory)
        self._seed = seed
        self._rng = np.random.default_rng(seed)

    def seeded(self, seed: int | None) -> "Simulator":
        """A simulator with the same settings that draws from another seed, if one is given."""
        if seed is None:
            return self
        twin = copy.copy(self)
        Simulator.__init__(twin, *self._settings, seed)
        return twin

    def effort(self) -> Effort:
        """Its settings, as a `Method` is handed them."""
        return Effort(*self._settings, np.random.default_rng(self._seed))

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[dict[str, int]]:
        """Sample flat circuits, with one number of shots for all or one for each."""
        from sqem_core.simulate._shots import Drawer

        drawer = Drawer(circuits, Effort(*self._settings, self._rng))
        return [drawer.counts(circuit, own) for circuit, own in with_shots(circuits, shots)]

    def probabilities(self, circuits: Sequence[Circuit]) -> list[dict[str, float]] | None:
        """The exact probabilities of flat circuits, unless one is so large that it needs trajectories."""
        if any(len(circuit.measured) > WIDEST_LISTED for circuit in circuits):
            return None
        samples = [circuit_sample(circuit, (), self.effort()) for circuit in circuits]
        return None if any(sample.batches is not None for sample in samples) else [s.counts() for s in samples]
