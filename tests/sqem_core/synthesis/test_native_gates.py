"""A lab's own device: its gates, its calibration and the conformance suite."""

import itertools
import math
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

from sqem_core import Backend, Job, Simulator, SqemError, execute, lower, noise, quote, read
from sqem_core.ir import GATES, Circuit, Operation, Symbol
from sqem_core.routing import DeviceProperties
from sqem_core.testing import check_backend

PAIR = "qreg q[2]; ry(0.7) q[0]; cx q[0], q[1];"
X, Y, Z, ONE = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1]), np.eye(2)
XY = np.kron(X, X) + np.kron(Y, Y)
OWN = {
    "ms": expm(-0.25j * math.pi * np.kron(X, X)),
    "syc": expm(-0.25j * math.pi * XY) @ np.diag([1, 1, 1, np.exp(-1j * math.pi / 6)]),
    "xy": lambda angle: expm(0.25j * angle * XY),
    "cr": lambda angle: expm(-1j * angle * (np.kron(Z, X) + 0.3 * np.kron(ONE, X))),
    "y90": expm(-0.25j * math.pi * Y),
}
MATRICES = OWN | {
    "iswap": expm(0.25j * math.pi * XY),
    "sqrt_iswap": expm(0.125j * math.pi * XY),
    "ecr": expm(0.125j * math.pi * np.kron(Z, X)) @ np.kron(X, ONE) @ expm(-0.125j * math.pi * np.kron(Z, X)),
    "rzx": lambda angle: expm(-0.5j * angle * np.kron(Z, X)),
}
SINGLES = ["u", "rz sx", "rz sx x", "rx ry", "p h", "rx s", "rz y90", "ry rz", "rx t"]
ENTANGLERS = ["cx", "cz", "ecr", "iswap", "rxx", "rzz", "cp", "rzx", "ms", "cr", "xy", "sqrt_iswap", "syc"]
GRID = frozenset({(q, q + 1) for q in range(9) if q % 3 < 2} | {(q, q + 3) for q in range(6)})


class Device(Backend):
    """Refuses all but its own gates, and runs them by matrices of its own, after `change`."""

    def __init__(self, native, change=None, hidden=None, **declared):
        self.gates, self.change, self.hidden, self.sent, self.spent = frozenset(native.split()), change, hidden, [], 0
        self.own_gates = {name: OWN[name] for name in self.gates & OWN.keys()}
        self.simulator_inside = Simulator(seed=1)
        vars(self).update(declared)

    def as_run(self, circuit):
        assert {op.name for op in circuit.operations} <= self.gates | {"measure", "barrier"}
        self.sent.append(circuit)
        return noise.apply(
            self.hidden,
            circuit.with_operations([by_matrix(self.change(op) if self.change else op) for op in circuit.operations]),
        )

    def run(self, circuits, shots):
        self.spent += shots * len(circuits)
        return self.simulator_inside.run([self.as_run(circuit) for circuit in circuits], shots)

    def probabilities(self, circuits):
        return Simulator().probabilities([self.as_run(circuit) for circuit in circuits])


def by_matrix(op):
    if op.name not in MATRICES:
        return op
    return Operation.from_matrix(MATRICES[op.name](*op.params) if op.params else MATRICES[op.name], op.qubits)


def random_circuit(rng, width, length):
    gates = []
    for name in rng.choice([name for name in GATES if GATES[name].qubits <= width] + ["unitary"] * 3, length):
        qubits = tuple(rng.permutation(width)[: GATES[name].qubits if name in GATES else 2].tolist())
        if name == "unitary":
            gates.append(Operation.from_matrix(unitary_group.rvs(4, random_state=rng), qubits))
        else:
            gates.append(Operation(str(name), qubits, tuple(rng.uniform(-4, 4, GATES[name].params).tolist())))
    return Circuit(width, tuple(gates))


def entanglers(circuit, role=None):
    return [op for op in circuit.operations if op.is_gate and len(op.qubits) == 2 and role in (None, op.role)]


def bare(circuit, device, **options):
    return lower(circuit, "neutral", device, protocol="none", **options)


