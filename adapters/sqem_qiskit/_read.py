"""A Qiskit circuit as a neutral one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CASE_DEFAULT, AnnotatedOperation, Gate, ParameterExpression
from qiskit.circuit.library import Initialize, StatePreparation
from qiskit.quantum_info import Clifford, Statevector
from qiskit.transpiler.passes import HighLevelSynthesis

from sqem_core import Circuit, SqemError
from sqem_core.ir import GATES, Condition, Operation, Register, Symbol, classical_use, prepare_state
from sqem_core.support import check_limit
from sqem_qiskit._conditions import conditions, matching
from sqem_qiskit._native import Origin, QiskitObject, Region, kraus_operators
from sqem_qiskit._symbols import read_angle

_OLD_NAMES = {"u1": "p", "u3": "u", "cu1": "cp"}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_CHANNELS = ("kraus", "superop", "quantum_channel")
_PARAMETERLESS: dict[str, QiskitObject] = {}


def read(source: Any) -> Circuit | None:
    if not isinstance(source, QuantumCircuit):
        return None
    reader = Reader()
    operations = reader.operations(source, range(source.num_qubits), range(source.num_clbits))
    tiled = [bit for register in source.cregs for bit in register] == list(source.clbits)
    registers = [Register(r.name, r.size) for r in source.cregs] if tiled else [Register("c", source.num_clbits)]
    parameters = {parameter.name: parameter for parameter in source.parameters}
    if source.layout is not None:
        return _without_idle_qubits(source, operations, registers, parameters)
    tiled = [qubit for register in source.qregs for qubit in register] == list(source.qubits)
    spans = tuple((r.name, r.size) for r in source.qregs) if tiled else (("q", source.num_qubits),)
    labels = tuple(f"{name}[{index}]" for name, size in spans for index in range(size))
    origin = Origin(spans, parameters)
    return Circuit(source.num_qubits, tuple(operations), tuple(registers), labels, "qiskit", origin)


def _without_idle_qubits(
    source: QuantumCircuit, operations: list[Operation], registers: list[Register], parameters: Mapping[str, Any]
) -> Circuit:
    """A transpiled circuit spans its device. Kept are the original qubits, in order, and any others that it uses."""
    original = source.layout.final_index_layout(filter_ancillas=True)
    busy = {qubit for op in operations if op.name not in ("barrier", "delay") for qubit in op.qubits}
    physical = (*original, *sorted(busy.difference(original)))
    number = {qubit: index for index, qubit in enumerate(physical)}
    trimmed = (op if op.is_gate else op.replace(qubits=tuple(q for q in op.qubits if q in number)) for op in operations)
    kept = tuple(operation.on(number) for operation in trimmed if operation.qubits)
    origin = Origin((), parameters, physical, (len(original), source.num_qubits))
    return Circuit(len(physical), kept, tuple(registers), tuple(f"${qubit}" for qubit in physical), "qiskit", origin)


def gates_inside(gate: Any) -> list[Operation] | None:
    """The gates that define a custom gate, on qubits 0, 1, ..."""
    definition = getattr(gate, "definition", None)
    if isinstance(gate, AnnotatedOperation | Clifford):
        definition = QuantumCircuit(gate.num_qubits)
        definition.append(gate, definition.qubits)
        definition = HighLevelSynthesis(qubits_initially_zero=False)(definition)
    if definition is None:
        return None
    reader = Reader()
    reader.touched.update(range(gate.num_qubits))
    return reader.operations(definition, range(gate.num_qubits), ())


class Reader:
    """Reads instructions, those of blocks and definitions too. `dt` is the device's time step, if known."""

    def __init__(self, dt: float | None = None) -> None:
        self.seconds = {**_SECONDS, "dt": dt or 0.0}
        self.touched: set[int] = set()
        self.depth = 0

    def operations(self, circuit: QuantumCircuit, qubits: Sequence[int], bits: Sequence[int]) -> list[Operation]:
        qubit_of, bit_of = dict(zip(circuit.qubits, qubits, strict=True)), dict(zip(circuit.clbits, bits, strict=True))
        result: list[Operation] = []
        self.depth += 1
        check_limit("levels of nested definitions or blocks", self.depth)
        for instruction in circuit.data:
            name, on = instruction.name, tuple([qubit_of[qubit] for qubit in instruction.qubits])
            if instruction.is_standard_gate():
                result += self._standard(instruction, name, on)
            elif instruction.is_control_flow():
                self.touched.update(on)
                result += self._control_flow(instruction.operation, on, [bit_of[b] for b in instruction.clbits], bit_of)
            else:
                result += self._other(instruction.operation, on, tuple([bit_of[bit] for bit in instruction.clbits]))
                check_limit("operations", len(result))
            if name not in ("barrier", "delay", "reset"):
                self.touched.update(on)
        self.depth -= 1
        return result

    def _standard(self, instruction: Any, name: str, qubits: tuple[int, ...]) -> list[Operation]:
        if name in GATES or name in _OLD_NAMES:
            # A plain standard gate is made again from its name, which is quicker than keeping it.
            native = QiskitObject(instruction.operation) if instruction.label or name in _OLD_NAMES else None
            angles = tuple([p if type(p) is float else read_angle(p) for p in instruction.params])
            return [Operation(_OLD_NAMES.get(name, name), qubits, angles, native=native)]
        if instruction.params or instruction.label:
            return self._custom(instruction.operation, qubits)
        if name not in _PARAMETERLESS:
            _PARAMETERLESS[name] = QiskitObject(instruction.operation)
        return [Operation("unitary", qubits, native=_PARAMETERLESS[name])]

    def _custom(self, gate: Any, qubits: tuple[int, ...]) -> list[Operation]:
        expressions = [p for p in getattr(gate, "params", ()) if isinstance(p, ParameterExpression)]
        names = sorted({parameter.name for expression in expressions for parameter in expression.parameters})
        return [Operation("unitary", qubits, tuple(map(Symbol, names)), native=QiskitObject(gate))] if qubits else []

    def _other(self, operation: Any, qubits: tuple[int, ...], bits: tuple[int, ...]) -> list[Operation]:
        name = operation.name
        if name in ("measure", "measure_2", "reset", "barrier"):
            return [Operation(name.removesuffix("_2"), qubits, bits=bits)] if qubits else []
        if name == "delay":
            if not isinstance(operation.duration, int | float):
                return [Operation("delay", qubits, (0.0,))]
            # Its native keeps a duration in the device's own time steps.
            seconds = operation.duration * self.seconds[operation.unit]
            return [Operation("delay", qubits, (seconds,), native=QiskitObject(operation))]
        if isinstance(operation, Region):
            return [
                Operation.block(
                    "protect", self.operations(operation.definition, qubits, bits), options=operation.options
                )
            ]
        if isinstance(operation, Initialize) or (name == "state_preparation" and self.touched.isdisjoint(qubits)):
            resets = [Operation("reset", (qubit,)) for qubit in qubits if qubit in self.touched]
            return resets + prepare_state(_prepared_state(operation), qubits[::-1])
        if name in _CHANNELS:
            channel = operation.definition if name == "quantum_channel" else None
            source = getattr(operation, "_quantum_error", channel or operation)
            return [Operation.from_kraus(kraus_operators(source), qubits).replace(native=QiskitObject(operation))]
        if isinstance(operation, Gate | AnnotatedOperation | Clifford) and not isinstance(operation, StatePreparation):
            return self._custom(operation, qubits)
        if getattr(operation, "definition", None) is None:
            raise SqemError(
                f"Qiskit's instruction {name!r} is not a gate, channel or measurement, so it cannot be run in "
                "superposition. Remove it; a simulator's states are offered as `result.state`."
            )
        return self.operations(operation.definition, qubits, bits)

    def _control_flow(
        self, operation: Any, qubits: Sequence[int], bits: Sequence[int], bit_of: Mapping[Any, int]
    ) -> list[Operation]:
        name = operation.name
        if name == "for_loop":
            values, parameter, body = operation.params
            check_limit("loop turns", len(values))
            check_limit("operations", len(values) * len(body.data))
            turns = (
                body if parameter not in body.parameters else body.assign_parameters({parameter: v}) for v in values
            )
            return [step for turn in turns for step in self.operations(turn, qubits, bits)]
        bodies = [self.operations(block, qubits, bits) for block in operation.blocks]
        if name == "box":
            return [Operation("barrier", tuple(qubits)), *bodies[0], Operation("barrier", tuple(qubits))]
        if name == "while_loop":
            tests = conditions(operation.condition, True, bit_of)
            if len(tests) != 1:
                raise SqemError("a while loop must test whether its bits equal, or differ from, one value.")
            return [Operation.block("while", bodies[0], condition=tests[0])]
        if name == "if_else":
            return _exclusive([conditions(operation.condition, truth, bit_of) for truth in (True, False)], bodies)
        cases = [set(values) for values, _ in operation.cases_specifier()]
        named = set().union(*cases)
        tests_of = [
            matching(operation.target, lambda v, own=own: v in own or (CASE_DEFAULT in own and v not in named), bit_of)  # type: ignore[misc]
            for own in cases
        ]
        return _exclusive(tests_of, bodies)


def _prepared_state(operation: Any) -> Any:
    params, count = operation.params, operation.num_qubits
    check_limit("operations", 2**count)
    if isinstance(params[0], str):
        return Statevector.from_label("".join(params)).data
    return (
        Statevector.from_int(int(params[0].real), 2**count).data
        if len(params) == 1
        else np.array(params, dtype=complex)
    )


def _exclusive(tests: Sequence[Sequence[Condition]], bodies: Sequence[list[Operation]]) -> list[Operation]:
    """`if` blocks of which at most one may run. One that changes the tested bits has to come last."""
    arms = zip(tests, bodies, strict=False)
    blocks = [Operation.block("if", body, condition=test) for own, body in arms if body for test in own]
    tested = {bit for own in tests for test in own for bit in test.bits}
    spoiling = [block for block in blocks if not tested.isdisjoint(classical_use(block)[1])]
    if len(spoiling) > 1:
        raise SqemError("more than one branch measures into the bits being tested. Measure into other bits.")
    return [block for block in blocks if block not in spoiling] + spoiling
