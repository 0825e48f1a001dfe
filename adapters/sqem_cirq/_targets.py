"""Which backend serves each of Cirq's samplers, services and names."""

from typing import Any

import cirq

from sqem_cirq._backends import SamplerBackend, SimulatorBackend, is_plain_simulator
from sqem_cirq._lower import lower
from sqem_core import Backend, Circuit
from sqem_core.support import comes_from, require


def backend_for(target: Any, seed: int | None) -> Backend | None:
    if isinstance(target, str):
        target = _named(target)
    if is_plain_simulator(target):
        return SimulatorBackend(target, seed)
    if comes_from(target, "cirq_google"):
        from sqem_cirq._google import GoogleBackend, google_sampler
        from sqem_cirq._google_service import GoogleService, is_service

        if sampler := google_sampler(target):
            return (GoogleService if is_service(sampler) else GoogleBackend)(sampler, seed)
    if comes_from(target, "cirq_ionq") and (isinstance(target, cirq.Sampler) or hasattr(target, "create_job")):
        from sqem_cirq._ionq import IonQBackend

        return IonQBackend(target, seed)
    return SamplerBackend(target) if isinstance(target, cirq.Sampler) else None


def lower_for(circuit: Circuit, target: object) -> cirq.Circuit:
    backend = None if isinstance(target, str) else backend_for(target, None)
    return backend.lower(circuit) if isinstance(backend, SamplerBackend) else lower(circuit)


def _named(name: str) -> cirq.Sampler:
    if name == "qsim":
        return require("qsimcirq", "qsim").QSimSimulator()
    return cirq.Simulator() if name == "cirq" else cirq.DensityMatrixSimulator()
