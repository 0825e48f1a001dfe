"""Telling Qiskit's kinds of backend apart."""

from __future__ import annotations

from functools import cache
from typing import Any

from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit.providers import BackendV2

from sqem_core import SqemError
from sqem_core.support import comes_from, require
from sqem_qiskit._backend import QiskitBackend, Resumable
from sqem_qiskit._device import Device
from sqem_qiskit._providers import BraketProvider, IonQ
from sqem_qiskit._runtime import LocalRuntimeSampler, RuntimeSampler
from sqem_qiskit._samplers import LocalSampler, device_of


def backend_for(settings: Device, seed: int | None) -> QiskitBackend | None:
    target = _named(settings.backend) if isinstance(settings.backend, str) else settings.backend
    if is_runtimes(target, "Session"):  # a Batch is one too
        target = require("qiskit_ibm_runtime", "qiskit").SamplerV2(mode=target)
    if isinstance(target, BaseEstimatorV2):
        raise SqemError(
            "an estimator gives no shots to select from. Pass a sampler or its backend, with `observable=`."
        )
    if isinstance(target, BaseSamplerV2):
        if not comes_from(target, "qiskit_ibm_runtime"):
            return LocalSampler(settings, target, seed)
        is_remote = is_runtimes(device_of(target), "IBMBackend")
        return RuntimeSampler(settings, target) if is_remote else LocalRuntimeSampler(settings, target, seed)
    if not isinstance(target, BackendV2):
        return None
    if is_runtimes(target, "IBMBackend"):
        return RuntimeSampler(settings, require("qiskit_ibm_runtime", "qiskit").SamplerV2(mode=target))
    if comes_from(target, "qiskit_aer"):
        from sqem_qiskit._aer import Aer

        return Aer(settings, target, seed)
    if comes_from(target, "qiskit_ionq"):
        return IonQ(settings, target, seed)
    if comes_from(target, "qiskit_braket_provider") and hasattr(target, "queue_depth"):
        return BraketProvider(settings, target, seed)
    if is_runtimes(target, "FakeBackendV2") and (target.options.noise_model is None or target.sim is not None):
        from sqem_qiskit._snapshot import Snapshot

        return Snapshot(settings, target, seed)
    return (Resumable if hasattr(target, "retrieve_job") else QiskitBackend)(settings, target, seed)


def is_runtimes(value: object, runtime_class: str) -> bool:
    """`isinstance` for a class of IBM's runtime, which takes seconds to import."""
    bases = type(value).__mro__
    return any(base.__name__ == runtime_class and base.__module__.startswith("qiskit_ibm_runtime.") for base in bases)


@cache
def _named(name: str) -> Any:
    if not name.startswith("fake_"):
        return require("qiskit_aer", "qiskit").AerSimulator()
    kinds = vars(require("qiskit_ibm_runtime.fake_provider", "qiskit")).values()
    kind = next((kind for kind in kinds if getattr(kind, "backend_name", None) == name), None)
    return kind and kind()
