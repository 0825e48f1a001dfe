"""A Qiskit circuit as a neutral one."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, Gate, ParameterExpression
from qiskit.circuit.library import Initialize, StatePreparation
from qiskit.quantum_info import Clifford, Statevector

from sqem_core import Circuit, SqemError
from sqem_core.classical import JUMPS
from sqem_core.ir import GATES, Operation, Register, Symbol
from sqem_core.support import check_limit, check_unrolled
from sqem_core.synthesis import prepare_state
from sqem_qiskit._conditions import Variables
from sqem_qiskit._control_flow import ControlFlow
from sqem_qiskit._definitions import Definitions, definition_of
from sqem_qiskit._delays import read_delay
from sqem_qiskit._native import Origin, QiskitObject, Region, kraus_operators
from sqem_qiskit._symbols import read_angle

_OLD_NAMES = {"u1": "p", "u3": "u", "cu1": "cp"}
_CHANNELS = ("kraus", "superop", "quantum_channel")
_NAMED_BY_IBM = re.compile(r"(measure|reset)_\w+")
_PARAMETERLESS: dict[str, QiskitObject] = {}


class QiskitGate(QiskitObject):
    """One of Qiskit's gates, which can be broken into those that define it."""

    def decompose(self) -> Sequence[Operation] | None:
        definition = definition_of(self.operation)
        if definition is None:
            return None
        reader, qubits = Reader(), range(self.operation.num_qubits)
        reader.touched.update(qubits)
        return reader.operations(definition, qubits, ())


def read(source: Any) -> Circuit | None:
    if not isinstance(source, QuantumCircuit):
        return None
    check_limit("qubits", source.num_qubits)
    reader = Reader()
    contents = reader.definitions.of_circuit(source)
    check_limit("operations", contents.size)
    if not contents.has_region:
        check_unrolled(contents.size)
    operations = reader.operations(source, range(source.num_qubits), range(source.num_clbits))
    tiled = [bit for register in source.cregs for bit in register] == list(source.clbits)
    registers = [Register(r.name, r.size) for r in source.cregs] if tiled else [Register("c", source.num_clbits)]
    parameters = {parameter.name: parameter for parameter in source.parameters}
    if source.layout is not None:
        return _without_idle_qubits(source, operations, registers, parameters).declaring(parameters)
    tiled = [qubit for register in source.qregs for qubit in register] == list(source.qubits)
    spans = tuple((r.name, r.size) for r in source.qregs) if tiled else (("q", source.num_qubits),)
    labels = tuple(f"{name}[{index}]" for name, size in spans for index in range(size))
    origin = Origin(spans, parameters)
    return Circuit(source.num_qubits, tuple(operations), tuple(registers), labels, "qiskit", origin).declaring(
        parameters
    )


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


class Reader:
    """Reads instructions, those of blocks and definitions too. `dt` is the device's time step, if known."""

    def __init__(self, dt: float | None = None) -> None:
        self.dt, self.variables, self.definitions = dt, Variables(), Definitions()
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
            else:
                own_bits = tuple([bit_of[bit] for bit in instruction.clbits])
                result += self._not_standard(instruction, on, own_bits, bit_of)
                check_limit("operations", len(result))
                if result and result[-1].name in JUMPS:
                    break
            if name not in ("barrier", "delay") and not name.startswith("reset"):
                self.touched.update(on)
        self.depth -= 1
        return result

    def _not_standard(
        self, instruction: Any, qubits: tuple[int, ...], bits: tuple[int, ...], bit_of: Mapping[Any, int]
    ) -> list[Operation]:
        operation = instruction.operation
        if operation.name in ("break_loop", "continue_loop"):
            return [Operation(operation.name.removesuffix("_loop"), ())]
        if operation.name == "store":
            self.variables.store(operation, bit_of)
            return []
        if not instruction.is_control_flow():
            return self._other(operation, qubits, bits)
        self.touched.update(qubits)
        flow = ControlFlow(
            operation, qubits, bit_of, self.variables, lambda block: self.operations(block, qubits, bits)
        )
        return flow.operations()

    def _standard(self, instruction: Any, name: str, qubits: tuple[int, ...]) -> list[Operation]:
        if name in GATES or name in _OLD_NAMES:
            # A plain standard gate is made again from its name, which is quicker than keeping it.
            native = QiskitGate(instruction.operation) if instruction.label or name in _OLD_NAMES else None
            angles = tuple([p if type(p) is float else read_angle(p) for p in instruction.params])
            return [Operation(_OLD_NAMES.get(name, name), qubits, angles, native=native)]
        if instruction.params or instruction.label:
            return self._custom(instruction.operation, qubits)
        if name not in _PARAMETERLESS:
            _PARAMETERLESS[name] = QiskitGate(instruction.operation)
        return [Operation("unitary", qubits, native=_PARAMETERLESS[name])]

    def _custom(self, gate: Any, qubits: tuple[int, ...]) -> list[Operation]:
        native = QiskitGate(
            self.definitions.as_it_runs(gate), gate.name if self.definitions.of(gate).needs_synthesis else None
        )
        expressions = [p for p in getattr(native.operation, "params", ()) if isinstance(p, ParameterExpression)]
        names = sorted({parameter.name for expression in expressions for parameter in expression.parameters})
        return [Operation("unitary", qubits, tuple(map(Symbol, names)), native=native)] if qubits else []

    def _other(self, operation: Any, qubits: tuple[int, ...], bits: tuple[int, ...]) -> list[Operation]:
        name = operation.name
        if bits and self.variables.known:
            self.variables.overwritten(bits)
        if name in ("measure", "reset", "barrier"):
            return [Operation(name, qubits, bits=bits)] if qubits else []
        named = _NAMED_BY_IBM.fullmatch(name)
        if named and operation.definition is None and (len(qubits), len(bits)) == (1, int(named[1] == "measure")):
            return [Operation(named[1], qubits, bits=bits, options={"instruction": name})]
        if name == "delay":
            return read_delay(operation, qubits, self.dt)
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
            saves = name.startswith(("save_", "snapshot"))
            remedy = "Leave it out: `result.state` has the state." if saves else "Give it a `definition` of gates."
            raise SqemError(
                f"Qiskit's instruction {name!r} is not a gate, channel or measurement, so it cannot be run in "
                f"superposition. {remedy}"
            )
        return self.operations(operation.definition, qubits, bits)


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
