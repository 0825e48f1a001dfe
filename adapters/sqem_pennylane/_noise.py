"""PennyLane's channels as values for `noise=`, and a check on its noise models."""

import warnings
from collections.abc import Iterator
from typing import Any

import pennylane as qml

from sqem_core import Circuit, SqemError, SqemWarning, noise
from sqem_pennylane import _devices
from sqem_pennylane._gates import ADJOINTS, PennyLaneOperator
from sqem_pennylane._pipeline import later_transforms


def read_noise(source: Any) -> noise.Model:
    """A channel follows every gate, whatever wires it was made on."""
    if isinstance(source, qml.NoiseModel):
        raise SqemError(
            "a qml.NoiseModel cannot be carried over: its conditions may depend on gate types and wires, and a "
            "noise.Model does not. Apply it to the device instead: qml.add_noise(qml.device('default.mixed'), model)."
        )
    return noise.Model(noise.kraus(PennyLaneOperator(source).operators()))


def warn_if_inverse_is_missed(circuit: Circuit, device: Any) -> None:
    """`add_noise` rewrites the adjoints of S, T and SX as rotations, which a model keyed on those names misses."""
    kinds = {ADJOINTS[op.name] for op in circuit.walk() if op.name in ADJOINTS and op.role == "inverse"}
    for model in _later_noise_models(device) if kinds else ():
        with qml.QueuingManager.stop_recording():
            missed = sorted(kind.__name__ for kind in kinds if _misses_adjoint(model, kind(0)))
        if missed:
            warnings.warn(
                f"the noise model acts on {', '.join(missed)} but not on the rotations that qml.add_noise makes of "
                "their adjoints, so U† is less noisy than U and SQEM looks better than it is. "
                "Add PhaseShift, RX and RZ to the model's conditions.",
                SqemWarning,
                stacklevel=2,
            )


def _misses_adjoint(model: Any, gate: Any) -> bool:
    def noise_on(operator: Any) -> int:
        (noisy,), _ = qml.add_noise(qml.tape.QuantumScript([operator]), model)
        return sum(isinstance(step, qml.operation.Channel) for step in noisy.operations)

    return noise_on(gate) > 0 and noise_on(qml.adjoint(gate)) == 0


def _later_noise_models(device: Any) -> Iterator[Any]:
    uses = [(layer.targs, layer.tkwargs) for layer in _devices.layers(device)[:-1]]
    uses += [(step.args, step.kwargs) for step in later_transforms()]
    return (value for args, kwargs in uses for value in (*args, *kwargs.values()) if isinstance(value, qml.NoiseModel))
