"""Noise models, and every way of naming one."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sqem_core._errors import SqemError
from sqem_core._plugins import hooks
from sqem_core.noise import _channels
from sqem_core.noise._channels import Channel
from sqem_core.support import choose, parse_count

_CHANNELS: dict[str, Callable[..., Channel]] = {
    "depolarizing": _channels.depolarizing,
    "dephasing": _channels.dephasing,
    "amplitude_damping": _channels.amplitude_damping,
    "damping": _channels.amplitude_damping,
    "over_rotation": _channels.over_rotation,
}


@dataclass(frozen=True)
class Model:
    """Where noise acts. Each channel may also be text such as `"depolarizing:0.001"`, or a framework's own.

    Attributes:
        gate: Follows every gate, on each qubit that it touches.
        two_qubit: Takes its place after two-qubit gates: on each qubit, or on the pair if it spans two.
        scaffold: The noise on what SQEM adds. `"noisy"`: one- and two-qubit gates as noisy as the user's.
            `"ideal"`: none, and it takes no time. A channel: on the three qubits of each Fredkin, the rest ideal.
        idle: Acts on each waiting, unmeasured qubit during each layer of two-qubit gates, and once per delay.
        readout: The probability that a measured bit is flipped.
    """

    gate: Channel | None = None
    two_qubit: Channel | None = None
    scaffold: str | Channel = "noisy"
    idle: Channel | None = None
    readout: float = 0.0

    def __post_init__(self) -> None:
        for name, widths in (
            ("gate", (1, 2, 3, 4)),
            ("two_qubit", (1, 2)),
            ("idle", (1,)),
            ("scaffold", (1, 3)),
        ):
            value = getattr(self, name)
            if name == "scaffold" and (value is None or (isinstance(value, str) and ":" not in value)):
                value = choose("scaffold", value, ("noisy", "ideal"))
            elif value is not None:
                value = _as_channel(name, value)
                if value.qubits not in widths:
                    allowed = " or ".join(map(str, widths))
                    raise SqemError(f"`{name}` needs a channel on {allowed} qubit(s), not on {value.qubits}.")
            object.__setattr__(self, name, value)
        object.__setattr__(self, "readout", _channels.probability("readout", self.readout))

    def __str__(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in vars(self).items() if value)


def _as_channel(field: str, value: object) -> Channel:
    if isinstance(value, Channel):
        return value
    if isinstance(value, str):
        return _parse_channel(value)
    model = None if isinstance(value, int | float) else hooks().sqem_noise(source=value)
    if model is None or model.gate is None or model != Model(model.gate):
        raise SqemError(f"`{field}` must be a channel such as noise.depolarizing(0.001), not {value!r}.")
    return model.gate


def _parse_channel(text: str) -> Channel:
    name, *arguments = (part.strip() for part in text.split(":"))
    name = choose("noise channel", name, _CHANNELS)
    most = 2 if name in ("depolarizing", "over_rotation") else 1
    if not 1 <= len(arguments) <= most:
        raise SqemError(f"cannot read the noise {text!r}: write it like {name}:0.001.")
    if name == "depolarizing" and len(arguments) == 2:
        return _channels.depolarizing(arguments[0], parse_count("qubits", arguments[1]))  # type: ignore[arg-type]
    return _CHANNELS[name](*arguments)


def parse(text: str) -> Model:
    """A model from text: `"depolarizing:0.1%"`, or `"gate=dephasing:1e-4, two_qubit=..., readout=0.01"`.

    A second argument gives depolarizing's qubits or over-rotation's axis: `"over_rotation:0.02:x"`.
    """
    fields: dict[str, Any] = {}
    for part in re.split(r"[,;](?=\s*[A-Za-z])", text):
        name, _, value = part.rpartition("=")
        name = choose("noise field", name or "gate", Model.__dataclass_fields__)
        if name in fields:
            raise SqemError(f"the noise {text!r} sets `{name}` twice. Name the second, like two_qubit={value}.")
        fields[name] = value.strip()
    return Model(**fields)


def models(noise: object) -> tuple[Model, ...]:
    """Anything that `noise=` takes, as models: none for `None`, one for all branches, or one per branch."""
    if noise is None:
        return ()
    if not isinstance(noise, list | tuple):
        return (_as_model(noise),)
    each = tuple(Model() if item is None else _as_model(item) for item in noise)
    if len({model.scaffold for item, model in zip(noise, each, strict=True) if item is not None}) > 1:
        raise SqemError("the branches share one scaffold, so their noise models must agree on `scaffold`.")
    scaffold = next((model.scaffold for item, model in zip(noise, each, strict=True) if item is not None), "noisy")
    return tuple(Model(scaffold=scaffold) if item is None else model for item, model in zip(noise, each, strict=True))


def _as_model(noise: object) -> Model:
    if isinstance(noise, Model):
        return noise
    if isinstance(noise, Channel):
        return Model(noise)
    if isinstance(noise, str):
        return parse(noise)
    model = None if isinstance(noise, int | float) else hooks().sqem_noise(source=noise)
    if model is None:
        raise SqemError(
            f"cannot use {type(noise).__name__} as noise. Give a channel such as noise.depolarizing(0.001), "
            "a noise.Model, or a list of them with one per branch."
        )
    return model
