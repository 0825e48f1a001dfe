"""Circuits too wide for a density matrix, against Cirq on narrow ones and closed forms on wide ones."""

import math

import numpy as np
import pytest

from sqem_core import Circuit, Simulator, SqemError, SqemWarning, execute, noise, read
from sqem_core.ir import Operation
from sqem_core.simulate import _shots

CLIFFORD, OTHER = ["h", "s", "sx", "cx", "cz", "swap"], ["t", "ry", "rx", "cx", "rzz", "crx", "ccx"]
SIZES = {"cx": 2, "cz": 2, "swap": 2, "rzz": 2, "crx": 2, "ccx": 3}
X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def lopsided(names, seed):
    """Noise that tells X from Z and the first qubit from the second, and a readout that favours 0."""
    rng, steps = np.random.default_rng(seed), []
    for name in rng.choice(names, 14).tolist():
        qubits = tuple(rng.permutation(5)[: SIZES.get(name, 1)].tolist())
        steps.append(Operation(name, qubits, (rng.uniform(0, 3),) * (name in ("ry", "rx", "rzz", "crx"))))
        faults = [np.eye(2), X, Y] if len(qubits) == 1 else [np.eye(4), np.kron(X, Z), np.kron(np.eye(2), Y)]
        kraus = [math.sqrt(chance) * fault for chance, fault in zip((0.92, 0.06, 0.02), faults, strict=True)]
        steps.append(Operation.from_kraus(kraus, qubits[:2]))
    decay = [[[1, 0], [0, math.sqrt(0.8)]], [[0, math.sqrt(0.2)], [0, 0]]]
    for qubit in range(4):
        steps += [
            Operation.from_kraus(decay, [qubit]),
            Operation("measure", (qubit,), (1,) * (qubit == 1), (3 - qubit,)),
        ]
    return Circuit(5, tuple(steps))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("names", [CLIFFORD, OTHER], ids=["stabilizer", "chain"])
def test_shots_follow_cirqs_density_matrix(names, seed, monkeypatch):
    pytest.importorskip("cirq")
    from sqem_cirq import sqem_backend

    circuit, shots = lopsided(names, seed), 20_000
    (exact,) = sqem_backend("cirq", None).probabilities([circuit])
    monkeypatch.setattr(_shots, "_NARROW", 0)
    monkeypatch.setattr(_shots, "_WIDE", 0)
    (counts,) = Simulator(seed=1).run([circuit], shots)
    for key in {*exact, *counts}:
        assert abs(counts.get(key, 0) - shots * exact.get(key, 0)) <= 4.5 * math.sqrt(shots * exact.get(key, 0))


def ladder(width, first):
    text = f"qreg q[{width}]; creg c[{width}]; {first} q[0];"
    return read(text + "".join(f"cx q[{k}], q[{k + 1}];" for k in range(width - 1)) + "measure q -> c;")


@pytest.mark.parametrize(("first", "mean"), [("x", -1), ("ry(0.7)", math.cos(0.7))])
def test_a_flip_is_carried_down_sixty_qubits(first, mean):
    circuit = ladder(60, first)
    flip = [math.sqrt(0.99) * np.eye(2), math.sqrt(0.01) * X]
    steps = [
        s
        for op in circuit.operations
        for s in ([op, Operation.from_kraus(flip, op.qubits[1:])] if op.name == "cx" else [op])
    ]
    (counts,) = Simulator(seed=1).run([circuit.with_operations(steps)], 4000)
    last = sum(count * (1 - 2 * int(key[-1])) for key, count in counts.items()) / 4000
    assert last == pytest.approx(mean * 0.98**59, abs=0.06)


def test_noise_that_is_replaced_by_its_twirl_is_said():
    with pytest.warns(SqemWarning, match="Pauli twirl"):
        Simulator().run([noise.apply(noise.amplitude_damping(0.01), ladder(30, "h"))], 10)


def test_a_wide_circuit_that_entangles_much_is_refused():
    layer = "ry(1.1) q; t q;" + "".join(f"cx q[{k}], q[{k + 1}];" for k in [*range(0, 39, 2), *range(1, 39, 2)])
    with pytest.raises(SqemError, match="bond of more than 64"):
        Simulator().run([read("qreg q[40]; creg c[40];" + layer * 12 + "measure q -> c;")], 100)


@pytest.mark.parametrize(("method", "angle"), [("stabilizer", math.pi), ("automatic", math.pi), ("automatic", 0.7)])
def test_aer_runs_the_twirls_of_a_wide_circuit(method, angle):
    aer = pytest.importorskip("qiskit_aer")
    model = aer.noise.NoiseModel()
    model.add_all_qubit_quantum_error(aer.noise.depolarizing_error(0.01, 2), ["cx", "cz"])
    backend, circuit = aer.AerSimulator(method=method, noise_model=model), ladder(34, f"ry({angle})")
    result = execute(
        circuit, backend, observable="Z".rjust(34, "I"), shots=400, protocol="none", passes=["twirl"], seed=1
    )
    assert result.value == pytest.approx(math.cos(angle) * 0.99**33, abs=0.15)
