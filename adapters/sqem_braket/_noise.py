"""Braket's channels, and those of its noise models that say the same of every qubit, as ours."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from braket.circuits import Noise, noises
from braket.circuits.noise_model import CriteriaKey, CriteriaKeyResult, GateCriteria, MeasureCriteria, NoiseModel

from sqem_core import SqemError, SqemWarning, noise

_INSTEAD = 'Let Braket apply it instead, with backend=LocalSimulator("braket_dm", noise_model=model).'


def read_noise(source: Any) -> noise.Model | None:
    if isinstance(source, Noise):
        return noise.Model(_channel(source))
    return _model(source) if isinstance(source, NoiseModel) else None


def _channel(source: Any) -> noise.Channel:
    try:
        return noise.kraus(source.to_matrix())
    except TypeError as error:
        raise SqemError(f"the noise {source} has a free parameter. Give it a value.") from error


def _model(model: NoiseModel) -> noise.Model:
    fields: dict[str, Any] = {}
    for instruction in model.instructions:
        for name, value in _fields(instruction.noise, instruction.criteria).items():
            if fields.setdefault(name, value) != value or list(model.instructions).count(instruction) > 1:
                raise SqemError(f"this NoiseModel has several channels where ours has the one `{name}`. {_INSTEAD}")
    if "gate" in fields:
        fields.setdefault("two_qubit", noise.kraus([np.eye(4)]))
    return noise.Model(**fields)


def _fields(channel: Any, criteria: Any) -> dict[str, Any]:
    if criteria.get_keys(CriteriaKey.QUBIT) != CriteriaKeyResult.ALL:
        raise SqemError(f"this NoiseModel differs from qubit to qubit, which ours cannot. {_INSTEAD}")
    if isinstance(criteria, MeasureCriteria) and isinstance(channel, noises.BitFlip):
        return {"readout": channel.probability}
    if not isinstance(criteria, GateCriteria):
        raise SqemError(f"{channel.name} under {type(criteria).__name__} has no counterpart in our models. {_INSTEAD}")
    gates = criteria.get_keys(CriteriaKey.GATE)
    if gates == CriteriaKeyResult.ALL:
        return dict.fromkeys(("gate", "two_qubit")[channel.qubit_count - 1 :], _channel(channel))
    size, names = next(iter(gates)).fixed_qubit_count(), ", ".join(sorted(gate.__name__ for gate in gates))
    if size not in (1, 2):
        raise SqemError(f"noise on {names} alone has no counterpart in our models. {_INSTEAD}")
    warnings.warn(f"the noise on {names} is given to every {size}-qubit gate. {_INSTEAD}", SqemWarning, stacklevel=2)
    return {"gate" if size == 1 else "two_qubit": _channel(channel)}
