"""Making a flat circuit meet what its backend declares, or refusing it before any shot is spent."""

from collections.abc import Sequence

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core._plugins import find_protocol, hooks
from sqem_core.compile._idle import needed_qubits
from sqem_core.ir import Circuit, Operation, final_measurements
from sqem_core.synthesis import decompose
from sqem_core.synthesis._internal import GateSet, Translator, break_up_fredkins, with_own_fredkins


class TooWide(SqemError):
    """A circuit needs more qubits than its backend has."""


def check_protocol(name: str, backend: Backend) -> None:
    if find_protocol(name).on_qubits or backend.built_in or name in backend.protocols:
        return
    able = ["simulator", *sorted({each for names in hooks().sqem_protocol_backends(protocol=name) for each in names})]
    who = "this target" if backend.name == "any backend" else backend.name
    raise SqemError(
        f"{who} has only qubits, so it cannot run protocol={name!r}. These backends can: "
        f"{', '.join(map(repr, able))}. On qubits, use protocol='gate'."
    )


def check_width(circuit: Circuit, backend: Backend, user: Circuit) -> None:
    needed = needed_qubits(circuit, backend)
    if backend.max_qubits is not None and needed > backend.max_qubits:
        raise TooWide(
            f"the circuit is too wide for {backend.name}, which has {backend.max_qubits} qubits: its "
            f"{user.num_qubits} qubit(s) need {needed} here. Use a wider backend, fewer branches or levels, "
            "or protect only a region."
        )


def fit_to_backend(circuits: Sequence[Circuit], backend: Backend) -> list[Circuit]:
    for circuit in circuits:
        _check_dynamics(circuit, backend)
    whole = _gates_on_three(backend)
    circuits = [circuit.with_operations(with_own_fredkins(circuit.operations, whole)) for circuit in circuits]
    if backend.coupling is not None or backend.usable_qubits is not None or hasattr(backend, "properties"):
        from sqem_core.routing._internal import fit_together

        circuits = fit_together(circuits, backend, whole)
    return [_in_backends_terms(circuit, backend) for circuit in circuits]


def _gates_on_three(backend: Backend) -> frozenset[str]:
    """The device's own Fredkin and Toffoli. A `coupling` says which pairs can meet, and nothing of three."""
    is_native = backend.coupling is None and not backend.compiles_itself
    return frozenset({"cswap", "ccx"}).intersection(backend.gates or () if is_native else ())


def _in_backends_terms(circuit: Circuit, backend: Backend) -> Circuit:
    if "cswap" not in _gates_on_three(backend):
        circuit = circuit.with_operations(break_up_fredkins(circuit.operations))
    if not backend.early_readout:
        final = final_measurements(circuit)
        order = sorted(range(len(circuit.operations)), key=final.__contains__)
        circuit = circuit.with_operations([circuit.operations[position] for position in order])
    return in_gate_set(circuit, backend, merges=True)


def gate_set_of(backend: Backend) -> GateSet | None:
    if backend.gates is None:
        if backend.own_gates:
            raise SqemError(f"{backend.name} has `own_gates`, so it must also list all that it takes in `gates`.")
        return None
    try:
        return GateSet.of(backend.gates, backend.own_gates or {})
    except SqemError as error:
        raise SqemError(f"in the gates of {backend.name}, {error}") from error


def in_gate_set(circuit: Circuit, backend: Backend, *, merges: bool = False) -> Circuit:
    """The circuit in the backend's gates. Only if it `merges` are neighbouring two-qubit gates written as one."""
    device = None if backend.compiles_itself else gate_set_of(backend)
    if device and not device.lack:
        translator = Translator(device, merges, backend.coupling if backend.directed else None)
        return circuit.with_operations(translator.translated(circuit.operations))
    gates = backend.gates
    if gates is None:
        return circuit
    try:
        return circuit.with_operations(decompose(circuit.operations, lambda gate: gate.name in gates))
    except SqemError as error:
        remedy = f" To make every gate, {device.lack}." if device else ""
        raise SqemError(f"{backend.name} takes only {', '.join(sorted(gates))}: {error}{remedy}") from error


def _check_dynamics(circuit: Circuit, backend: Backend) -> None:
    if backend.feed_forward and backend.reset and backend.loops:
        return
    final = final_measurements(circuit)
    resets = {op.qubits for op in circuit.operations if op.name == "reset"} if backend.reset else set()
    for position, outer in enumerate(circuit.operations):
        for operation in outer.walk() if outer.body else (outer,):
            settled = operation.name == "measure" and (position in final or operation.qubits in resets)
            lacking = None if settled else _lacking(operation, backend)
            if lacking:
                where = ", ".join(circuit.qubit_label(qubit) for qubit in operation.qubits)
                raise SqemError(
                    f"{backend.name} cannot run the {lacking} on {where}. Nothing was run. "
                    "Use a backend for dynamic circuits, such as the built-in simulator."
                )


def _lacking(operation: Operation, backend: Backend) -> str | None:
    if operation.name == "reset" and not backend.reset:
        return "reset"
    if operation.name == "while" and not backend.loops:
        return "'while' loop"
    if operation.name == "if" and not backend.feed_forward:
        return "classical condition ('if', which needs feed-forward)"
    if operation.name == "measure" and not backend.feed_forward:
        return "mid-circuit measurement (measure, then an 'if' or more gates, which needs feed-forward)"
    return None
