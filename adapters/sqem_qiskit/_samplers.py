"""Qiskit's samplers: those that run on this machine, and any other that has only `run`."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2, StatevectorSampler

from sqem_core import Circuit
from sqem_core.support import Shots, comes_from, settings_text, with_shots
from sqem_qiskit._backend import QiskitBackend, simulation_settings
from sqem_qiskit._device import Device


def device_of(sampler: Any) -> Any:
    """The backend behind a sampler, if it has one. Each kind of sampler keeps it in its own way."""
    device = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    return device() if callable(device) else device


class LocalSampler(QiskitBackend):
    """Runs on a copy of the user's sampler, so that each job can have a seed of its own."""

    shots_per_circuit = True

    def __init__(self, settings: Device, sampler: Any, seed: int | None) -> None:
        self.sampler, device = sampler, device_of(sampler)
        self.simulator = comes_from(device, "qiskit_aer")
        self.keeps_folds = True if self.simulator or isinstance(sampler, StatevectorSampler) else None
        self.noiseless = isinstance(sampler, StatevectorSampler)
        own = _own_seed(sampler)
        super().__init__(settings, device, seed if seed is not None or own is None else own)
        if isinstance(sampler, StatevectorSampler):
            self.early_readout = False

    def fingerprint(self) -> str:
        options = getattr(self.sampler, "options", None)
        places = [getattr(options, name, None) for name in ("backend_options", "run_options", "simulator")]
        return settings_text([type(self.sampler), super().fingerprint(), list(map(simulation_settings, places))])

    def run(self, circuits: Sequence[Circuit], shots: Shots) -> list[Any]:
        sampler = _reseeded(self.sampler, self.next_seed()) if self.seeded else self.sampler
        pubs = [(native, None, own) for native, own in with_shots(self.natives(circuits), shots)]
        return self.collect(sampler.run(pubs), circuits)


def _own_seed(sampler: Any) -> int | None:
    options = getattr(sampler, "options", None)
    options = getattr(options, "simulator", options)
    seed = getattr(sampler, "seed", None) or getattr(options, "seed_simulator", None)
    return int(seed) if isinstance(seed, int | np.integer) else None


def _reseeded(sampler: Any, seed: int) -> Any:
    if isinstance(sampler, BackendSamplerV2):
        return type(sampler)(backend=sampler.backend, options={**vars(sampler.options), "seed_simulator": seed})
    twin = copy.copy(sampler)
    if hasattr(twin, "_seed"):
        # From a number, the statevector sampler would start every circuit alike, and so tie their shots together.
        twin._seed = np.random.default_rng(seed) if isinstance(sampler, StatevectorSampler) else seed  # noqa: SLF001
    return twin
