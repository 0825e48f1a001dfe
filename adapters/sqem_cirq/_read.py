"""A Cirq circuit as a neutral one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import cirq

from sqem_cirq._conditions import read_condition, read_parity
from sqem_cirq._gates import CirqOperation, is_standard, read_gate
from sqem_cirq._protect import region_tag
from sqem_core import Circuit, SqemError
from sqem_core.classical import branch
from sqem_core.ir import Operation, Register, from_sympy
from sqem_core.support import LIMITS, check_limit, check_unrolled
from sqem_core.synthesis import prepare_state

REPEAT_MARK = "#"
"""Later measurements of the key `m` are the registers `m#2`, `m#3`, and so on."""

Steps = tuple[list[Operation], int]
"""Operations, and the first moment after them."""


def read(source: Any) -> Circuit | None:
    """The neutral circuit for a circuit, moment or operation; its `native` is the sorted qubits."""
    if isinstance(source, cirq.Operation | cirq.Moment):
        source = cirq.Circuit(source)
    if not isinstance(source, cirq.AbstractCircuit):
        return None
    qubits = tuple(sorted(source.all_qubits()))
    for qubit in qubits:
        if qubit.dimension != 2:
            raise SqemError(f"{qubit} has {qubit.dimension} levels, and SQEM runs on qubits only.")
    size = _size(source)
    check_limit("operations", size)
    if not any(region_tag(operation) for operation in source.all_operations() if operation.tags):
        check_unrolled(size)
    reader = _Reader(qubits)
    operations, _ = reader.moments(source, 0)
    # Moments reorder measurements, so their first qubits decide the order of the bits.
    measurements = sorted(reader.measurements, key=lambda measurement: measurement[0])
    order = {bit: i for i, bit in enumerate(bit for _, _, bits in measurements for bit in bits)}
    registers = tuple(Register(name, len(bits)) for _, name, bits in measurements)
    renumbered = tuple(_renumber(operation, order) for operation in operations)
    return Circuit(len(qubits), renumbered, registers, tuple(map(str, qubits)), "cirq", qubits).declaring(
        reader.phase_parameters
    )


def _size(circuit: cirq.AbstractCircuit, known: dict[int, int] | None = None, depth: int = 0) -> int:
    """How many operations it has once unrolled, found without unrolling it."""
    check_limit("levels of nested definitions or blocks", depth)
    known = {} if known is None else known
    if id(circuit) not in known:
        total = 0
        for operation in circuit.all_operations():
            inner = operation.untagged
            if isinstance(inner, cirq.CircuitOperation):
                turns = 1 if cirq.is_parameterized(inner.repetitions) else abs(int(inner.repetitions))
                check_limit("loop turns", turns)
                total += turns * _size(inner.circuit, known, depth + 1)
            else:
                total += 1
        known[id(circuit)] = total
    return known[id(circuit)]


def _renumber(operation: Operation, order: dict[int, int]) -> Operation:
    if not (operation.bits or operation.body):
        return operation
    condition = operation.condition
    return operation.replace(
        bits=tuple(order[bit] for bit in operation.bits),
        body=tuple(_renumber(inner, order) for inner in operation.body),
        condition=condition and replace(condition, bits=tuple(order[bit] for bit in condition.bits)),
    )


def _untimed(operations: Sequence[Operation]) -> list[Operation]:
    return [operation.replace(moment=None) for operation in operations]


class _Reader:
    """One walk through a circuit, numbering bits as they are written."""

    def __init__(self, qubits: Sequence[cirq.Qid]) -> None:
        self.index = {qubit: i for i, qubit in enumerate(qubits)}
        self.records: dict[str, list[tuple[int, ...]]] = {}
        self.measurements: list[tuple[int, str, tuple[int, ...]]] = []
        self.num_bits = 0
        self.touched: set[int] = set()
        self.phase_parameters: set[str] = set()

    def moments(self, moments: Iterable[Iterable[cirq.Operation]], clock: int, tags: Sequence[Any] = ()) -> Steps:
        operations: list[Operation] = []
        for moment in moments:
            start, clock = clock, clock + 1
            for operation in moment:
                steps, end = self.operation(operation.with_tags(*tags) if tags else operation, start)
                operations += steps
                clock = max(clock, end)
        return operations, clock

    def operation(self, operation: cirq.Operation, moment: int) -> Steps:
        try:
            qubits = tuple([self.index[qubit] for qubit in operation.qubits])
        except KeyError as error:
            raise SqemError(f"{operation} borrows the qubit {error}. Decompose it onto your own qubits.") from None
        if not qubits:
            self.phase_parameters.update(cirq.parameter_names(operation))
            return [], moment  # A global phase, which no branch can show.
        if is_standard(operation.gate) and not operation.tags:
            self.touched.update(qubits)
            return self.gate(operation, qubits, moment), moment + 1
        steps = self.compound(operation, qubits, moment) or (self.simple(operation, qubits, moment), moment + 1)
        self.touched.update(qubits)
        return steps

    def compound(self, operation: cirq.Operation, qubits: tuple[int, ...], moment: int) -> Steps | None:
        bare, region = operation.untagged, region_tag(operation)
        if region:
            tags = [tag for tag in operation.tags if tag is not region]
            unroll = isinstance(bare, cirq.CircuitOperation)
            body, _ = self.unrolled(bare, 0, tags) if unroll else self.operation(bare.with_tags(*tags), 0)
            return [Operation.block("protect", body, options=region.options, moment=moment)], moment + 1
        if isinstance(bare, cirq.ClassicallyControlledOperation):
            inner = bare.without_classical_controls().with_tags(*operation.tags)
            return self.controlled(inner, bare.classical_controls, moment)
        if isinstance(bare, cirq.CircuitOperation) and not _is_one_gate(bare):
            return self.unrolled(bare, moment, operation.tags)
        if isinstance(bare.gate, cirq.PauliMeasurementGate):
            return self.moments(cirq.Circuit(cirq.decompose_once(bare)), moment)
        if bare.gate and not _is_simple(bare) and (pieces := cirq.decompose_once(bare, None)) is not None:
            return self.moments(cirq.Circuit(pieces), moment, operation.tags)
        return None

    def simple(self, operation: cirq.Operation, qubits: tuple[int, ...], moment: int) -> list[Operation]:
        gate = operation.gate
        if isinstance(gate, cirq.MeasurementGate):
            return self.measurement(gate, qubits, moment)
        if isinstance(gate, cirq.ResetChannel):
            return [Operation("reset", qubits, moment=moment)]
        if isinstance(gate, cirq.StatePreparationChannel):
            resets = [Operation("reset", (qubit,), moment=moment) for qubit in qubits if qubit in self.touched]
            return resets + [step.replace(moment=moment) for step in prepare_state(gate.state, qubits)]
        if isinstance(gate, cirq.WaitGate):
            seconds = from_sympy(gate.duration.total_nanos() * 1e-9)
            if seconds is None:
                raise SqemError(f"the length of {operation} is not plain arithmetic. Give its symbols values first.")
            return [Operation("delay", qubits, (seconds,), native=CirqOperation(operation), moment=moment)]
        return self.gate(operation, qubits, moment)

    def gate(self, operation: cirq.Operation, qubits: tuple[int, ...], moment: int) -> list[Operation]:
        step = read_gate(operation, qubits, moment)
        if step is None:
            raise SqemError(f"{operation} has no matrix, Kraus operators or decomposition, so it cannot be run.")
        if step.name == "channel" and cirq.is_measurement(operation):
            raise SqemError(f"the channel {step.label} records its outcome under a key. Leave its key out.")
        return [step]

    def measurement(self, gate: cirq.MeasurementGate, qubits: tuple[int, ...], moment: int) -> list[Operation]:
        if gate.confusion_map:
            raise SqemError(
                f"the measurement {gate.key!r} has a confusion_map, which would miss SQEM's own measurements. "
                "Give noise=noise.Model(readout=p) instead."
            )
        bits = tuple(range(self.num_bits, self.num_bits + len(qubits)))
        self.num_bits += len(bits)
        check_limit("classical bits", self.num_bits)
        earlier = self.records.setdefault(gate.key, [])
        earlier.append(bits)
        name = gate.key if len(earlier) == 1 else f"{gate.key}{REPEAT_MARK}{len(earlier)}"
        self.measurements.append((qubits[0], name, bits))
        return [
            Operation("measure", (qubit,), (1,) if inverted else (), (bit,), moment=moment)
            for qubit, bit, inverted in zip(qubits, bits, gate.full_invert_mask(), strict=True)
        ]

    def controlled(self, operation: cirq.Operation, controls: Iterable[cirq.Condition], moment: int) -> Steps:
        self.touched.update(self.index[qubit] for qubit in operation.qubits)
        steps, end = self.operation(operation, moment)
        for control in sorted(controls, key=str):
            body = _untimed(steps)
            if parity := read_parity(control, self.records):
                steps = [step.at(moment) for step in branch(parity, body)]
                continue
            cases = read_condition(control, self.records) if body else []
            steps = [Operation.block("if", body, condition=case, moment=moment) for case in cases]
        return steps, end

    def unrolled(self, operation: cirq.CircuitOperation, moment: int, tags: Sequence[Any]) -> Steps:
        if cirq.is_parameterized(operation.repetitions):
            raise SqemError(f"a sub-circuit repeats {operation.repetitions} times. Give that symbol a value first.")
        if operation.repeat_until is None:
            return self.moments(operation.mapped_circuit(), moment, tags)
        self.touched.update(self.index[qubit] for qubit in operation.qubits)
        steps, end = self.moments(operation.replace(repeat_until=None).mapped_circuit(), moment, tags)
        cases = read_condition(operation._mapped_repeat_until, self.records)  # noqa: SLF001
        if len(cases) != 1:
            raise SqemError(f"repeat_until={operation.repeat_until} must compare its keys with one value.")
        until = cases[0]
        again = Operation.block("while", _untimed(steps), condition=replace(until, equal=not until.equal), moment=end)
        return [*steps, again], end + 1


def _is_simple(operation: cirq.Operation) -> bool:
    """Whether it can be read as it stands, without decomposing it."""
    return isinstance(operation.gate, cirq.MeasurementGate | cirq.WaitGate) or read_gate(operation, ()) is not None


def _is_one_gate(operation: cirq.CircuitOperation) -> bool:
    """Whether a sub-circuit can stay whole: it holds only gates, and is narrow enough to have a matrix."""
    if operation.repeat_until or len(operation.qubits) > LIMITS["qubits of a gate given by its matrix"]:
        return False
    return all(map(_is_plain_gate, operation.circuit.all_operations()))


def _is_plain_gate(operation: cirq.Operation) -> bool:
    if region_tag(operation) or isinstance(operation.gate, cirq.WaitGate):
        return False
    if isinstance(operation.untagged, cirq.CircuitOperation):
        return _is_one_gate(operation.untagged)
    step = read_gate(operation, ())
    # A sub-circuit cannot bind the symbols of a gate that does not list them.
    return step is not None and step.is_gate and set(step.symbols) <= cirq.parameter_names(operation)
