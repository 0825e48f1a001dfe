"""Writing a noise model into a circuit, as channels."""

from collections.abc import Hashable, Sequence
from functools import cache

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.ir import GATES, Circuit, Operation
from sqem_core.noise._channels import Channel, kraus
from sqem_core.noise._model import Model, models


def apply(noise: object, circuit: Circuit) -> Circuit:
    """The circuit with `noise` written in as channels, by each operation's role and branch.

    Readout error becomes a bit flip just before each measurement.
    """
    each = models(noise)
    if not each:
        return circuit
    placement = _Placement(each, circuit)
    return circuit.with_operations(placement.noisy(circuit.operations) + placement.waiting_at_end())


def after_gate(model: Model, gate: Operation) -> Channel | None:
    """The channel that follows a gate: on each of its qubits if it spans one, else on all at once."""
    if gate.noiseless or (gate.role == "scaffold" and model.scaffold != "noisy"):
        return None
    channel = model.two_qubit if model.two_qubit and len(gate.qubits) == 2 else model.gate
    if channel and len(channel.operators[0]) not in (2, 2 ** len(gate.qubits)):
        raise SqemError(
            f"the gate noise spans {channel.qubits} qubits, so it cannot follow {gate.label} on {len(gate.qubits)}. "
            "Use noise.Model(gate=a one-qubit channel, two_qubit=this one)."
        )
    return channel


def placed(channel: Channel | None, after: Operation, qubits: Sequence[int] | None = None) -> list[Operation]:
    """A channel as operations on the qubits of `after`, or on `qubits`, in its role and branch."""
    if channel is None:
        return []
    qubits = after.qubits if qubits is None else qubits
    targets = [(qubit,) for qubit in qubits] if channel.qubits == 1 else [tuple(qubits)]
    return [
        Operation("channel", target, role=after.role, branch=after.branch, operators=channel.operators)
        for target in targets
    ]


@cache
def _bit_flip(p: float) -> Channel:
    return kraus([np.sqrt(1 - p) * np.eye(2), np.sqrt(p) * GATES["x"].matrix()])


class _Placement:
    """One walk through a circuit, counting layers of two-qubit gates so as to know who waits."""

    def __init__(self, each: Sequence[Model], circuit: Circuit) -> None:
        self.models = each
        self.branch_of = {q: op.branch for op in circuit.walk() if op.branch for q in op.qubits}
        self.layer = [0] * circuit.num_qubits
        self.latest = 0
        self.after_gates: dict[Hashable, list[Operation]] = {}
        self.measured: set[int] = set()
        self.idles = any(model.idle for model in each)
        self.timed_scaffold = each[0].scaffold == "noisy"
        # With an ideal scaffold, the qubits that only the scaffold uses are perfect too.
        self.users = range(len(circuit.qubit_labels) or circuit.num_qubits)
        self.exposed = set(range(circuit.num_qubits) if self.timed_scaffold else self.users)
        if self.idles:
            self.exposed.update(q for op in circuit.walk() if op.role != "scaffold" or op.branch for q in op.qubits)

    def model(self, branch: int) -> Model:
        return self.models[branch % len(self.models)]

    def noisy(self, operations: Sequence[Operation]) -> list[Operation]:
        result: list[Operation] = []
        for operation in operations:
            if self.idles:
                result += self.waiting(operation)
            if operation.body:
                result.append(operation.replace(body=tuple(self.noisy(operation.body))))
            elif operation.is_gate:
                result += [operation, *self.noise_of(operation)]
            elif operation.name == "delay" and not operation.noiseless:
                result += [operation, *placed(self.model(operation.branch).idle, operation)]
            elif operation.name == "measure" and not operation.noiseless:
                readout = self.model(self.branch_of.get(operation.qubits[0], 0)).readout
                result += [*placed(_bit_flip(readout) if readout else None, operation), operation]
            else:
                result.append(operation)
        return result

    def noise_of(self, gate: Operation) -> list[Operation]:
        """Gates in the same place share their channels, which saves making most of them."""
        place = gate.qubits, gate.role, gate.branch, gate.noiseless
        if place not in self.after_gates:
            self.after_gates[place] = placed(after_gate(self.model(gate.branch), gate), gate)
        return self.after_gates[place]

    def waiting(self, operation: Operation) -> list[Operation]:
        """The idle noise that the qubits of `operation` have gathered before it starts."""
        qubits = operation.qubits
        if not qubits or operation.name == "channel":
            return []
        # A measurement comes after every layer that stands before it in the circuit.
        start = self.latest if operation.name == "measure" else max(self.layer[qubit] for qubit in qubits)
        timed = operation.is_gate and len(qubits) > 1 and not operation.noiseless
        timed = timed and (operation.role != "scaffold" or self.timed_scaffold)
        idle: list[Operation] = []
        for qubit in qubits:
            if qubit in self.exposed and qubit not in self.measured:
                channel = self.model(self.branch_of.get(qubit, 0)).idle
                idle += placed(channel, operation, (qubit,)) * (start - self.layer[qubit])
            self.layer[qubit] = start + timed
        self.latest = max(self.latest, start + timed)
        if operation.name == "measure":
            self.measured.update(qubits)
        elif operation.name != "barrier":
            self.measured.difference_update(qubits)
        return idle

    def waiting_at_end(self) -> list[Operation]:
        """An output that is not measured still waits until the circuit is over."""
        outputs = [Operation("measure", (q,)) for q in self.users if self.idles and q not in self.measured]
        return [channel for output in outputs for channel in self.waiting(output)]
