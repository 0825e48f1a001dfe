"""What a QPU's standardized properties say about its qubits and couplers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import Any

from sqem_core.routing import DeviceProperties

Pair = tuple[int, int]

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# In the order that AWS's emulator prefers.
_GATE_BENCHMARKS = ("RANDOMIZED_BENCHMARKING", "SIMULTANEOUS_RANDOMIZED_BENCHMARKING")


def couplers(capabilities: Any, entangler: str | None) -> frozenset[Pair]:
    """The coupled pairs, each in the order in which the device takes it. Empty if any two qubits can share a gate.

    The calibration decides where there is one: it may name a pair the other way round than the graph does.
    """
    connectivity = getattr(capabilities.paradigm, "connectivity", None)
    if connectivity is None or connectivity.fullyConnected:
        return frozenset()
    graph = {(int(qubit), int(other)) for qubit, others in connectivity.connectivityGraph.items() for other in others}
    calibrated = _pair_errors(getattr(capabilities, "standardized", None), entangler) if entangler else {}
    return frozenset([pair for pair in calibrated if pair in graph or pair[::-1] in graph] or graph)


def properties(capabilities: Any, entangler: str | None) -> DeviceProperties | None:
    """The device's errors and times, or `None` if it publishes none."""
    standardized = getattr(capabilities, "standardized", None)
    if standardized is None:
        return None
    if isinstance(standardized, dict):  # as `device.emulator()` leaves that of trapped ions
        standardized = SimpleNamespace(**standardized)
    if hasattr(standardized, "twoQubitGateFidelity"):
        return _of_whole_device(standardized, range(capabilities.paradigm.qubitCount))
    qubits = {int(name): qubit for name, qubit in standardized.oneQubitProperties.items()}
    return DeviceProperties(
        pair_errors=_pair_errors(standardized, entangler),
        gate_errors=_known((name, _error(qubit.oneQubitFidelity, _GATE_BENCHMARKS)) for name, qubit in qubits.items()),
        readout_errors=_known((name, _error(qubit.oneQubitFidelity, ["READOUT"])) for name, qubit in qubits.items()),
        t1=_known((name, _seconds(qubit.T1) or None) for name, qubit in qubits.items()),
        t2=_known((name, _seconds(qubit.T2) or None) for name, qubit in qubits.items()),
    )


def _of_whole_device(standardized: Any, qubits: Sequence[int]) -> DeviceProperties:
    """Trapped ions are published with one figure for all qubits or pairs."""

    def error_on(places: Iterable[Any], entries: Sequence[Any] | None) -> dict[Any, float]:
        return dict.fromkeys(places, 1 - entries[0].fidelity) if entries else {}

    pairs = [(low, high) for high in qubits for low in range(high)]
    return DeviceProperties(
        pair_errors=error_on(pairs, standardized.twoQubitGateFidelity),
        gate_errors=error_on(qubits, standardized.singleQubitFidelity),
        readout_errors=error_on(qubits, standardized.readoutFidelity),
        t1=_known((qubit, _seconds(standardized.T1) or None) for qubit in qubits),
        t2=_known((qubit, _seconds(standardized.T2) or None) for qubit in qubits),
        gate_duration=_seconds(standardized.singleQubitGateDuration),
        pair_duration=_seconds(standardized.twoQubitGateDuration),
        readout_duration=_seconds(standardized.readoutDuration),
    )


def _pair_errors(standardized: Any, entangler: str | None) -> dict[Pair, float]:
    """Of the gate that will be used, or of each pair's best if the service chooses it."""
    errors = {}
    for name, pair in (getattr(standardized, "twoQubitProperties", None) or {}).items():
        first, second = map(int, name.split("-"))
        fidelities = [each.fidelity for each in pair.twoQubitGateFidelity if entangler in (None, each.gateName.lower())]
        if fidelities:
            errors[first, second] = 1 - max(fidelities)
    return errors


def _error(entries: Sequence[Any], kinds: Sequence[str]) -> float | None:
    """From the first of `kinds` that was measured. A benchmark that was not run is published as a fidelity of 0."""
    by_kind = {entry.fidelityType.name: entry.fidelity for entry in entries if entry.fidelityType}
    published = [by_kind[kind] for kind in kinds if kind in by_kind]
    return 1 - next(filter(None, published), 0.0) if published else None


def _seconds(time: Any) -> float:
    return time.value * _SECONDS[time.unit.lower()] if time else 0.0


def _known(entries: Iterable[tuple[int, float | None]]) -> dict[int, float]:
    return {qubit: value for qubit, value in entries if value is not None}
