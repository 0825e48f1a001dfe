"""Expressions stay expressions in every framework, and bind as the framework itself binds them."""

import math
import random
from pathlib import Path

import cirq
import numpy as np
import pytest
import sympy
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import FreeParameter, FreeParameterExpression
from braket.devices import LocalSimulator
from braket.program_sets import ProgramSet
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import RYGate, XXPlusYYGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from sqem_core import Job, Program, SqemError, build, execute, lower, read
from sqem_core.ir import Symbol

W, YAW = 0.7, -0.4
POINT = {"w": W, "yaw": YAW}


def with_expressions(framework):
    """The same circuit in each framework, and the point by that framework's own symbols."""
    if framework == "qiskit":
        w, yaw, circuit = Parameter("w"), Parameter("yaw"), QuantumCircuit(2)
        circuit.ry((w + yaw) / (w - 2 * yaw), 0)
        circuit.rx(2 * yaw, 1)
        circuit.rzz(w * yaw.sin() + 1, 0, 1)
        circuit.rx(1 - w**2, 0)
        return circuit, {w: W, yaw: YAW}
    if framework == "cirq":
        (w, yaw), (a, b) = sympy.symbols("w yaw"), cirq.LineQubit.range(2)
        coupling = cirq.ZZ(a, b) ** ((w * sympy.sin(yaw) + 1) / sympy.pi)
        gates = [cirq.ry((w + yaw) / (w - 2 * yaw))(a), cirq.rx(2 * yaw)(b), coupling, cirq.rx(1 - w**2)(a)]
        return cirq.Circuit(gates), {w: W, yaw: YAW}
    if framework == "braket":
        w, yaw = FreeParameter("w"), FreeParameter("yaw")
        circuit = BraketCircuit().ry(0, (w + yaw) / (w - 2 * yaw)).rx(1, 2 * yaw)
        return circuit.zz(0, 1, w * FreeParameterExpression("sin(yaw)") + 1).rx(0, 1 - w**2), {w: W, yaw: YAW}
    gates = (
        "ry((w + yaw) / (w - 2 * yaw)) q[0]; rx(2 * yaw) q[1]; rzz(w * sin(yaw) + 1) q[0], q[1]; rx(1 - w ** 2) q[0];"
    )
    return f"OPENQASM 3.0; input float w; input float yaw; qubit[2] q; {gates}", POINT


def by_qiskit(circuit, point):
    return Statevector(circuit.assign_parameters(point)).reverse_qargs().probabilities()


def listed(result):
    return [result.probabilities.get(key, 0) for key in ("00", "01", "10", "11")]


RIGHT = by_qiskit(*with_expressions("qiskit"))
FRAMEWORKS = ["qiskit", "cirq", "braket", "qasm"]


@pytest.mark.parametrize("source", FRAMEWORKS)
def test_a_circuit_runs_with_values_for_its_own_symbols(source):
    circuit, point = with_expressions(source)
    assert listed(execute(circuit, parameters=point)) == pytest.approx(RIGHT)


@pytest.mark.parametrize("target", FRAMEWORKS)
@pytest.mark.parametrize("source", FRAMEWORKS)
def test_expressions_stay_expressions(source, target):
    circuit, point = with_expressions(source)
    job = lower(circuit, target)
    (native,), (flat,), (bound,) = job.circuits, job.flat_circuits, job.bind(point).circuits
    assert read(native).symbols == ("w", "yaw")
    assert read(bound).symbols == ()
    own = {
        "qiskit": lambda: native.assign_parameters(POINT),
        "cirq": lambda: cirq.resolve_parameters(native, POINT),
        "braket": lambda: native(**POINT),
        "qasm": lambda: read(native).bind(POINT),
    }[target]()
    for each in (bound, own):
        assert abs(np.vdot(state(read(each)), state(flat.bind(POINT)))) == pytest.approx(1)


def state(circuit):
    return circuit.with_operations([op for op in circuit.operations if op.is_gate]).unitary()[:, 0]


def test_a_job_for_pennylane_is_lowered_once_it_is_bound():
    import pennylane as qml

    job = lower(with_expressions("qiskit")[0], "pennylane").bind(POINT)
    tapes = [tape.copy(shots=20_000) for tape in job.circuits]
    result = job.combine(qml.execute(tapes, qml.device("default.qubit", seed=1)))
    assert listed(result) == pytest.approx(RIGHT, abs=0.015)


def test_random_expressions_have_the_value_that_qiskit_gives_them():
    rng, symbols = random.Random(1), [Parameter("a b"), Parameter("sin"), ParameterVector("v", 1)[0]]
    point = dict(zip(symbols, (0.3, 1.7, -0.6), strict=True))
    steps = [
        *(lambda x, y: x + y, lambda x, y: x - y, lambda x, y: y - x, lambda x, y: x * y, lambda x, y: -x),
        *(lambda x, y: x / (y * y + 1), lambda x, y: y / x.exp(), lambda x, y: 2 ** x.sin(), lambda x, y: x**2),
        *(lambda x, y: abs(x), lambda x, y: x.arctan(), lambda x, y: x * 0 + y, lambda x, y: x.conjugate()),
    ]

    def draw(depth):
        if not depth:
            return rng.choice(symbols)
        return rng.choice(steps)(draw(depth - 1), rng.choice([draw(depth - 1), rng.uniform(-2, 2)]))

    for _ in range(300):
        circuit = QuantumCircuit(1)
        circuit.rx(draw(3), 0)
        right = float(circuit.assign_parameters(point, strict=False).data[0].params[0])
        (gate,) = read(circuit).bind({symbol.name: value for symbol, value in point.items()}).operations
        assert gate.params == pytest.approx((right,)), circuit.data[0].params


