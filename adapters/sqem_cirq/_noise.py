"""Cirq's channels and noise models as values for `noise=`."""

import warnings
from typing import Any

import cirq

from sqem_core import SqemError, SqemWarning, noise


def read_noise(source: Any) -> noise.Model | None:
    """A channel follows every gate. Of Cirq's models only the constant one has a counterpart, and that a near one."""
    if isinstance(source, cirq.Gate):
        return noise.Model(_channel(source))
    if not isinstance(source, cirq.NoiseModel):
        return None
    if source == cirq.NO_NOISE:
        return noise.Model()
    instead = "To apply it as it stands, give backend=cirq.DensityMatrixSimulator(noise=model) instead."
    if type(source) is not cirq.ConstantQubitNoiseModel:
        raise SqemError(
            f"a {type(source).__name__} cannot be carried over: it may depend on qubits, gate types and moments, "
            f"and a noise.Model does not. {instead}"
        )
    warnings.warn(
        "a ConstantQubitNoiseModel acts on every qubit in every moment. As noise=, it follows each gate, and reaches "
        f"waiting qubits only during layers of two-qubit gates. {instead}",
        SqemWarning,
        stacklevel=2,
    )
    channel = _channel(source.qubit_noise_gate)
    return noise.Model(channel, idle=channel)


def _channel(gate: cirq.Gate) -> noise.Channel:
    if isinstance(gate, cirq.DepolarizingChannel):
        return noise.depolarizing(gate.p, gate.n_qubits)
    if isinstance(gate, cirq.AmplitudeDampingChannel):
        return noise.amplitude_damping(gate.gamma)
    if isinstance(gate, cirq.PhaseFlipChannel):
        return noise.dephasing(gate.p)
    if cirq.is_measurement(gate) or not cirq.has_kraus(gate) or set(cirq.qid_shape(gate)) != {2}:
        raise SqemError(f"{gate} cannot be used as noise: it must be a channel on qubits, with no symbol and no key.")
    return noise.kraus(cirq.kraus(gate))
