"""Ion traps and atom arrays, with matrices written out from the vendors' definitions."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.linalg import expm

from sqem_core import Backend, Circuit, Simulator, SqemError, execute, lower, read
from sqem_core.ir import GATES, Condition, Operation
from sqem_core.routing import DeviceProperties
from sqem_core.synthesis import Controls
from sqem_core.testing import check_backend

QUARTER = math.pi / 2


def axis(phase):
    return np.array([[0, np.exp(-1j * phase)], [np.exp(1j * phase), 0]])


def r(angle, phase):
    return expm(-0.5j * angle * axis(phase))


def ms(first, second, angle=QUARTER):
    return expm(-0.5j * angle * np.kron(axis(first), axis(second)))


MATRICES = {"r": r, "gr": r, "gpi": axis, "gpi2": lambda phase: r(QUARTER, phase), "ms": ms, "full_ms": ms, "xx": ms}
DEVICES = {
    "R and XX": ({"r", "rxx"}, None, None),
    "R and CZ, by a function": ({"prx", "cz"}, {"prx": r}, None),
    "GPI and MS": ({"gpi", "gpi2", "ms"}, None, {"ms": (0, QUARTER)}),
    "GPI and a fixed MS": ({"gpi", "gpi2", "xx"}, {"gpi": axis, "xx": ms(0, 0)}, None),
    "GPI2 alone and MS with phases": ({"gpi2", "full_ms"}, None, None),
    "a narrow range": ({"r", "rzz"}, None, {"rzz": (0.2, 0.5)}),
    "a range and no phases": ({"rz", "sx", "rzz"}, None, {"rzz": (-1.0, 0)}),
    "R and iSWAP": ({"r", "iswap"}, None, None),
    "a global drive": ({"gr", "rz", "cz"}, None, None),
}


def by_definition(circuit, matrices=MATRICES):
    def plain(gate):
        if gate.body:
            return [gate.replace(body=tuple(piece for each in gate.body for piece in plain(each)))]
        name = "r" if gate.name == "prx" else gate.name
        if name not in matrices or not gate.params:
            return [gate]
        places = [[qubit] for qubit in gate.qubits] if name == "gr" else [gate.qubits]
        return [Operation.from_matrix(matrices[name](*gate.params), on) for on in places]

    return circuit.with_operations([piece for gate in circuit.operations for piece in plain(gate)])


def trap(gates, own=None, ranges=None, matrices=MATRICES, **declared):
    class Trap(Backend):
        name, own_gates, angle_ranges, max_qubits = "trap", own, ranges, 7

        def __init__(self):
            self.gates, self.sent, self.hardware = frozenset(gates), [], Simulator(seed=1)
            vars(self).update(declared)

        def run(self, circuits, shots):
            self.sent += circuits
            return self.hardware.run([by_definition(each, matrices) for each in circuits], shots)

    return Trap()


def random_circuit(seed):
    rng, names = np.random.default_rng(seed), sorted(GATES)
    gates = [
        Operation(
            name,
            tuple(rng.permutation(3)[: GATES[name].qubits].tolist()),
            tuple(rng.uniform(-7, 7, GATES[name].params).tolist()),
        )
        for name in rng.choice(names, 25).tolist()
    ]
    return Circuit(3, (*gates[:12], Operation("barrier", (0, 1, 2)), *gates[12:]))


@pytest.mark.parametrize("device", DEVICES.values(), ids=DEVICES)
def test_any_circuit_is_written_in_the_declared_gates_and_ranges(device):
    gates, _, ranges = device
    for circuit in map(random_circuit, range(4)):
        written = Controls(*device).written(circuit)
        assert {gate.name for gate in written.operations if gate.is_gate} <= gates
        for name, (lowest, highest) in (ranges or {}).items():
            assert all(lowest <= gate.params[-1] <= highest for gate in written.operations if gate.name == name)
        for same in (by_definition(written), read(written.to_qasm())):
            assert abs(np.vdot(same.unitary(), circuit.unitary())) == pytest.approx(8)


@pytest.mark.parametrize("device", ["R and XX", "R and CZ, by a function"])
def test_a_gate_between_entanglers_takes_one_pulse(device):
    rng = np.random.default_rng(0)
    entangler = Operation("rxx", (0, 1), (1.0,)) if device == "R and XX" else Operation("cz", (0, 1))
    layers = [[*(Operation("u", (q,), tuple(rng.uniform(0, 3, 3))) for q in (0, 1)), entangler] for _ in range(10)]
    reads = [Operation("measure", (qubit,), bits=(qubit,)) for qubit in (0, 1)]
    written = Controls(*DEVICES[device]).written(Circuit(2, (*(gate for each in layers for gate in each), *reads)))
    assert sum(gate.is_gate and len(gate.qubits) == 1 for gate in written.operations) <= 2 * 11


def test_a_layer_on_many_qubits_shares_two_global_pulses():
    text = "qreg q[6]; creg c[6];" + "".join(
        f"ry(0.{k + 1}) q[{k}]; h q[{k + 1}]; cz q[{k}], q[{k + 1}];" for k in (0, 2, 4)
    )
    written = Controls({"gr", "rz", "cz"}).written(read(text + "measure q -> c;"))
    assert Counter(gate.name for gate in written.operations)["gr"] == 2


@pytest.mark.parametrize("device", ["GPI and MS", "a global drive"])
def test_a_held_phase_does_not_leak_into_or_out_of_a_block(device):
    start = read("qreg q[2]; creg c[2]; h q; t q[1]; measure q[0] -> c[0];")
    block = Operation.block("if", [Operation("ry", (1,), (0.8,)), Operation("s", (1,))], condition=Condition((0,), 1))
    circuit = start.with_operations(
        [*start.operations, block, Operation("h", (1,)), Operation("measure", (1,), bits=(1,))]
    )
    wanted, found = Simulator().probabilities([circuit, by_definition(Controls(*DEVICES[device]).written(circuit))])
    assert found == pytest.approx(wanted)


@pytest.mark.parametrize("device", ["R and XX", "GPI and MS", "GPI and a fixed MS", "a global drive"])
def test_twirls_and_folds_reach_the_device_in_its_own_gates(device):
    backend, circuit = trap(*DEVICES[device]), "qreg q[2]; ry(0.7) q[0]; cx q[0], q[1];"
    result = execute(circuit, backend, observable="IZ", shots=6000, protocol="none", passes=["twirl", "zne"], seed=1)
    assert abs(result.value - math.cos(0.7)) < 4 * result.standard_error < 0.3
    assert {gate.name for each in backend.sent for gate in each.operations if gate.is_gate} <= backend.gates
    entanglers = {
        sum(len(gate.qubits) == 2 and gate.is_gate and gate.name != "gr" for gate in each.operations)
        for each in backend.sent
    }
    assert {1, 3} <= entanglers


@pytest.mark.parametrize("device", ["R and XX", "GPI and MS", "a global drive"])
def test_the_conformance_suite_passes_a_right_device(device):
    check_backend(trap(*DEVICES[device], max_gates=400))


@pytest.mark.parametrize(
    ("device", "name", "wrong"),
    [("R and XX", "r", lambda angle, phase: r(2 * angle, phase)), ("GPI and MS", "ms", lambda a, b, t: ms(b, a, t))],
)
def test_the_conformance_suite_names_a_wrong_gate(device, name, wrong):
    with pytest.raises(SqemError, match=rf"probes of these gates fail:.*\b{name} \("):
        check_backend(trap(*DEVICES[device], matrices=MATRICES | {name: wrong}))


def test_a_circuit_with_too_many_gates_is_refused_before_any_is_sent():
    backend = trap({"r", "rxx"}, max_gates=20)
    with pytest.raises(SqemError, match="it takes 20"):
        execute("qreg q[2];" + "h q[0]; cx q[0], q[1];" * 5, backend, shots=100, protocol="gate")
    assert not backend.sent


@pytest.mark.parametrize("properties", [None, DeviceProperties(readout_errors={0: 0.2, 1: 0.01, 6: 0.001})])
@pytest.mark.parametrize("name", ["cswap", "ccx"])
def test_a_native_fredkin_or_toffoli_is_used(name, properties):
    backend = trap({"r", "cz", name}, **({"properties": properties} if properties else {}))
    result = execute("qreg q[2]; x q[0]; cx q[0], q[1];", backend, shots=50, protocol="gate", selection="probabilistic")
    assert result.counts == {"11": 50}
    assert (
        Counter(gate.name for gate in backend.sent[0].operations)[name] == 2
    )  # before U both registers are |00>, and need no swap


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        (({"gpi", "ms"},), "need `r`, `gpi2`"),
        (({"r", "cz"}, None, {"cz": (0, 1)}), "two-qubit rotations"),
        (({"r", "rxx"}, None, {"rxx": (1, 1)}), "lowest angle and a higher one"),
        (({"turns", "rxx"}, {"turns": lambda phase: axis(math.tau * phase)}), "in radians"),
    ],
)
def test_a_declaration_that_cannot_work_is_refused_by_name(declared, message):
    with pytest.raises(SqemError, match=message):
        execute("qreg q[1]; x q;", trap(*declared), shots=10, protocol="none")


def test_a_device_that_loses_shots_passes_the_conformance_suite():
    backend, rng = trap({"r", "rxx"}), np.random.default_rng(1)
    whole = backend.run
    backend.run = lambda circuits, shots: whole(circuits, int(rng.binomial(shots, 0.95)))
    check_backend(backend)


@pytest.mark.parametrize("target", ["neutral", "qasm"])
def test_lowered_circuits_are_in_the_devices_own_gates_once_they_are_bound(target):
    text = "OPENQASM 3; input float t; qubit[2] q; ry(t) q[0]; cx q[0], q[1];"
    job = lower(text, target, trap(*DEVICES["GPI and MS"]), observable="IZ", protocol="none").bind({"t": 0.7})
    (circuit,) = job.circuits
    assert "gpi2" in (circuit if target == "qasm" else {gate.name for gate in circuit.operations})
    assert job.combine(Simulator().probabilities([read(circuit)])).value == pytest.approx(math.cos(0.7))


def test_shots_that_are_flagged_as_leaked_are_discarded_and_counted():
    backend = trap({"r", "rxx"})
    whole = backend.run
    backend.run = lambda circuits, shots: [
        counts | {"?".ljust(circuit.num_bits, "0"): shots // 10}
        for circuit, counts in zip(circuits, whole(circuits, shots - shots // 10), strict=True)
    ]
    result = execute("qreg q[2]; x q[0];", backend, shots=1000, protocol="none")
    assert (result.counts, result.lost_shots) == ({"10": 900}, 100)
    check_backend(backend)
