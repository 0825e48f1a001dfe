"""Which of a device's qubits and pairs a circuit may be placed on, and what to say of those that it may not."""

import itertools
from collections.abc import Collection

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.routing._graph import DEAD, Graph, Pair, working_graph
from sqem_core.routing._properties import DeviceProperties

_MOST_NAMED = 6


def properties_of(backend: Backend) -> DeviceProperties:
    properties = getattr(backend, "properties", None)
    return properties if isinstance(properties, DeviceProperties) else DeviceProperties()


def coupling_of(backend: Backend) -> Collection[Pair] | None:
    """The pairs to place circuits on. Without a coupling map they are all pairs, if there is anything to choose by."""
    if backend.coupling is not None:
        return backend.coupling
    device = properties_of(backend)
    tables = (device.gate_errors, device.readout_errors, device.t1, device.t2)
    listed = {*itertools.chain(*tables, *device.pair_errors)}
    size = backend.max_qubits or max(listed, default=-1) + 1
    differ = any(len(set(table.values())) > 1 for table in (*tables, device.pair_errors))
    if size < 2 or not (differ or _faults(device) or backend.usable_qubits is not None):
        return None
    return list(itertools.combinations(range(size), 2))


def deaf_qubits(device: DeviceProperties) -> set[int]:
    """Those that are misread so often that their bits say next to nothing."""
    return {qubit for qubit, error in device.readout_errors.items() if error >= DEAD}


def graph_for(count: int, coupling: Collection[Pair], backend: Backend) -> Graph:
    """The working part of the device, without its deaf qubits if `count` qubits can do without them."""
    device, usable = properties_of(backend), backend.usable_qubits
    pairs = [pair for pair in coupling if usable is None or usable >= set(pair)]
    deaf = deaf_qubits(device)
    hearing = working_graph([pair for pair in pairs if deaf.isdisjoint(pair)], device)
    graph = hearing if len(hearing) >= count else working_graph(pairs, device)
    if count <= max(len(graph), min(len(usable or ()), 1)):
        return graph
    if usable is None:
        whose, remedy = f"{backend.name}'s", "Use a wider device, fewer branches or levels, or protect only a region."
    else:
        whose = "those in `qubits`"
        remedy = "List more, with SQEM's own: two branches need twice the circuit's qubits, and one."
    faults = _faults(device)
    named = ", ".join(faults[:_MOST_NAMED]) + (", and more" if len(faults) > _MOST_NAMED else "")
    cause = f" By its calibration, {named}." if faults else ""
    raise SqemError(
        f"the circuit needs {count} qubits, but only {len(graph)} of {whose} are joined by working couplers.{cause} "
        f"{remedy}"
    )


def _faults(device: DeviceProperties) -> list[str]:
    return [
        *(f"qubit {qubit} is dead" for qubit, error in device.gate_errors.items() if error >= DEAD),
        *(f"qubit {qubit} cannot be read" for qubit in sorted(deaf_qubits(device))),
        *(f"the coupler {pair} is dead" for pair, error in device.pair_errors.items() if error >= DEAD),
    ]
