"""IBM Runtime's way of giving a primitive its backend and its options."""

from __future__ import annotations

import dataclasses
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from sqem_core import SqemWarning
from sqem_core.support import require
from sqem_qiskit._targets import is_runtimes

_TECHNIQUE_OF_LEVEL: Mapping[int, Mapping[str, Any]] = {
    0: {"protocol": "none"},
    1: {"protocol": "none", "passes": ["readout"]},
    2: {},
}
_OF_THE_SERVICE = ("max_execution_time", "execution.rep_delay", "execution.init_qubits", "environment.")
_SEEDS = ("seed_estimator", "simulator.seed_simulator")


def in_open_session(backend: Any) -> Any:
    """The `Batch` or `Session` of an enclosing `with`, unless another device is named."""
    module = sys.modules.get("qiskit_ibm_runtime.utils.default_session")
    session = module and module.get_cm_session()
    is_its_device = session and (backend is None or getattr(backend, "name", None) == session.backend())
    return session if is_its_device else backend


def runtime_options(kind: str, given: Any) -> Any:
    """Runtime's own `EstimatorOptions` or `SamplerOptions`, which check every name and value."""
    if given is not None and not isinstance(given, Mapping):
        return given
    return getattr(require("qiskit_ibm_runtime", "qiskit"), f"{kind}Options")(**given or {})


class Settings:
    """What Runtime's options mean here. Those that mean nothing are named in a warning.

    Attributes:
        backend: What to run on. It carries the options that are for IBM's service.
        technique: The options of `execute` that the resilience level stands for.
        shots: The default number, if one is set.
        precision: The default precision, if one is set and no number of shots is.
        seed: If one is set.
    """

    def __init__(self, backend: Any, options: Any) -> None:
        usual = {} if options is None else dict(_leaves(type(options)()))
        given = {name: value for name, value in _leaves(options or {}) if name not in usual or value != usual[name]}
        self.technique: Mapping[str, Any] = _TECHNIQUE_OF_LEVEL[given.pop("resilience_level", 2)]
        self.shots, precision = given.pop("default_shots", None), given.pop("default_precision", None)
        self.precision = None if self.shots else precision
        self.seed = next(iter([given.pop(name) for name in _SEEDS if name in given]), None)
        self.backend = backend
        of_service = [name for name in given if name.startswith(_OF_THE_SERVICE)]
        if of_service and (is_runtimes(backend, "IBMBackend") or is_runtimes(backend, "Session")):
            self.backend = require("qiskit_ibm_runtime", "qiskit").SamplerV2(mode=backend)
            for name in of_service:
                group, _, leaf = name.rpartition(".")
                setattr(getattr(self.backend.options, group) if group else self.backend.options, leaf, given.pop(name))
        if given:
            warnings.warn(
                f"these of Runtime's options have no effect here: {', '.join(given)}. SQEM twirls, decouples and "
                "mitigates by itself; its own options are `protocol` and `passes`.",
                SqemWarning,
                stacklevel=2,
            )


def _leaves(options: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each option by its dotted name. They are dataclasses in some releases, and pydantic's models in others."""
    for name, value in (options if isinstance(options, Mapping) else vars(options)).items():
        if dataclasses.is_dataclass(value) or hasattr(value, "model_dump"):
            yield from _leaves(value, f"{prefix}{name}.")
        elif not name.startswith("_"):
            yield f"{prefix}{name}", value
