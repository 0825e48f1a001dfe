"""From a circuit to a program: which stretches are protected, and what is measured at the end."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqem_core._errors import SqemError, SqemWarning
from sqem_core._plugins import find_protocol
from sqem_core.compile._options import Options
from sqem_core.ir import (
    Circuit,
    Measurement,
    Observable,
    Operation,
    Program,
    Superposition,
    classical_use,
    final_measurements,
)
from sqem_core.ir._internal import DYNAMIC

Step = Operation | Superposition


class _Stretch(NamedTuple):
    """Operations that are either all invertible, or all dynamic and so cannot be protected."""

    operations: list[Operation]
    dynamic: bool


def build_program(
    circuit: Circuit, options: Mapping[str, Any], *, known_input: bool, observable: Observable | None
) -> Program:
    """Protect the marked regions if there are any, and otherwise every stretch between dynamic operations."""
    checked = Options(options, observable)
    body, measurements = split_measurements(circuit)
    if any(operation.name == "protect" for operation in circuit.walk()):
        steps = _with_regions(body, options)
    else:
        waits, body = _idle_waits(body) if known_input else ([], body)
        stretches = _stretches(body)
        whole = len(stretches) == 1
        steps = []
        for index, stretch in enumerate(stretches):
            operations = stretch.operations if index == 0 else _from_moment_zero(stretch.operations)
            if stretch.dynamic:
                steps += operations
            else:
                steps += _protect(operations, checked, whole=whole, known=known_input and not steps, circuit=circuit)
        steps = [*_on_qubits_read(waits, measurements), *steps]
    return Program(circuit, tuple(steps), measurements)


def _idle_waits(operations: list[Operation]) -> tuple[list[Operation], list[Operation]]:
    """The delays of qubits that only wait, as scheduling leaves on a whole device, and the other operations.

    If no qubit does anything else, then the waiting is the computation.
    """
    busy = {qubit for op in operations if op.name not in ("barrier", "delay") for qubit in op.qubits}
    waits: list[Operation] = []
    others: list[Operation] = []
    for operation in operations:
        (waits if operation.name == "delay" and busy and busy.isdisjoint(operation.qubits) else others).append(
            operation
        )
    return waits, others


def _on_qubits_read(waits: Sequence[Operation], measurements: Sequence[Measurement]) -> list[Operation]:
    read = {measurement.qubit for measurement in measurements}
    return [wait for wait in waits if not read.isdisjoint(wait.qubits)]


def bare_program(circuit: Circuit, early: bool = True) -> Program:
    """The circuit with nothing protected. With `early`, its measurements stay where the user put them."""
    flat = circuit.with_operations(_unwrapped(circuit.operations))
    body, measurements = split_measurements(flat)
    if early and flat.measured:
        body, measurements = split_measurements(flat, in_place=True)
    return Program(circuit, tuple(body), measurements)


def without_protection(program: Program, early: bool = True) -> Program:
    """The bare run to compare a program with: its circuit, unless a protocol computes in a way of its own."""
    bare = {id(each): find_protocol(each.protocol).unprotected(each) for each in program.superpositions}
    if not any(bare.values()):
        return bare_program(program.circuit, early)
    steps: list[Step] = []
    for step in program.steps:
        if isinstance(step, Operation):
            steps.append(step)
        elif alone := bare[id(step)]:
            steps.append(alone)
        else:
            steps += [operation.on(step.qubits) for operation in step.logical_circuit().operations]
    return with_needed_passes(program.replace(steps=tuple(steps), passes=()))


def with_needed_passes(program: Program) -> Program:
    """The program with the passes that its protocols cannot do without, after its own."""
    needed = {name for each in program.superpositions for name in find_protocol(each.protocol).passes}
    missing = sorted(needed - {name for name, _ in program.passes})
    return program.replace(passes=(*program.passes, *((name, {}) for name in missing))) if missing else program


def _unwrapped(operations: Sequence[Operation]) -> list[Operation]:
    result: list[Operation] = []
    for operation in operations:
        if operation.name == "protect":
            result += [inner.at(operation.moment) for inner in _unwrapped(operation.body)]
        else:
            result.append(operation.replace(body=tuple(_unwrapped(operation.body))) if operation.body else operation)
    return result


def split_measurements(circuit: Circuit, in_place: bool = False) -> tuple[list[Operation], tuple[Measurement, ...]]:
    """The operations without leading resets and final measurements, and those measurements.

    With `in_place`, a final measurement that is its qubit's only one and not inverted stays among the operations.
    """
    final = final_measurements(circuit)
    body: list[Operation] = []
    measurements: list[Measurement] = []
    touched: set[int] = set()
    finished: set[int] = set()
    repeated = [circuit.operations[position].qubits[0] for position in final] if in_place else []
    for position, operation in enumerate(circuit.operations):
        if position in final:
            qubit, inverted = operation.qubits[0], any(operation.params)
            finished.add(qubit)
            if not in_place or inverted or repeated.count(qubit) > 1:
                measurements.append(Measurement(qubit, operation.bits[0], inverted))
                continue
        elif operation.name == "reset" and operation.qubits[0] not in touched:
            continue
        elif finished and operation.qubits and finished.issuperset(operation.qubits):
            continue  # noise or waiting after a qubit's last measurement changes no result
        if operation.name != "barrier":
            touched.update(operation.qubits)
        body.append(operation)
    if not final and not circuit.measured:
        return body, tuple(Measurement(qubit) for qubit in range(circuit.num_qubits))
    return body, tuple(sorted(measurements, key=lambda measurement: measurement.bit or 0))


def is_static(circuit: Circuit) -> bool:
    """Whether it measures only at its end, and resets only at its start."""
    body, _ = split_measurements(circuit)
    return not any(inner.name in DYNAMIC for operation in body for inner in operation.walk())


def _stretches(operations: Sequence[Operation]) -> list[_Stretch]:
    """Stretches that are in turn invertible and dynamic, each operation in the earliest that it can join."""
    if not any(operation.name in DYNAMIC for operation in operations):
        return [_Stretch(list(operations), dynamic=False)]
    latest: dict[int, int] = {}
    stretches = [_Stretch([], dynamic=False)]
    for operation in operations:
        wires = [*operation.qubits, *(-1 - bit for bits in classical_use(operation) for bit in bits)]
        index = max((latest.get(wire, 0) for wire in wires), default=0)
        # A channel is the noise of what came before it, and stays with that.
        if operation.name != "channel" and stretches[index].dynamic != (operation.name in DYNAMIC):
            index += 1
        if index == len(stretches):
            stretches.append(_Stretch([], dynamic=not stretches[-1].dynamic))
        stretches[index].operations.append(operation)
        latest.update(dict.fromkeys(wires, index))
    return stretches


def _from_moment_zero(operations: Sequence[Operation]) -> list[Operation]:
    first = min((operation.moment for operation in operations if operation.moment is not None), default=0)
    return [op if op.moment is None else op.at(op.moment - first) for op in operations]


def _protect(
    operations: Sequence[Operation], options: Options, *, whole: bool, known: bool, circuit: Circuit | None = None
) -> list[Step]:
    """One superposition on the qubits that the operations use. Idle qubits are not worth a copy."""
    qubits = tuple(sorted({q for op in operations if op.name != "barrier" for q in op.qubits}))
    if options.protocol.chooses:
        raise SqemError(
            f"protocol={options.protocol.name!r} chooses for a backend, so it has no program beforehand. Give the "
            "circuit to `execute`, or to `lower` with `backend`."
        )
    if not qubits or not options.protocol.superposes:
        return list(operations)
    if whole and circuit and options.spans(circuit.num_qubits):
        qubits = tuple(range(circuit.num_qubits))
    local = {qubit: index for index, qubit in enumerate(qubits)}
    inside = []
    for operation in operations:
        if operation.name == "barrier":
            operation = operation.replace(qubits=tuple(q for q in operation.qubits if q in local))
        if operation.qubits:
            inside.append(operation if qubits[-1] == len(qubits) - 1 else operation.on(local))
    return [options.superpose(Circuit(len(qubits), tuple(inside)), qubits, whole, known)]


def _with_regions(operations: Sequence[Operation], options: Mapping[str, Any]) -> list[Step]:
    steps: list[Step] = []
    plain: list[Operation] = []
    for operation in operations:
        if operation.name != "protect":
            if any(inner.name == "protect" for inner in operation.walk()):
                raise SqemError(f"a region cannot be protected inside an {operation.name!r} block. Move it out.")
            plain.append(operation)
            continue
        steps += _from_moment_zero(plain)
        plain = []
        checked = Options({**options, **(operation.options or {})})
        if any(inner.name == "protect" for part in operation.body for inner in part.walk()):
            raise SqemError("one protected region lies inside another. To nest SQEM, use the option `levels`.")
        stretches = _stretches(operation.body)
        if any(each.dynamic for each in stretches[:-1]) or any(inner.body for inner in operation.body):
            warnings.warn(
                "a protected region has measurements, resets or conditions, which cannot be superposed. Only the "
                "stretches of gates between them are protected. For a teleportation, use protocol='teleportation'.",
                SqemWarning,
                stacklevel=2,
            )
        for stretch in stretches:
            inside = _from_moment_zero(stretch.operations)
            steps += inside if stretch.dynamic else _protect(inside, checked, whole=False, known=False)
    return steps + _from_moment_zero(plain)