@pytest.mark.parametrize("seed", range(26))
def test_only_native_gates_on_live_qubits_are_sent_and_the_answer_is_right(seed):
    rng = np.random.default_rng(seed)
    coupling = [None, GRID, frozenset((q, (q + 1) % 8) for q in range(8))][seed % 3]
    dead, deaf = rng.choice(8, 2, replace=False).tolist() if coupling is None else [(0, 1), (6, 7)][seed % 2]
    device = Device(
        f"{SINGLES[seed % len(SINGLES)]} {ENTANGLERS[seed % len(ENTANGLERS)]}",
        coupling=coupling,
        directed=seed % 4 < 2,
        early_readout=seed % 5 > 0,
        max_qubits=9,
        properties=DeviceProperties(gate_errors={dead: 1.0}, readout_errors={deaf: 0.5}),
    )
    width, protocol = [(2, "gate"), (3, "none")][seed // 13]
    circuit = random_circuit(rng, width, 8)
    found = execute(circuit, device, protocol=protocol).probabilities
    for number, amplitude in enumerate(circuit.unitary()[:, 0]):
        assert found.get(f"{number:0{width}b}", 0) == pytest.approx(abs(amplitude) ** 2, abs=1e-6)
    for sent in device.sent:
        assert {dead, deaf}.isdisjoint(qubit for op in sent.operations for qubit in op.qubits)
        allowed = coupling and (coupling if device.directed else coupling | {pair[::-1] for pair in coupling})
        assert not allowed or all(op.qubits in allowed for op in entanglers(sent))
        names = [op.name for op in sent.operations]
        assert device.early_readout or set(names[names.index("measure") :]) == {"measure"}


@pytest.mark.parametrize(
    ("entangler", "fewest"),
    [
        ("cz", [1, 2, 3, 3]),
        ("ecr", [1, 2, 3, 3]),
        ("iswap", [2, 2, 3, 3]),
        ("rxx", [1, 1, 3, 3]),
        ("sqrt_iswap", [2, 2, 3, 2]),
    ],
)
def test_each_gate_takes_the_fewest_entanglers(entangler, fewest):
    gates = [
        "cx q[0], q[1];",
        "rzz(0.3) q[0], q[1];",
        "swap q[0], q[1];",
        "rxx(1) q[0], q[1]; ryy(0.5) q[0], q[1]; rzz(0.2) q[0], q[1];",
    ]
    device = Device(f"rz sx {entangler}")
    assert [len(entanglers(bare(f"qreg q[2]; {gate}", device).circuits[0])) for gate in gates] == fewest


def test_a_users_folds_and_native_gates_and_barriers_are_kept():
    cx, device = "cx q[0], q[1];", Device("rz sx cz")
    counts = [
        len(entanglers(bare(f"qreg q[2]; {gates}", device).circuits[0]))
        for gates in (cx * 5, "cz q[0], q[1]; h q;" * 7, f"{cx} rx(1) q; barrier q;" * 7, f"{cx} rx(1) q; ry(1) q;" * 7)
    ]
    assert counts == [5, 7, 7, 3]


@pytest.mark.parametrize("entangler", ["iswap", "ecr", "cr"])
def test_counts_twirls_and_folds_are_of_the_native_circuit(entangler):
    circuit, device = "qreg q[3]; ry(0.7) q[0]; cx q[0], q[1]; cx q[1], q[2];", Device(f"rz sx {entangler}")
    plain, run = 4 if entangler == "iswap" else 2, {"protocol": "none", "observable": "IIZ"}
    assert quote(circuit, device, shots=1000, **run).two_qubit_gates == plain
    twirls = bare(circuit, device, passes=["twirl"], seed=1).circuits
    assert {len(entanglers(each)) for each in twirls} == {plain}
    assert len(set(twirls)) >= 16  # two balanced blocks may hold the same sixteen
    assert (
        max(len(entanglers(each)) for each in bare(circuit, device, passes=["zne"], observable="IIZ").circuits)
        >= 2 * plain
    )
    found = execute(circuit, device, shots=40_000, passes=["twirl", "zne", "readout"], seed=1, **run)
    assert found.value == pytest.approx(math.cos(0.7), abs=4 * found.standard_error)


@pytest.mark.parametrize(("native", "count"), [("rz sx iswap", 14), ("rx ry rzx", 7), ("u cp", 7), ("p h ms", 14)])
def test_symbols_pass_through_and_own_gates_survive_files_and_other_frameworks(native, count, tmp_path):
    turns = [(name, gate) for name, gate in GATES.items() if gate.params]
    gates = [Operation(name, (1, 0)[: gate.qubits], (Symbol("w"),) * gate.params) for name, gate in turns]
    circuit = Circuit(2, (Operation("h", (0,)), *gates))
    job = bare(circuit, Device(native))
    assert len(entanglers(job.circuits[0])) <= count
    wanted = circuit.bind({"w": 0.9}).unitary()
    job.save(tmp_path / "job.json")
    copies = [job.circuits[0], pickle.loads(pickle.dumps(job)).circuits[0], Job.load(tmp_path / "job.json").circuits[0]]
    others = [
        read(lower(circuit, target, Device(native), protocol="none").circuits[0]) for target in ("qasm", "qiskit")
    ]
    for copy in copies + others:
        bound = copy.bind({"w": 0.9})
        matrix = bound.with_operations([op for op in bound.operations if op.is_gate]).unitary()
        assert abs(np.vdot(matrix, wanted)) == pytest.approx(4)
    assert all(
        Counter(op.name for op in copy.operations) == Counter(op.name for op in copies[0].operations) for copy in copies
    )
    assert f"\n{native.split()[-1]}" in job.circuits[0].to_qasm()


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"gates": {"h", "t", "cx"}}, "declare `u`, or a rotation"),
        ({"gates": {"u", "swap"}}, "two-qubit gate that entangles"),
        ({"gates": {"u", "iswp"}}, "'iswp' is unknown"),
        ({"own_gates": {"g": np.ones((4, 4))}}, "not unitary"),
        ({"own_gates": {"g": lambda angle: np.diag([1, 1, 1, np.exp(1j * angle**2)])}}, "must add up"),
        ({"own_gates": {"g; x": np.eye(4)}}, "cannot name a gate"),
    ],
)
def test_gates_that_will_not_do_are_refused_with_the_cause(declared, message):
    with pytest.raises(SqemError, match=message):
        execute(PAIR, Device("u", **declared), shots=10, protocol="gate")


