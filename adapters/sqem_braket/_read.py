"""A Braket circuit as a neutral one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from braket.circuits import Circuit as BraketCircuit
from braket.circuits import Gate, Noise, result_types
from braket.circuits.compiler_directive import CompilerDirective
from braket.circuits.measure import Measure

from sqem_braket._native import STANDARD, BraketObject, Region
from sqem_braket._symbols import read_angle, symbols_in
from sqem_core import Circuit, SqemError
from sqem_core.ir import Operation, Register

_NAMES = {kind: name for name, kind in STANDARD.items()}


def read(source: Any) -> Circuit | None:
    """As in Braket's own results, the qubits are those that the circuit names, in ascending order."""
    if not isinstance(source, BraketCircuit):
        return None
    measured = _measured(source)
    qubits = sorted({*map(int, source.qubits), *measured})
    number = {qubit: index for index, qubit in enumerate(qubits)}
    operations = _operations(source, number)
    operations += [Operation("measure", (number[qubit],), bits=(bit,)) for bit, qubit in enumerate(measured)]
    registers = (Register("b", len(measured)),) if measured else ()
    labels = tuple(f"q[{qubit}]" for qubit in qubits)
    circuit = Circuit(len(qubits), tuple(operations), registers, labels, "braket")
    return circuit.declaring(parameter.name for parameter in source.parameters)


def qubit_numbers(circuit: Circuit) -> list[int]:
    """The number that each qubit had in Braket, or its index if it came from elsewhere."""
    if circuit.framework != "braket":
        return list(range(circuit.num_qubits))
    return [int(circuit.qubit_label(qubit).strip("q[]$")) for qubit in range(circuit.num_qubits)]


def _measured(source: BraketCircuit) -> list[int]:
    asked = source.result_types
    if not asked:
        # The instructions are sorted into moments, which loses the order of the measurements.
        return [int(qubit) for qubit in source._measure_targets or ()]  # noqa: SLF001
    if len(asked) > 1 or not isinstance(asked[0], result_types.Probability | result_types.Expectation):
        raise SqemError(
            f"this circuit asks for {', '.join(each.name for each in asked)}, but a run can stand in for only one "
            "Probability or Expectation. Remove the others: use `observable=`, `result.expectation` or `result.state`."
        )
    return [int(qubit) for qubit in asked[0].target] if isinstance(asked[0], result_types.Probability) else []


def _operations(source: BraketCircuit, number: Mapping[int, int]) -> list[Operation]:
    operations = []
    for instruction in source.instructions:
        operator = instruction.operator
        qubits = tuple([number[qubit] for qubit in (*instruction.control, *instruction.target)])
        if isinstance(operator, Region):
            if instruction.control or instruction.power != 1:
                raise SqemError("a protected region cannot take a control or a power. Protect the modified gates.")
            inside = dict(zip(sorted(operator.block.qubits), qubits, strict=True))
            body = _operations(operator.block, inside)
            operations.append(Operation.block("protect", body, options=operator.options))
        elif isinstance(operator, CompilerDirective):
            # A verbatim box, like a barrier, tells compilers to keep out.
            operations.append(Operation("barrier", qubits or tuple(number.values())))
        elif isinstance(operator, Gate | Noise):
            operations += [_operation(instruction, qubits)] if qubits else []
        elif not isinstance(operator, Measure):
            raise SqemError(f"Braket's {operator.name} is not a gate, channel or measurement, so SQEM cannot run it.")
    return operations


def _operation(instruction: Any, qubits: tuple[int, ...]) -> Operation:
    operator = instruction.operator
    if type(operator) in _NAMES and not instruction.control and instruction.power == 1:
        angles = tuple([read_angle(value) for value in getattr(operator, "parameters", ())])
        if None not in angles:
            return Operation(_NAMES[type(operator)], qubits, angles)
    native = BraketObject(operator, tuple(instruction.control_state), instruction.power)
    return Operation(
        "channel" if isinstance(operator, Noise) else "unitary", qubits, symbols_in(operator), native=native
    )
