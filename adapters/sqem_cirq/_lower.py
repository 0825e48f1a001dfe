"""A flat circuit as a Cirq circuit, with the user's moments, qubits, keys and gates."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import cirq

from sqem_cirq import _qudits
from sqem_cirq._conditions import write_condition
from sqem_cirq._gates import writable, write_gate
from sqem_cirq._qubits import qubits_of
from sqem_core import Circuit, SqemError
from sqem_core.compile import Qudit
from sqem_core.ir import Operation, classical_use, schedule


def lower(circuit: Circuit, qubits: Sequence[cirq.Qid] | None = None) -> cirq.Circuit:
    """The Cirq circuit. Unless `qubits` are given, it is on the user's, and an identity keeps each idle one."""
    if qudit := Qudit.of(circuit):
        return _qudits.lower(circuit, qudit)
    writer = _Writer(circuit, qubits or qubits_of(circuit))
    moments = [
        [step for operation in slot for step in writer.write(operation)] for slot in measured_apart(time_slots(circuit))
    ]
    if qubits is None:
        busy = {qubit for moment in moments for operation in moment for qubit in operation.qubits}
        idle = [cirq.I(qubit) for qubit in writer.qubits if qubit not in busy]
        if idle:
            moments[:1] = [[*(moments[0] if moments else ()), *idle]]
    return cirq.Circuit.from_moments(*[cirq.Moment.from_ops(*moment) for moment in moments])


def time_slots(circuit: Circuit) -> list[list[Operation]]:
    """What each moment holds. A register that is read all at once is one measurement of several qubits."""
    operations = [step for operation in writable(circuit.operations) for step in _step_by_step(operation)]
    slots = schedule(circuit.with_operations(_join_measurements(circuit, operations)))
    timed = [slot for slot in slots if not slot or any(operation.name != "barrier" for operation in slot)]
    return [[operation for operation in slot if operation.name != "barrier"] for slot in timed]


def measured_apart(slots: Sequence[list[Operation]], *, the_users_too: bool = False) -> list[list[Operation]]:
    """Measurements in moments of their own, as many of Cirq's noise models need. The user's own moments stay."""
    apart = []
    for slot in slots:
        measurements = [operation for operation in slot if operation.name == "measure"]
        others = [operation for operation in slot if operation.name != "measure"]
        is_ours = the_users_too or any(operation.role != "computation" for operation in slot)
        apart += [measurements, others] if measurements and others and is_ours else [slot]
    return apart


def read_together(circuit: Circuit) -> Circuit:
    """A circuit whose measurements are all final, with them all in its last moment and in their bits' order."""
    measurements = sorted((op for op in circuit.operations if op.name == "measure"), key=lambda op: op.bits)
    steps = [operation for operation in circuit.operations if operation.name != "measure"]
    line_up = Operation("barrier", tuple(range(circuit.num_qubits)), role="scaffold")
    return circuit.with_operations([*steps, line_up, *(operation.at(None) for operation in measurements)])


def key_names(circuit: Circuit) -> list[tuple[str, range]]:
    """The key for each register, and its bits. A register read bit by bit has the keys `name[0]`, `name[1]`, ...

    One without a name gets the key that Cirq would give a measurement of the first qubits.
    """
    keys: dict[str, range] = {}
    start = 0
    for register in circuit.registers:
        name = register.name or ",".join(map(str, qubits_of(circuit)[: register.size]))
        while name in keys:
            name += "_"
        keys[name] = range(start, start + register.size)
        start += register.size
    return list(keys.items())


def _step_by_step(operation: Operation) -> Iterator[Operation]:
    """An `if` block as one block for each operation in it, so that each takes its own moment."""
    if operation.name != "if" or classical_use(operation)[1]:
        yield operation
        return
    for inner in operation.body:
        for step in _step_by_step(inner):
            if step.name != "barrier":
                yield operation.replace(qubits=step.qubits, body=(step,))


def _join_measurements(circuit: Circuit, operations: list[Operation]) -> list[Operation]:
    writers = defaultdict(list)
    for position, operation in enumerate(operations):
        for bit in classical_use(operation)[1] if operation.body else operation.bits:
            writers[bit].append(position)
    joined: list[Operation | None] = list(operations)
    for _, bits in key_names(circuit):
        positions = [position for bit in bits for position in writers[bit]]
        if len(bits) < 2 or any(len(writers[bit]) != 1 for bit in bits) or not _at_once(operations, set(positions)):
            continue
        parts = [operations[position] for position in positions]
        for position in positions:
            joined[position] = None
        joined[max(positions)] = parts[0].replace(
            qubits=tuple(part.qubits[0] for part in parts),
            params=tuple(int(any(part.params)) for part in parts),
            bits=tuple(bits),
            moment=max((part.moment for part in parts if part.moment is not None), default=None),
        )
    return [operation for operation in joined if operation is not None]


def _at_once(operations: Sequence[Operation], positions: set[int]) -> bool:
    """Whether only readout noise and other measurements, all on other qubits, come between these measurements."""
    measured: set[int] = set()
    for position in range(min(positions), max(positions) + 1):
        operation = operations[position]
        if operation.name not in ("measure", "channel") or measured.intersection(operation.qubits):
            return False
        if position in positions:
            measured.update(operation.qubits)
    return True


class _Writer:
    """Writes operations in order, remembering under which key each bit went."""

    def __init__(self, circuit: Circuit, qubits: Sequence[cirq.Qid]) -> None:
        self.qubits = qubits
        self.registers = {bit: (name, bits) for name, bits in key_names(circuit) for bit in bits}
        self.places: dict[int, tuple[str, int, int]] = {}

    def write(self, operation: Operation) -> list[cirq.Operation]:
        qubits = [self.qubits[qubit] for qubit in operation.qubits]
        if operation.name == "measure":
            return [self.measurement(operation, qubits)]
        if operation.condition is None:
            return [write_gate(operation, qubits)]
        if operation.name == "while" or classical_use(operation)[1]:
            raise SqemError(
                f"a Cirq circuit cannot hold this {operation.name!r} block, since Cirq cannot make a measurement "
                "conditional. Run it with `execute` on a simulator, on few enough qubits for a density matrix."
            )
        controls = write_condition(operation.condition, self.places)
        if controls is None:
            return []
        steps = self.write(operation.body[0])
        return [step.untagged.with_classical_controls(*controls).with_tags(*step.tags) for step in steps]

    def measurement(self, operation: Operation, qubits: Sequence[cirq.Qid]) -> cirq.Operation:
        name, bits = self.registers[operation.bits[0]]
        key = name if len(operation.bits) == len(bits) else f"{name}[{operation.bits[0] - bits.start}]"
        self.places.update({bit: (key, at, len(qubits)) for at, bit in enumerate(operation.bits)})
        mask = tuple(map(bool, operation.params)) if any(operation.params) else ()
        return cirq.measure(*qubits, key=cirq.MeasurementKey.parse_serialized(key), invert_mask=mask)
