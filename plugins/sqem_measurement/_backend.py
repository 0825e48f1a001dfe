"""graphix's state-vector simulator as a backend."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sqem_core import Backend, Circuit
from sqem_core.support import require


class GraphixBackend(Backend):
    """Runs the whole protected pattern, shot by shot."""

    name = "graphix"
    protocols = frozenset({"measurement"})

    def __init__(self, seed: int | None) -> None:
        self.rng = np.random.default_rng(seed)

    def run(self, circuits: Sequence[Circuit], shots: int) -> list[Counter[str]]:
        require("graphix", "mbqc")
        from sqem_measurement._graphix import lower, shot

        patterns = [lower(circuit) for circuit in circuits]
        return [
            Counter(shot(pattern, circuit, self.rng) for _ in range(shots))
            for pattern, circuit in zip(patterns, circuits, strict=True)
        ]
