"""Between Braket's results, whose keys have a character for each measured qubit, and ours."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from braket.tasks import GateModelQuantumTaskResult, ProgramSetQuantumTaskResult, QuantumTask, QuantumTaskBatch
from braket.tasks.program_set_quantum_task_result import MeasuredEntry

from sqem_braket._lower import measured_qubits
from sqem_braket._read import qubit_numbers
from sqem_core import Circuit, SqemError

if TYPE_CHECKING:
    from sqem_core import Result


def counts(result: Any, circuit: Circuit) -> Mapping[str, float] | None:
    if isinstance(result, QuantumTask):
        result = finished(result)
    if isinstance(result, GateModelQuantumTaskResult):
        if not result.measurement_counts:
            raise SqemError("this result holds no shots. Run the circuit with `shots` above 0.")
        return by_bit(result.measurement_counts, result.measured_qubits, circuit)
    if isinstance(result, MeasuredEntry):
        return by_bit(result.counts, result.measured_qubits, circuit)
    qubits = measured_qubits(circuit)
    if isinstance(result, Mapping) and all(isinstance(key, str) and len(key) == len(qubits) for key in result):
        return by_bit(result, qubits, circuit)
    return None


def split(results: Any) -> list[Any] | None:
    """Each circuit's outcomes, from a batch of tasks or from a program set's task or result."""
    if isinstance(results, QuantumTaskBatch):
        return list(results.results())
    if isinstance(results, QuantumTask):
        results = finished(results)
    if isinstance(results, ProgramSetQuantumTaskResult):
        return [entry for program in results for entry in program]
    return [results] if isinstance(results, GateModelQuantumTaskResult) else None


def finished(task: Any) -> Any:
    result = task.result()
    if result is None:
        reason = task.metadata().get("failureReason", "no reason was given")
        raise SqemError(f"the task {task.id} is {task.state()} and has no result: {reason}.")
    return result


def by_bit(found: Mapping[str, float], qubits: Sequence[int], circuit: Circuit) -> dict[str, float]:
    """Keys with a character for each of `qubits`, as keys over the circuit's bits."""
    column, measured = {int(qubit): place for place, qubit in enumerate(qubits)}, circuit.measured
    used = {qubit for operation in circuit.operations for qubit in operation.qubits}
    if not set(measured.values()) <= set(column) <= used:
        raise SqemError(
            f"this result measured the qubits {sorted(column)}, but its circuit measures "
            f"{sorted(set(measured.values()))}: it belongs to another job."
        )
    places = [column[measured[bit]] if bit in measured else None for bit in range(circuit.num_bits)]
    totals: dict[str, float] = {}
    for key, amount in found.items():
        ours = "".join(["0" if place is None else key[place] for place in places])
        totals[ours] = totals.get(ours, 0) + amount
    return totals


def native_result(result: Result, circuit: Circuit) -> GateModelQuantumTaskResult:
    """The mitigated `measurement_probabilities` or `values`, and the kept shots as `measurements` and their counts."""
    numbers = qubit_numbers(circuit)
    qubits = [numbers[qubit] for qubit in circuit.measured.values()] or numbers
    native = GateModelQuantumTaskResult(task_metadata=None, additional_metadata=None, measured_qubits=qubits)
    if result.value is not None:
        native.values = [result.value]
        return native
    native.measurement_probabilities = result.probabilities
    if result.shots:
        native.measurement_counts = kept = Counter(result.counts)
        rows = np.array([list(map(int, key)) for key in kept]).reshape(len(kept), len(qubits))
        native.measurements = np.repeat(rows, list(kept.values()), axis=0)
    return native
