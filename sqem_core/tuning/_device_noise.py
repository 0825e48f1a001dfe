"""A device's calibration data as noise in a routed circuit."""

import math
from functools import lru_cache

import numpy as np

from sqem_core import noise
from sqem_core._backend import Backend
from sqem_core.ir import GATES, Circuit, Matrix, Operation
from sqem_core.plan._internal import Entanglers
from sqem_core.routing import DeviceProperties

_VIRTUAL = frozenset({"id", "z", "s", "sdg", "t", "tdg", "rz", "p"})


@lru_cache(maxsize=4096)
def _pauli_channel(x: float, y: float, z: float) -> tuple[Matrix, ...]:
    chances = zip((1 - x - y - z, x, y, z), ("id", "x", "y", "z"), strict=True)
    return tuple(np.sqrt(chance) * GATES[name].matrix() for chance, name in chances if chance > 0)


@lru_cache(maxsize=4096)
def _gate_channel(infidelity: float, qubits: int) -> tuple[Matrix, ...]:
    return noise.depolarizing(min(infidelity * (1 + 2.0**-qubits), 1 - 4.0**-qubits), qubits).operators


def with_device_noise(circuit: Circuit, device: DeviceProperties, backend: Backend, *, twirled: bool) -> Circuit:
    """Gates depolarize at their calibrated rates, and waiting qubits relax, as they do on average between echoes.

    Gates start as soon as they can, and a qubit decays only from its first gate to its measurement. A coherent
    error is taken for a conditional phase, unless it is `twirled` into the gate's error rate, which includes it.
    """
    free: dict[int, float] = {}
    awake: set[int] = set()
    noisy: list[Operation] = []
    entanglers = Entanglers(backend)
    for operation in circuit.operations:
        qubits, name = operation.qubits, operation.name
        start = max((free.get(qubit, 0.0) for qubit in qubits), default=0.0)
        for qubit in awake.intersection(qubits):
            waited = start - free[qubit] + (operation.angles()[0] if name == "delay" else 0)
            noisy += _as_operations(_relaxation(device, qubit, waited), operation, (qubit,))
        count = entanglers.told(operation)
        if count is None:
            count = _usual_entanglers(operation) if backend.gates is None else 1
        seconds, error = _cost(device, operation, count)
        free.update(dict.fromkeys(qubits, start + seconds))
        if name == "measure":
            noisy += [*_as_operations(_pauli_channel(error, 0, 0), operation, qubits), operation]
            awake.difference_update(qubits)
        else:
            noisy += [operation, *_as_operations(_gate_channel(error, len(qubits)) if error else (), operation, qubits)]
            noisy += [] if twirled else _coherent_error(device, operation, count)
            awake.update(qubits if operation.is_gate else ())
    return circuit.with_operations(noisy)


def _as_operations(operators: tuple[Matrix, ...], like: Operation, qubits: tuple[int, ...]) -> list[Operation]:
    return [Operation("channel", qubits, role=like.role, branch=like.branch, operators=operators)] * (
        len(operators) > 1
    )


def _usual_entanglers(gate: Operation) -> int:
    """On a device that does not say which gates it has."""
    return 3 if gate.name == "swap" else 2 if gate.params else 1


def _coherent_error(device: DeviceProperties, gate: Operation, count: int) -> list[Operation]:
    pair = min(gate.qubits, default=0), max(gate.qubits, default=0)
    angle = (device.coherent_angles or {}).get(pair) if gate.is_gate and len(gate.qubits) == 2 else None
    return [Operation("cp", gate.qubits, (count * angle,), role=gate.role, branch=gate.branch)] if angle else []


def _cost(device: DeviceProperties, operation: Operation, count: int) -> tuple[float, float]:
    """Its seconds and its error. A gate on a pair takes `count` of the device's entanglers."""
    qubits = operation.qubits
    if operation.name == "measure":
        return device.readout_duration, device.readout_errors.get(qubits[0], 0.0)
    if operation.name == "delay":
        return operation.angles()[0], 0.0
    if not operation.is_gate or operation.name in _VIRTUAL:
        return 0.0, 0.0
    if len(qubits) == 1:
        return device.gate_duration, device.gate_errors.get(qubits[0], 0.0)
    # Turning it into the device's own two-qubit gate takes about one more gate on each qubit.
    single = sum(device.gate_errors.get(qubit, 0.0) for qubit in qubits)
    error = device.pair_error((qubits[0], qubits[1])) + single
    return count * (device.pair_duration + device.gate_duration), count * error


def _relaxation(device: DeviceProperties, qubit: int, seconds: float) -> tuple[Matrix, ...]:
    t1 = device.t1.get(qubit, math.inf)
    flips = (1 - math.exp(-seconds / t1)) / 4
    phase = (1 - math.exp(-seconds / min(device.t2.get(qubit, math.inf), 2 * t1))) / 2 - flips
    return _pauli_channel(flips, flips, max(phase, 0.0)) if seconds > 1e-12 else ()