def test_custom_gates_and_vectors_bind_and_invent_nothing_on_a_device():
    v, inner, circuit = ParameterVector("v", 2), QuantumCircuit(2), QuantumCircuit(2)
    inner.ry(v[0] - v[1], 0)
    inner.crx(3 * v[1], 0, 1)
    circuit.append(inner.to_gate(), [0, 1])
    circuit.rzx(v[0], 0, 1)
    circuit.append(XXPlusYYGate(v[1] / 2, v[0]), [0, 1])
    circuit.append(RYGate(v[0] * v[1]).control(1, annotated=True), [1, 0])
    point = {v: [W, YAW]}
    assert listed(execute(circuit, parameters=point)) == pytest.approx(by_qiskit(circuit, point))
    job = lower(circuit, "qiskit", backend="fake_manila", protocol="gate")
    assert set(job.circuits[0].parameters) == set(v)
    job = job.bind(point)
    result = job.combine(AerSimulator(seed_simulator=1).run(job.circuits, shots=20_000).result())
    assert listed(result) == pytest.approx(by_qiskit(circuit, point), abs=0.015)


def test_braket_keeps_the_controls_that_its_own_binding_drops():
    w = FreeParameter("w")
    job = lower(BraketCircuit().h(0).rx(1, 2 * w, control=0).ry(1, w, power=2), "braket").bind({w: W})
    right = np.abs(BraketCircuit().h(0).rx(1, 2 * W, control=0).ry(1, 2 * W).to_unitary()[:, 0]) ** 2
    assert listed(job.combine(LocalSimulator().run_batch(job.circuits, shots=4000))) == pytest.approx(right, abs=0.05)


def test_a_function_that_formulas_lack_is_left_to_cirq():
    circuit = cirq.Circuit(cirq.X(cirq.q(0)) ** sympy.Max(sympy.Symbol("w"), 0.5))
    assert execute(circuit, parameters={"w": 0.1}).probabilities["1"] == pytest.approx(0.5)


def test_a_function_that_the_target_lacks_is_refused_by_name():
    with pytest.raises(SqemError, match="'floor' is unknown"):
        lower("OPENQASM 3.0; input float w; qubit q; rx(floor(w)) q;", "qiskit")


RUN_ALL = {
    "aer": ("qiskit", lambda circuits: AerSimulator().run(circuits, shots=500).result()),
    "aer's job": ("qiskit", lambda circuits: AerSimulator().run(circuits, shots=500)),
    "sampler": ("qiskit", lambda circuits: StatevectorSampler().run(circuits, shots=500).result()),
    "cirq": ("cirq", lambda circuits: cirq.Simulator().run_batch(circuits, repetitions=500)),
    "braket": ("braket", lambda circuits: LocalSimulator().run(ProgramSet(circuits, 500), shots=1000).result()),
}


@pytest.mark.parametrize("way", RUN_ALL)
def test_combine_takes_the_one_result_of_all_circuits(way):
    target, run = RUN_ALL[way]
    job = lower("OPENQASM 3.0; input float w; qubit[2] q; ry(2 * w) q[1];", target)
    job = job.bind([{"w": 0}, {"w": math.pi / 2}])
    assert [result.probabilities for result in job.combine(run(job.circuits))] == [{"00": 1}, {"01": 1}]


def test_formulas_are_stored(tmp_path):
    circuit = with_expressions("qiskit")[0]
    stored = (Path(__file__).parents[1] / "stored" / "program-2.json").read_text()
    for text in (build(circuit).to_json(), stored):
        assert listed(execute(Program.from_json(text), parameters=POINT)) == pytest.approx(RIGHT)
    lower(circuit, "qiskit").save(tmp_path / "job.json")
    job = Job.load(tmp_path / "job.json").bind(POINT)
    result = job.combine(AerSimulator(seed_simulator=1).run(job.circuits, shots=20_000))
    assert listed(result) == pytest.approx(RIGHT, abs=0.015)


def test_an_expression_that_version_1_stored_as_a_name_is_a_formula_again():
    stored = (Path(__file__).parents[1] / "stored" / "program-1-symbols.json").read_text()
    assert listed(execute(Program.from_json(stored), parameters=POINT)) == pytest.approx(RIGHT)


def test_a_long_sum_is_stored():
    v, circuit = ParameterVector("v", 200), QuantumCircuit(1)
    circuit.rx(sum(v), 0)
    (angle,) = Program.from_json(build(circuit).to_json()).circuit.operations[0].params
    assert isinstance(angle, Symbol)
    assert angle.evaluate({each.name: 0.5 for each in v}) == 100
