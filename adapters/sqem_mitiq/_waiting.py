"""An executor reads every qubit at the end, so the output waits, unprotected, while U† runs."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core import Circuit, SqemWarning
from sqem_core.ir import Operation
from sqem_mitiq._handover import Handover

_LEAST_FAILED_SHARE = 0.05
_PROBE_GATES = 8
_ROUNDING = 1e-5  # of single precision, which Cirq's simulators use by default


def may_suffer_from_waiting(handover: Handover, counts: Mapping[str, float]) -> bool:
    """Whether the output waits for U†, and so many shots fail SQEM's checks that there is noise to speak of."""
    flat = handover.flat
    if not handover.is_static or not any(operation.role == "inverse" for operation in flat.operations):
        return False
    checked = [op.bits[0] for op in flat.operations if op.name == "measure" and op.role == "scaffold"]
    failed = sum(amount for key, amount in counts.items() if any(key[bit] == "1" for bit in checked))
    return failed > _LEAST_FAILED_SHARE * sum(counts.values())


def has_idle_noise(flat: Circuit, simulate: Callable[[Sequence[Handover]], Sequence[Any]]) -> bool:
    """For an executor of density matrices, which costs no shot: whether one qubit changes while another is busy."""
    start = [Operation("ry", (qubit,), (1.0,)) for qubit in range(flat.num_qubits)]
    busy = [Operation("ry", (flat.num_qubits - 1,), (1.0,))] * _PROBE_GATES
    probes = [Handover(replace(flat, operations=tuple(gates), registers=())) for gates in (start, start + busy)]
    rest = 2 ** (flat.num_qubits - 1)
    states = [probe.density_matrix(found) for probe, found in zip(probes, simulate(probes), strict=True)]
    before, after = (np.trace(state.reshape(2, rest, 2, rest), axis1=1, axis2=3) for state in states)
    return bool(np.abs(after - before).max() > _ROUNDING)


def warn_of_waiting(name: str, *, is_certain: bool) -> None:
    noise = (
        "Its noise acts on idle qubits, so" if is_certain else "If its noise acts on idle qubits, as a device's does,"
    )
    warnings.warn(
        f"{name} reads every qubit at the end, so the output waits, unprotected, while SQEM verifies. {noise} "
        "the result may be worse than bare. Give `execute` the device or the noise itself, which lets SQEM read "
        "the output early.",
        SqemWarning,
        stacklevel=2,
    )
