"""A neutral circuit as one of Braket's, which measures only at the end."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import Instruction, compiler_directives, gates, noises

from sqem_braket._native import STANDARD, BraketObject
from sqem_braket._symbols import write_angle
from sqem_core import Circuit, SqemError, SqemWarning
from sqem_core.ir import Matrix, Operation, final_measurements
from sqem_core.synthesis import decompose


def measured_qubits(circuit: Circuit) -> list[int]:
    """The qubits to measure, each once, in the order of their bits."""
    return list(dict.fromkeys(circuit.measured.values()))


def before_measurements(circuit: Circuit) -> list[Operation]:
    """The operations without the measurements, which must be final, and without what befalls a qubit afterwards."""
    final, done = final_measurements(circuit), set[int]()
    operations = []
    for position, operation in enumerate(circuit.operations):
        if position in final:
            if any(operation.params):
                operations.append(Operation("x", operation.qubits))
            done.update(operation.qubits)
        elif operation.name in ("measure", "reset", "if", "while"):
            what = "a mid-circuit measurement" if operation.name == "measure" else f"{operation.name!r}"
            raise SqemError(f"a Braket circuit cannot hold {what}. Use the built-in simulator, or Qiskit.")
        elif operation.name == "protect":
            operations += operation.body
        elif operation.name == "barrier" or done.isdisjoint(operation.qubits):
            operations.append(operation)
    return operations


def warn_of_delays(circuit: Circuit) -> None:
    if any(op.name == "delay" and (any(op.params) or op.options) for op in circuit.operations):
        message = "a Braket circuit holds no delays, so the qubits do not wait as long as this circuit asks."
        warnings.warn(message, SqemWarning, stacklevel=2)


def can_be_written(gate: Operation) -> bool:
    return (
        gate.name in STANDARD
        or isinstance(gate.native, BraketObject)
        or (gate.name == "unitary" and len(gate.qubits) <= 3 and not gate.params)
    )


def lower(circuit: Circuit) -> BraketCircuit:
    """Qubit k of `circuit` is Braket's qubit k."""
    warn_of_delays(circuit)
    native = unmeasured(circuit)
    return native.measure(measured_qubits(circuit)) if circuit.measured else native


def unmeasured(
    circuit: Circuit, keep: Callable[[Operation], bool] = can_be_written, barriers: bool = True
) -> BraketCircuit:
    """Everything before the measurements. Braket forgets a qubit that no gate touches, so those get an identity."""
    operations = [op for op in decompose(before_measurements(circuit), keep) if barriers or op.name != "barrier"]
    touched = {qubit for operation in operations if operation.is_gate for qubit in operation.qubits}
    wanted = range(circuit.num_qubits) if not circuit.measured else measured_qubits(circuit)
    padding = [Operation("id", (qubit,)) for qubit in wanted if qubit not in touched]
    native = BraketCircuit()
    for instruction in _instructions([*padding, *operations]):
        native.add_instruction(instruction)
    return native


def _instructions(operations: Sequence[Operation]) -> Iterable[Instruction]:
    channels: dict[int, tuple[object, Any]] = {}
    for operation in operations:
        name, qubits = operation.name, operation.qubits
        if isinstance(operation.native, BraketObject):
            yield operation.native.on(qubits)
        elif name in STANDARD:
            yield Instruction(STANDARD[name](*map(write_angle, operation.params)), qubits)
        elif name == "barrier":
            yield barrier(qubits)
        elif name == "delay":
            yield from (Instruction(gates.I(), qubit) for qubit in qubits)
        elif name == "unitary":
            left, _, right = np.linalg.svd(operation.matrix())  # Braket refuses single precision as not unitary
            yield Instruction(gates.Unitary(left @ right), qubits)
        else:
            operators = operation.kraus()
            if id(operators) not in channels:
                channels[id(operators)] = operators, _channel(operators)
            yield Instruction(channels[id(operators)][1], qubits)


def barrier(qubits: Sequence[int]) -> Instruction:
    return Instruction(compiler_directives.Barrier(list(qubits)), qubits)


def _channel(operators: Sequence[Matrix]) -> Any:
    size = len(operators[0])
    if size > 4:
        raise SqemError(f"Braket takes channels on at most two qubits, not on {size.bit_length() - 1}.")
    if len(operators) > size**2:
        _, weights, rows = np.linalg.svd(np.reshape(operators, (len(operators), -1)), full_matrices=False)
        operators = list((weights[:, None] * rows).reshape(-1, size, size))
    return noises.Kraus([np.array(operator) for operator in operators])
