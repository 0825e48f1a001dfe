"""A tape as a neutral circuit."""

import inspect
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import pennylane as qml

from sqem_core import Circuit, SqemError
from sqem_core.ir import Condition, Operation, Register
from sqem_pennylane._gates import flatten, read_gate
from sqem_pennylane._protect import Boundary, Region

_MOST_CONDITION_BITS = 10
OF_BITS = (qml.measurements.ProbabilityMP, qml.measurements.SampleMP, qml.measurements.CountsMP)
"""The measurements that report outcomes one by one, rather than a mean or a state."""


@dataclass(frozen=True)
class Origin:
    """What a circuit remembers of its tape: the wire of each qubit, and what was asked for."""

    wires: tuple[Hashable, ...]
    measurements: tuple[Any, ...]
    shots: int | None
    is_quantum_tape: bool = False


def read(source: Any) -> Circuit:
    """The circuit of a tape, or of a QNode without arguments. `probs`, `sample` and `counts` say what it measures."""
    tape = _tape_of(source) if isinstance(source, qml.QNode) else source
    if tape.batch_size is not None:
        raise SqemError(
            f"this tape holds a batch of {tape.batch_size} circuits, and a Result is of one. "
            "Decorate its QNode with @sqem, or split it with qml.transforms.broadcast_expand."
        )
    check_measurements(tape.measurements)
    asked = [measurement for measurement in tape.measurements if isinstance(measurement, OF_BITS)]
    with qml.QueuingManager.stop_recording():
        rotations = _rotations(tape.measurements) if any(each.obs is not None for each in asked) else []
    circuit = read_operations(tape, rotations)
    wires = circuit.native.wires
    if not asked and not circuit.num_bits:
        return circuit
    listed = [wire for each in tape.measurements for wire in each.wires or wires] if asked else wires
    final = [
        Operation("measure", (wires.index(wire),), bits=(circuit.num_bits + place,))
        for place, wire in enumerate(dict.fromkeys(listed))
    ]
    registers = (*circuit.registers, Register("wires", len(final)))
    operations = (*circuit.operations, *final)
    return Circuit(len(wires), operations, registers, circuit.qubit_labels, "pennylane", circuit.native)


def read_operations(tape: Any, more: Sequence[Any] = ()) -> Circuit:
    """The tape's operations and then `more`, without its final measurements."""
    with qml.QueuingManager.stop_recording():
        operators = _with_real_wires(list(flatten([*tape.operations, *more])), standard_order(tape))
        wires = tuple(dict.fromkeys([*standard_order(tape), *(wire for op in operators for wire in op.wires)]))
        reader = _Reader(wires)
        operations = reader.regions(operators)
    registers = (Register("mid", len(reader.bits)),) if reader.bits else ()
    origin = Origin(wires, tuple(tape.measurements), tape.shots.total_shots, isinstance(tape, qml.tape.QuantumTape))
    return Circuit(len(wires), tuple(operations), registers, tuple(map(str, wires)), "pennylane", origin)


def _with_real_wires(operators: list[Any], taken: Sequence[Hashable]) -> list[Any]:
    """Each wire from `qml.allocate` becomes one more wire. One that was restored to |0> is used again."""
    if not any(isinstance(operator, qml.allocation.Allocate) for operator in operators):
        return operators
    wires = [*taken, *(wire for operator in operators for wire in operator.wires)]
    first_free = 1 + max((wire for wire in wires if isinstance(wire, int)), default=-1)
    (tape,), _ = qml.transforms.resolve_dynamic_wires(
        qml.tape.QuantumScript(operators), min_int=first_free, allow_resets=False
    )
    return list(tape.operations)


def standard_order(tape: Any) -> list[Hashable]:
    """The order in which a device with no wires of its own reports: by first use, unless they are 0, 1, 2, ..."""
    named = dict.fromkeys(wire for wire in tape.wires if not isinstance(wire, qml.allocation.DynamicWire))
    used = list(dict.fromkeys(wire for operator in tape.operations for wire in operator.wires if wire in named))
    only_read = [wire for wire in named if wire not in used]
    total = len(used) + len(only_read)
    if set(used) == set(range(len(used))) and set(only_read) == set(range(len(used), total)):
        return list(range(total))
    return used + only_read


