"""What a Qiskit `Target` says about its device."""

from __future__ import annotations

import statistics
from typing import Any

from qiskit.circuit import Gate
from qiskit.transpiler import Target

from sqem_core.routing import DeviceProperties


def _gates_on(target: Target, count: int) -> list[str]:
    operations = ((name, target.operation_from_name(name)) for name in target.operation_names)
    return sorted(name for name, gate in operations if isinstance(gate, Gate) and gate.num_qubits == count)


def coupling(target: Target) -> frozenset[tuple[int, int]] | None:
    """The coupled pairs, each in both orders, or `None` if the target names no pairs."""
    pairs = [pair for name in _gates_on(target, 2) for pair in target[name]]
    return None if not pairs or None in pairs else frozenset(pairs + [pair[::-1] for pair in pairs])


def properties(target: Target) -> DeviceProperties:
    entanglers = _gates_on(target, 2)
    pair = _entries(target, next((name for name in ("cz", "ecr", "cx", *entanglers) if name in entanglers), ""))
    single = _entries(target, next((name for name in ("sx", "x", *_gates_on(target, 1)) if name in target), ""))
    readout = _entries(target, "measure")
    qubits = list(enumerate(target.qubit_properties or ()))
    return DeviceProperties(
        pair_errors={qubits: entry.error for qubits, entry in pair.items() if entry.error is not None},
        gate_errors={qubit: entry.error for (qubit,), entry in single.items() if entry.error is not None},
        readout_errors={qubit: entry.error for (qubit,), entry in readout.items() if entry.error is not None},
        t1={qubit: own.t1 for qubit, own in qubits if own and own.t1},
        t2={qubit: own.t2 for qubit, own in qubits if own and own.t2},
        gate_duration=_usual_duration(single),
        pair_duration=_usual_duration(pair),
        readout_duration=_usual_duration(readout),
    )


def _entries(target: Target, name: str) -> dict[Any, Any]:
    return {qubits: entry for qubits, entry in target[name].items() if qubits and entry} if name in target else {}


def _usual_duration(entries: dict[Any, Any]) -> float:
    return statistics.median([entry.duration for entry in entries.values() if entry.duration] or [0.0])
