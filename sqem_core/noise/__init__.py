"""Noise channels, and models that say where in a circuit they act."""

from sqem_core.noise._channels import (
    Channel,
    amplitude_damping,
    dephasing,
    depolarizing,
    kraus,
    over_rotation,
)
from sqem_core.noise._model import Model, models, parse
from sqem_core.noise._placement import apply

__all__ = [
    "Channel",
    "Model",
    "amplitude_damping",
    "apply",
    "dephasing",
    "depolarizing",
    "kraus",
    "models",
    "over_rotation",
    "parse",
]
