"""Qiskit's channels, and those of Aer's noise models that say the same of every qubit, as ours."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from sqem_core import SqemError, SqemWarning, noise
from sqem_core.support import comes_from
from sqem_qiskit._native import kraus_operators

_INSTEAD = "Let Aer apply it instead, with backend=AerSimulator(noise_model=model)."


def read_noise(source: Any) -> noise.Model | None:
    if isinstance(source, QuantumChannel):
        return noise.Model(noise.kraus(kraus_operators(source)))
    if not comes_from(source, "qiskit_aer"):
        return None
    from qiskit_aer.noise import NoiseModel, ReadoutError

    if isinstance(source, NoiseModel):
        return _model(source)
    if isinstance(source, ReadoutError):
        return noise.Model(readout=_flip(source))
    return noise.Model(_channel(source)) if hasattr(source, "to_quantumchannel") else None


def _channel(error: Any) -> noise.Channel:
    return noise.kraus(kraus_operators(error.to_quantumchannel()))


def _flip(error: Any) -> float:
    chances = np.asarray(error.probabilities)
    if chances.shape != (2, 2) or abs(chances[0, 1] - chances[1, 0]) > 1e-12:
        raise SqemError(f"only a readout error of one qubit, the same for 0 and 1, can be carried over. {_INSTEAD}")
    return float(chances[0, 1])


def _model(model: Any) -> noise.Model:
    # Aer has no public way to get its errors back as objects.
    if model.noise_qubits or model._custom_noise_passes:  # noqa: SLF001
        raise SqemError(f"this NoiseModel differs from qubit to qubit or with time, which ours cannot. {_INSTEAD}")
    errors = model._default_quantum_errors  # noqa: SLF001
    standard = get_standard_gate_name_mapping()
    odd = [name for name in errors if name not in standard or name in ("measure", "reset", "delay")]
    if odd := odd or [name for name, error in errors.items() if error.num_qubits > 2]:
        raise SqemError(f"this NoiseModel's error on {odd[0]!r} has no counterpart in ours. {_INSTEAD}")
    single, double = (_shared({n: e for n, e in errors.items() if e.num_qubits == width}) for width in (1, 2))
    spared = [name for name in model.basis_gates if name in standard and name not in errors]
    if spared := [name for name in spared if {1: single, 2: double}.get(standard[name].num_qubits)]:
        message = f"this NoiseModel spares {', '.join(spared)}, but here every gate of a size gets the same noise."
        warnings.warn(f"{message} {_INSTEAD}", SqemWarning, stacklevel=2)
    if single and not double:
        double = noise.kraus([np.eye(4)])
    readout = model._default_readout_error  # noqa: SLF001
    return noise.Model(single, double, readout=0.0 if readout is None else _flip(readout))


def _shared(errors: Mapping[str, Any]) -> noise.Channel | None:
    first, *others = list(errors.values()) or [None]
    if any(other.to_quantumchannel() != first.to_quantumchannel() for other in others):
        raise SqemError(f"this NoiseModel gives {', '.join(errors)} different errors, which ours cannot. {_INSTEAD}")
    return None if first is None else _channel(first)
