"""Qiskit's samplers: local ones, and IBM's service."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler

from sqem_core import Circuit
from sqem_core.support import Shots, comes_from, with_shots
from sqem_qiskit._backend import QiskitBackend, Resumable
from sqem_qiskit._device import Device


def device_of(sampler: Any) -> Any:
    """The backend behind a sampler, if it has one. Each kind of sampler keeps it in its own way."""
    device = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    return device() if callable(device) else device


class LocalSampler(QiskitBackend):
    """Runs on a copy of the user's sampler, so that each job can have a seed of its own."""

    def __init__(self, settings: Device, sampler: Any, seed: int | None) -> None:
        self.sampler, device = sampler, device_of(sampler)
        self.simulator = comes_from(device, "qiskit_aer")
        # IBM's own sampler wants the same shots for all the PUBs of a job, even on a snapshot.
        self.shots_per_circuit = not comes_from(sampler, "qiskit_ibm_runtime")
        own = _own_seed(sampler)
        super().__init__(settings, device, seed if seed is not None or own is None else own)
        if isinstance(sampler, StatevectorSampler):
            self.early_readout = False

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
    if comes_from(sampler, "qiskit_ibm_runtime"):
        options = copy.deepcopy(sampler.options)
        options.simulator.seed_simulator = seed
        return type(sampler)(mode=sampler.mode or sampler.backend(), options=options)
    if isinstance(sampler, BackendSamplerV2):
        return type(sampler)(backend=sampler.backend, options={**vars(sampler.options), "seed_simulator": seed})
    twin = copy.copy(sampler)
    if hasattr(twin, "_seed"):
        twin._seed = seed
    return twin


class RuntimeSampler(Resumable):
    """IBM's service, through the user's own `SamplerV2` with its options, session or batch."""

    def __init__(self, settings: Device, sampler: Any) -> None:
        if sampler.options.dynamical_decoupling.enable is True:
            settings = dataclasses.replace(settings, decouple=False)
        self.sampler = sampler
        super().__init__(settings, sampler.backend(), None)
        self.take_ibm_limits()

    def start(self, natives: list[QuantumCircuit], shots: int) -> Any:
        return self.sampler.run(natives, shots=shots)

    def retrieve(self, job_id: str) -> Any:
        return self.device.service.job(job_id)