def mutations(gate):
    """Changes to one declared gate that alter what it does."""
    changes = [lambda op: op.inverse(), lambda op: op.replace(qubits=op.qubits[::-1])]
    changes += [lambda op, k=k: op.replace(params=tuple(k * a for a in op.params)) for k in (2, -1, 0.5)]
    changes += [lambda op: Operation.from_matrix(op.matrix() @ op.matrix(), op.qubits)]
    width = len(gate.qubits)
    for change in changes:
        if abs(np.vdot(Circuit(width, (change(gate),)).unitary(), gate.matrix())) < 2**width - 1e-6:
            yield lambda op, change=change: change(op) if op.name == gate.name else op


def is_harmless(native, change):
    """A mirror image of all the gates together changes no outcome of any circuit, so nothing can tell it."""
    fence, around = Operation("barrier", (0, 1)), random_circuit(np.random.default_rng(0), 2, 8).operations
    circuit = Circuit(2, (*around, fence, Operation("x", (0,)), fence, *around))
    right, found = (execute(circuit, Device(native, each), protocol="none").probabilities for each in (None, change))
    return found == pytest.approx(right, abs=1e-9)


NOISY = noise.Model(two_qubit=noise.depolarizing(0.03, 2), readout=0.04)


@pytest.mark.parametrize("native", ["rz sx x ecr", "rx ry rxx", "u iswap"])
def test_check_backend_passes_a_noisy_device_and_fails_any_one_wrong_gate(native, capsys):
    device = Device(native, hidden=NOISY)
    check_backend(device)
    said = int(capsys.readouterr().err.split("about ")[1].split()[0].replace(",", ""))
    assert device.spent <= said < 1.2 * device.spent
    examples = {op.name: op for circuit in device.sent for op in circuit.operations if op.is_gate}
    assert examples.keys() == device.gates
    for gate in examples.values():
        example = gate.replace(qubits=tuple(range(len(gate.qubits))), params=(0.7,) * len(gate.params))
        for change in mutations(example):
            if is_harmless(native, change):
                assert (native, gate.name) in {("rz sx x ecr", "rz"), ("rz sx x ecr", "sx")}
                continue
            with pytest.raises(SqemError, match="each gate: the probes"):
                check_backend(Device(native, change, NOISY))


def test_an_all_to_all_device_is_placed_by_its_calibration_or_by_the_user():
    errors = {q: 0.01 if q in (3, 7) else 0.1 for q in range(8)}
    device = Device("u cx", properties=DeviceProperties(readout_errors=errors))
    assert set(bare(PAIR, device).circuits[0].measured.values()) == {3, 7}
    assert set(bare(PAIR, Device("u cx", max_qubits=8), qubits=[2, 5]).circuits[0].measured.values()) == {2, 5}
    pairs = dict.fromkeys(itertools.combinations(range(5), 2), 0.01) | {(0, 1): 1.0}
    sent = lower(
        PAIR, "neutral", Device("u cx", properties=DeviceProperties(pair_errors=pairs)), protocol="gate"
    ).circuits[0]
    assert all(set(op.qubits) != {0, 1} for op in entanglers(sent))


def test_a_deaf_qubit_in_the_middle_of_a_grid_is_not_measured():
    deaf = DeviceProperties(readout_errors={q: 0.5 if q == 4 else 0.01 for q in range(9)})
    assert (
        4
        not in lower(PAIR, "neutral", Device("u cx", coupling=GRID, properties=deaf), protocol="gate")
        .circuits[0]
        .measured.values()
    )


def test_a_dead_or_deaf_qubit_that_cannot_be_avoided_is_named():
    with pytest.raises(SqemError, match="qubit 2 is dead"):
        execute(
            PAIR,
            Device("u cx", max_qubits=5, properties=DeviceProperties(gate_errors={2: 1.0})),
            shots=100,
            protocol="gate",
        )
    deaf = DeviceProperties(readout_errors={2: 0.5})
    result = execute(PAIR, Device("u cx", max_qubits=5, properties=deaf), shots=1000, protocol="gate")
    assert result.diagnosis.verdict == "doubtful"
    assert "qubit 2 (50% misread)" in result.diagnosis.reasons[0]
    with pytest.raises(SqemError, match=r"meaningless.*qubit 2 \(50% misread\)"):
        execute(
            PAIR,
            Device("u cx", hidden=noise.Model(readout=0.5), max_qubits=5, properties=deaf),
            shots=1000,
            passes=["readout"],
            protocol="gate",
        )