def check_measurements(measurements: Sequence[Any]) -> None:
    for measurement in measurements:
        if measurement.mv is not None:
            raise SqemError(
                f"{measurement} reports a mid-circuit measurement, which SQEM does not pass on. "
                "Copy the outcome to a spare wire with qml.cond, and measure that."
            )


def _tape_of(qnode: Any) -> Any:
    try:
        inspect.signature(qnode.func).bind()
    except TypeError as error:
        raise SqemError(
            "this QNode takes arguments. Decorate it with @sqem, or give qml.workflow.construct_tape(qnode)(*args)."
        ) from error
    return qml.workflow.construct_tape(qnode)()


def _rotations(measurements: Sequence[Any]) -> list[Any]:
    if len(measurements) > 1:
        raise SqemError(
            "this tape samples an observable beside other measurements, and a Result is of one basis. "
            "Give it one measurement, or decorate its QNode with @sqem."
        )
    return list(measurements[0].diagonalizing_gates())


class _Reader:
    """One walk through flattened operators, numbering the mid-circuit measurements."""

    def __init__(self, wires: Sequence[Hashable]) -> None:
        self.index = {wire: i for i, wire in enumerate(wires)}
        self.bits: list[Any] = []

    def regions(self, operators: Sequence[Any]) -> list[Operation]:
        opened: list[Region] = []
        levels: list[list[Operation]] = [[]]
        for operator in operators:
            if not isinstance(operator, Boundary):
                levels[-1] += self.operation(operator)
            elif opened and opened[-1] is operator.hyperparameters["region"]:
                body = levels.pop()
                levels[-1].append(Operation.block("protect", body, options=opened.pop().options))
            else:
                opened.append(operator.hyperparameters["region"])
                levels.append([])
        if opened:
            raise SqemError("a protected region has lost one of its ends. Apply transforms that cut gates after @sqem.")
        return levels[0]

    def operation(self, operator: Any) -> list[Operation]:
        qubits = tuple([self.index[wire] for wire in operator.wires])
        if isinstance(operator, qml.ops.MidMeasure):
            return self.measurement(operator, qubits)
        if isinstance(operator, qml.ops.Conditional):
            body = self.regions(list(flatten([operator.base])))
            cases = self.conditions(operator.meas_val) if body else []
            return [Operation.block("if", body, condition=case) for case in cases]
        if isinstance(operator, qml.Barrier):
            return [] if operator.only_visual else [Operation("barrier", qubits or tuple(self.index.values()))]
        return [read_gate(operator, qubits)]

    def measurement(self, operator: Any, qubits: tuple[int, ...]) -> list[Operation]:
        if operator.postselect is not None:
            raise SqemError(
                f"qml.measure({operator.wires[0]!r}, postselect=...) cannot be combined with SQEM's own selection. "
                "Leave postselect out, and filter the results."
            )
        self.bits.append(operator.meas_uid)
        measure = Operation("measure", qubits, bits=(len(self.bits) - 1,))
        return [measure, Operation("reset", qubits)] if operator.reset else [measure]

    def conditions(self, value: Any) -> list[Condition]:
        """Conditions of which one holds when `value` is true, and none otherwise."""
        latest = {uid: bit for bit, uid in enumerate(self.bits)}
        bits = tuple(latest[measurement.meas_uid] for measurement in value.measurements)
        if len(bits) > _MOST_CONDITION_BITS:
            raise SqemError(f"a qml.cond reads {len(bits)} measurements, and the limit is {_MOST_CONDITION_BITS}.")
        true = [outcome for outcome, holds in value.items() if holds]
        return [Condition(bits, sum(bit << place for place, bit in enumerate(outcome))) for outcome in true]
