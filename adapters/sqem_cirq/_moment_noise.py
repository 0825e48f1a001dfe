"""Writing a simulator's own noise model into a circuit, moment by moment.

Left to itself, a Cirq simulator goes on adding noise to qubits that it has measured, which no device does.
"""

import copy
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import cirq
import numpy as np

from sqem_cirq._gates import read_gate, write_gate
from sqem_cirq._lower import measured_apart, time_slots
from sqem_core import Circuit, SqemError, SqemWarning
from sqem_core.ir import Operation, final_measurements


class _Block(cirq.Operation):
    """Stands in for an `if` or `while` block, which to a noise model is an operation without a gate."""

    def __init__(self, block: Operation, qubits: Sequence[cirq.Qid]) -> None:
        self.block = block
        self._qubits = tuple(qubits)

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        return self._qubits

    def with_qubits(self, *qubits: cirq.Qid) -> cirq.Operation:
        return _Block(self.block, qubits)


def with_moment_noise(circuit: Circuit, model: cirq.NoiseModel, qubits: Sequence[cirq.Qid]) -> Circuit:
    """The circuit with all that `model` adds, except on a qubit whose last measurement is over."""
    if model == cirq.NO_NOISE:
        return circuit
    last_bits = {circuit.operations[position].bits[0] for position in final_measurements(circuit)}
    noisy = circuit.with_operations(_noisy(circuit, model, qubits, last_bits))
    _warn_if_ours_are_spared(circuit, noisy, qubits)
    return noisy


def _noisy(
    circuit: Circuit, model: cirq.NoiseModel, qubits: Sequence[cirq.Qid], last_bits: set[int]
) -> list[Operation]:
    slots = measured_apart(time_slots(circuit))
    measurements = [operation for slot in slots for operation in slot if operation.name == "measure"]
    keys = {id(operation): str(number) for number, operation in enumerate(measurements)}
    index = {qubit: i for i, qubit in enumerate(qubits)}
    try:
        noisy = _with_noise(slots, model, qubits, keys)
    except ValueError:  # the model takes no moment that holds both measurements and gates
        noisy = _with_noise(measured_apart(slots, the_users_too=True), model, qubits, keys)
    result: list[Operation] = []
    for step in noisy:
        if any(qubit not in index for qubit in step.qubits):
            raise SqemError(f"the noise model adds {step}, on a qubit that the circuit does not have.")
        targets = tuple(index[qubit] for qubit in step.qubits)
        if isinstance(step.untagged, _Block):
            block = step.untagged.block
            # A lone conditional gate has had its moment's noise already.
            inner = circuit.with_operations(block.body)
            body = block.body if len(block.body) == 1 else tuple(_noisy(inner, model, qubits, set()))
            result.append(block.replace(body=body, moment=None))
        elif isinstance(step.gate, cirq.MeasurementGate):
            result += _measurement(step.gate, targets, measurements[int(step.gate.key)].bits)
        elif targets:
            result.append(_gate(step, targets))
    return _until_measured(result, circuit, last_bits)


def _with_noise(
    slots: Sequence[list[Operation]], model: cirq.NoiseModel, qubits: Sequence[cirq.Qid], keys: dict[int, str]
) -> list[cirq.Operation]:
    moments = [cirq.Moment.from_ops(*[_stand_in(operation, qubits, keys) for operation in slot]) for slot in slots]
    used = sorted({qubit for moment in moments for qubit in moment.qubits})
    try:
        return list(cirq.flatten_to_ops(_narrowed(model, used).noisy_moments(moments, used)))
    except KeyError as error:
        if error.args[0] not in used:
            raise
        raise SqemError(f"the {type(model).__name__} lacks the qubit {error.args[0]}. {_give_it(used)}") from error


def _give_it(qubits: Sequence[cirq.Qid]) -> str:
    return f"With those that SQEM adds, the circuit runs on {', '.join(map(str, qubits))}: give the model all of them."


def _warn_if_ours_are_spared(circuit: Circuit, noisy: Circuit, qubits: Sequence[cirq.Qid]) -> None:
    """A model that names only the user's qubits would leave the other branches perfect, and flatter the result."""
    before, after = (
        Counter(q for op in each.walk() if op.name == "channel" for q in op.qubits) for each in (circuit, noisy)
    )
    reached = set(after - before)
    ours = {qubit for op in circuit.walk() if op.branch and op.is_gate for qubit in op.qubits}
    if reached and ours and ours.isdisjoint(reached):
        message = f"the noise model adds nothing on SQEM's own qubits, so this result is too good. {_give_it(qubits)}"
        warnings.warn(message, SqemWarning, stacklevel=2)


def _narrowed(model: cirq.NoiseModel, qubits: Sequence[cirq.Qid]) -> cirq.NoiseModel:
    """A device's model looks through the errors of all its qubits for every gate, so it is left only those in use."""
    if not isinstance(model, cirq.NoiseModelFromNoiseProperties):
        return model
    narrow, used = copy.copy(model), set(qubits)
    narrow.noise_models = [
        replace(part, ops_added={where: op for where, op in part.ops_added.items() if used.issuperset(where.qubits)})
        if type(part) is cirq.devices.InsertionNoiseModel
        else part
        for part in model.noise_models
    ]
    return narrow


def _stand_in(operation: Operation, qubits: Sequence[cirq.Qid], keys: dict[int, str]) -> cirq.Operation:
    targets = [qubits[qubit] for qubit in operation.qubits]
    if operation.name == "measure":
        return cirq.measure(*targets, key=keys[id(operation)], invert_mask=tuple(map(bool, operation.params)))
    return _Block(operation, targets) if operation.body else write_gate(operation, targets)


def _gate(step: cirq.Operation, targets: tuple[int, ...]) -> Operation:
    if isinstance(step.gate, cirq.ResetChannel):
        return Operation("reset", targets)
    gate = read_gate(step, targets)
    if gate is None:
        raise SqemError(f"the noise model adds {step}, which is neither a gate nor a channel.")
    return gate


def _measurement(gate: cirq.MeasurementGate, targets: tuple[int, ...], bits: tuple[int, ...]) -> list[Operation]:
    steps = []
    for places, confusion in gate.confusion_map.items():
        basis = np.eye(len(confusion))
        flips = [np.sqrt(p) * np.outer(basis[seen], basis[true]) for (true, seen), p in np.ndenumerate(confusion)]
        steps.append(Operation.from_kraus(flips, [targets[place] for place in places]))
    for target, bit, inverted in zip(targets, bits, gate.full_invert_mask(), strict=True):
        steps.append(Operation("measure", (target,), (1,) if inverted else (), (bit,)))
    return steps


def _until_measured(operations: Sequence[Operation], circuit: Circuit, last_bits: set[int]) -> list[Operation]:
    """Leave out what follows on a qubit once a measurement that was final in `circuit` has read it."""
    measured = circuit.measured
    last = {
        operation.qubits[0]: position for position, operation in enumerate(operations) if operation.name == "measure"
    }
    ends = {measured[bit]: last[measured[bit]] for bit in last_bits}
    return [
        operation
        for position, operation in enumerate(operations)
        if all(position <= ends.get(qubit, position) for qubit in operation.qubits)
    ]
