"""Input as people have it: each kind gives the right value, or says what could not be honoured."""

import json
import math
from functools import reduce

import cirq
import numpy as np
import pennylane as qml
import pytest
import sympy
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import observables
from braket.circuits.serialization import IRType
from braket.devices import LocalSimulator
from cirq.contrib import noise_models
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit import Annotation, Duration, Instruction, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PauliEvolutionGate, iSwapGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.circuit import MidCircuitMeasure
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2
from scipy.sparse import csr_matrix

from sqem_core import Backend, SqemError, SqemWarning, build, execute, lower, read, sqem
from sqem_core.cli import main
from sqem_core.simulate import Simulator
from sqem_qiskit import Device

A, B = cirq.LineQubit.range(2)
ONE = math.sin(0.4) ** 2


def pair(width=2, bits=0):
    circuit = QuantumCircuit(width, bits)
    circuit.ry(0.8, 0)
    circuit.cx(0, width - 1)
    return circuit


def test_an_evolution_runs_as_its_product_formula():
    circuit = pair()
    circuit.append(PauliEvolutionGate(SparsePauliOp(["XI", "ZZ", "IY"], [1, 0.8, 0.6]), 0.9), [0, 1])
    right = Statevector(transpile(circuit, basis_gates=["u", "cx"])).probabilities()[0]
    assert abs(right - Statevector(circuit).probabilities()[0]) > 0.01
    assert execute(circuit).probabilities["00"] == pytest.approx(right)


def test_a_parameter_in_the_global_phase_stays_and_needs_no_value():
    x, y = Parameter("x"), Parameter("y")
    circuit = QuantumCircuit(1, global_phase=x)
    circuit.ry(y, 0)
    job = lower(circuit, "qiskit", passes=["readout"])
    assert set(job.circuits[0].parameters) == {x, y}
    assert not any(each.parameters for each in job.bind({x: 0.3, y: 0.8}).circuits)
    text, turn = "input float x; input float y; qubit q; gphase(x); ry(y) q;", cirq.ry(sympy.Symbol("y"))(A)
    for source in (circuit, text, cirq.Circuit(turn, cirq.global_phase_operation(sympy.exp(1j * sympy.Symbol("x"))))):
        for point in ({"x": 0.3, "y": 0.8}, {"y": 0.8}):
            assert execute(source, parameters=point).probabilities["1"] == pytest.approx(ONE)


def waiting(duration, unit=None):
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.delay(duration, 0, unit=unit)
    return circuit


def test_a_wait_is_as_long_however_it_is_given():
    """450,000 dt is 100 microseconds on Manila."""
    half = expr.lift(Duration.us(50))
    cases = [
        (waiting(Parameter("w"), "us"), {"w": 100}),
        (waiting(2 * Parameter("w"), "dt"), {"w": 225_000}),
        (waiting(expr.lift(Duration.dt(450_000))), None),
        (waiting(expr.add(half, Duration.dt(225_000))), None),
        (waiting(expr.mul(half, 2.0)), None),
        ("qubit q; x q; delay[450000dt] q;", None),
        ("qubit q; duration d = 112500dt; x q; delay[2 * d + 50us] q;", None),
        ("input duration w; qubit q; x q; delay[w] q;", {"w": 1e-4}),
        (cirq.Circuit(cirq.X(A), cirq.wait(A, micros=2 * sympy.Symbol("w"))), {"w": 50}),
    ]
    device = FakeManilaV2()
    for source, point in cases:
        job = lower(source, "qiskit", Device(device, decouple=False), protocol="gate")
        (flat,), (native,) = (job := job.bind(point) if point else job).flat_circuits, job.circuits
        used = native.qubits[next(op.qubits[0] for op in flat.operations if op.name == "delay")]
        steps = [step.operation.duration for step in native.data if step.name == "delay" and step.qubits == (used,)]
        assert sum(step for step in steps if step > 100_000) == pytest.approx(450_000, abs=32), source


def test_time_steps_survive_openqasm_and_storing():
    program = type(build(waiting(48))).from_json(build(waiting(48)).to_json())
    assert "delay[48dt]" in lower(program, "qasm").circuits[0]
    (native,) = lower(waiting(2 * Parameter("w")), "qiskit").bind({"w": 24}).circuits
    assert {(step.params[0], step.operation.unit) for step in native.data if step.name == "delay"} == {(48, "dt")}


def boxed(**settings):
    circuit = QuantumCircuit(1)
    with circuit.box(**settings):
        circuit.x(0)
    return circuit


def stretched():
    circuit = QuantumCircuit(1)
    circuit.delay(circuit.add_stretch("gap"), 0)
    return circuit


class Twirled(Annotation):
    namespace = "twirled"


@pytest.mark.parametrize(
    ("source", "target", "named"),
    [
        (stretched(), "qiskit", "stretch 'gap'"),
        (boxed(annotations=[Twirled()]), "qiskit", "annotation Twirled"),
        (boxed(duration=100, unit="ns"), "qiskit", "duration of a box"),
        ("qubit q; stretch gap; delay[gap] q;", "qasm", "stretch 'gap'"),
        ("qubit q; box[1us] { x q; }", "qasm", "duration of a box"),
        ("qubit q;\n@twirl all\nbox { x q; }", "qasm", "'@twirl all' is not followed"),
        ("qubit q; x q;\n#pragma braket result state_vector", "qasm", "state_vector' is not followed"),
        (waiting(48), "cirq", "48 dt has no length"),
        (waiting(1, "us"), "braket", "holds no delays"),
        (waiting(1, "us"), "pennylane", "holds no delays"),
    ],
)
def test_what_cannot_be_honoured_is_named(source, target, named):
    with pytest.warns(SqemWarning, match=named):
        lower(source, target)


def test_noise_that_goes_by_a_label_acts_or_is_named():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.4, 2), "hop")
    model.add_basis_gates(["unitary"])
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.unitary(iSwapGate().to_matrix(), [0, 1], label="hop")
    bare = execute(circuit, AerSimulator(noise_model=model), compare=True, protocol="gate").bare
    assert bare.probabilities["01"] == pytest.approx(0.7)
    circuit.data[1] = circuit.data[1].replace(operation=iSwapGate(label="hop"))
    with pytest.warns(SqemWarning, match="labelled 'hop'"):
        execute(circuit, AerSimulator(noise_model=model), protocol="gate")


def test_brakets_result_pragmas_say_what_is_reported():
    def text(circuit):
        return circuit.to_ir(IRType.OPENQASM).source

    assert execute(text(BraketCircuit().x(0).ry(1, 0.8).probability([1]))).probabilities["1"] == pytest.approx(ONE)
    assert execute(text(BraketCircuit().x(0).i(1).probability([1, 0]))).probabilities["01"] == pytest.approx(1)
    circuit = BraketCircuit().x(0).ry(2, 0.8).i(1).expectation(observables.H() @ observables.Z(), [2, 0])
    assert execute(text(circuit)).value == pytest.approx(-(math.cos(0.8) + math.sin(0.8)) / math.sqrt(2))


@pytest.mark.parametrize("kind", ["DepolarizingNoiseModel", "ReadoutNoiseModel", "DampedReadoutNoiseModel"])
def test_cirqs_noise_models_run_and_take_lowered_circuits(kind):
    circuit = cirq.Circuit(cirq.ry(0.8)(A), cirq.CZ(A, B), cirq.X(B), cirq.measure(A, B, key="m"))
    simulator = cirq.DensityMatrixSimulator(noise=getattr(noise_models, kind)(0.002), seed=1)
    assert execute(circuit, simulator, protocol="gate").probabilities["01"] == pytest.approx(1 - ONE, abs=0.05)
    job = lower(circuit, "cirq")
    assert job.combine(simulator.run_batch(job.circuits, repetitions=3)).shots == 3


def test_a_cirq_model_of_only_the_users_qubits_is_named():
    circuit = cirq.Circuit(cirq.H(A), cirq.CX(A, B))
    times = {cirq.HPowGate: 25.0, cirq.CXPowGate: 32.0}
    thermal = cirq.devices.ThermalNoiseModel({A, B}, times, cool_rate_GHz=1e-5, require_physical_tag=False)
    with pytest.raises(SqemError, match=r"lacks the qubit q\(\d\).*q\(4\)"):
        execute(circuit, cirq.DensityMatrixSimulator(noise=thermal), protocol="gate")
    added = {cirq.OpIdentifier(cirq.HPowGate, A): cirq.depolarize(0.1)(A)}
    inserting = cirq.devices.InsertionNoiseModel(added, require_physical_tag=False)
    with pytest.warns(SqemWarning, match="nothing on SQEM's own qubits"):
        execute(circuit, cirq.DensityMatrixSimulator(noise=inserting), protocol="gate")


def test_cirqs_projectors_are_observables():
    both = cirq.ProjectorString({A: 1, B: 1}, coefficient=3)
    total = cirq.ProjectorSum.from_projector_strings([both, cirq.ProjectorString({B: 0})])
    result = execute(cirq.Circuit(cirq.ry(0.8)(A), cirq.CX(A, B)), observable=[both, total])
    assert result.value == pytest.approx([3 * ONE, 1 + 2 * ONE])
    assert execute(pair()).expectation(SparsePauliOp("IZ")).value == pytest.approx(math.cos(0.8))


class Narrow(Backend):
    max_qubits = 5

    def run(self, circuits, shots):
        assert all(circuit.num_qubits <= self.max_qubits for circuit in circuits)
        return Simulator(seed=1).run(circuits, shots)


@pytest.mark.parametrize("backend", [None, "aer", "cirq", "braket", qml.device("default.qubit"), Narrow()])
def test_a_wide_circuit_that_uses_two_qubits_runs_anywhere(backend):
    circuit = pair(127)
    circuit.delay(0, range(127), unit="s")
    circuit.measure_all()
    found = execute(circuit, backend, shots=4000, seed=1, protocol="gate").probabilities
    assert found[f"1{'0' * 125}1"] == pytest.approx(ONE, abs=0.03)
    corrected = execute(
        circuit, backend, shots=8000, observable="ZZ".ljust(127, "I"), passes=["readout"], seed=1, protocol="gate"
    )
    assert corrected.value == pytest.approx(math.cos(0.8), abs=0.06)


def test_the_text_of_a_scheduled_circuit_runs_on_its_device():
    circuit, device = pair(), FakeGuadalupeV2()
    circuit.measure_all()
    text = qasm3.dumps(transpile(circuit, device, scheduling_method="alap", seed_transpiler=1))
    assert len(build(text).superpositions[0].qubits) == 2
    assert execute(text, device, seed=1, protocol="gate").probabilities["00"] == pytest.approx(1 - ONE, abs=0.08)


def test_ibms_named_measurements_and_resets():
    circuit = QuantumCircuit(1, 2)
    circuit.x(0)
    circuit.append(MidCircuitMeasure("measure_3"), [0], [0])
    circuit.append(Instruction("reset_2", 1, 0, []), [0])
    circuit.measure(0, 1)
    text = "qubit q; bit[2] c; x q; {} reset_2 q; c[1] = measure q;"
    device = FakeManilaV2()
    device.target.add_instruction(MidCircuitMeasure("measure_3"), dict(device.target["measure"]))
    for source in (circuit, text.format("c[0] = measure_3 q;"), text.format("measure_3 q -> c[0];")):
        assert execute(source).probabilities["10"] == pytest.approx(1)
        assert lower(source, "qiskit", device, protocol="gate").circuits[0].count_ops()["measure_3"] == 1


def test_a_parity_of_many_bits_chooses_between_gates():
    for ones in (5, 6):
        circuit = QuantumCircuit(3, 14)
        circuit.x(0)
        circuit.measure([0] * ones + [1] * (12 - ones), range(12))
        with circuit.if_test(reduce(expr.bit_xor, circuit.clbits[:12])) as otherwise:
            circuit.ry(0.8, 2)
        with otherwise:
            circuit.x(2)
        circuit.measure(2, 12)
        bits = "".join(f"c[{k}] = measure q[{int(k >= ones)}];" for k in range(12))
        start = f"qubit[3] q; bit[12] c; bit d; x q[0]; {bits}"
        tests = [" ^ ".join(f"c[{k}]" for k in range(12)), "popcount(c) % 2 == 1"]
        texts = [f"{start} if ({test}) ry(0.8) q[2]; else x q[2]; d = measure q[2];" for test in tests]
        for source in (circuit, *texts):
            chance = execute(source).probabilities["1" * ones + "0" * (12 - ones) + "1"]
            assert chance == pytest.approx(ONE if ones % 2 else 1)
        keys = sympy.symbols("m:12")
        reads = [cirq.measure(A if k < ones else B, key=str(key)) for k, key in enumerate(keys)]
        flip = cirq.X(cirq.q(2)).with_classical_controls(sympy.Xor(*keys))
        found = execute(cirq.Circuit(cirq.X(A), reads, flip, cirq.measure(cirq.q(2), key="d"))).probabilities
        assert max(found, key=found.get)[-1] == str(ones % 2)


def test_pennylanes_sparse_data_and_allocated_wires():
    def sparse():
        qml.StatePrep(csr_matrix([[0.6, 0, 0, 0.8]]), [0, 1])
        qml.QubitUnitary(csr_matrix(qml.matrix(qml.RY(0.3, 0))), 1)
        return qml.probs(wires=[0, 1])

    def allocating():
        qml.RY(0.8, 0)
        for _ in range(2):
            with qml.allocate(1, state="zero", restored=True) as spare:
                qml.CNOT([0, spare[0]])
                qml.CRY(0.5, [spare[0], 1])
                qml.CNOT([0, spare[0]])
        return qml.expval(qml.Z(1))

    for function in (sparse, allocating):
        for device in (qml.device("default.qubit"), qml.device("default.qubit", wires=3)):
            qnode = qml.QNode(function, device)
            assert sqem(qnode, protocol="gate")() == pytest.approx(qnode())


def test_aers_density_matrix_gets_only_the_gates_that_it_has():
    text = "qreg q[2]; x q[0]; crx(0.3) q[0], q[1];"
    assert execute(text, "aer", noise="depolarizing:1e-6", observable="IZ", protocol="gate").value == pytest.approx(
        np.cos(0.3), abs=1e-3
    )


def test_a_wait_on_two_qubits_lowers_to_braket():
    with pytest.warns(SqemWarning, match="holds no delays"):
        job = lower(cirq.Circuit(cirq.X(A), cirq.wait(A, B, nanos=20)), "braket")
    assert job.combine(LocalSimulator().run(job.circuits[0], shots=10)).counts == {"10": 10}


def test_openqasm_as_other_tools_write_it():
    quantinuum = 'OPENQASM 2.0; include "hqslib1.inc"; qreg q[2]; U1q(0.8, 0.3) q[0]; order2 q[0], q[1]; cx q[0], q[1];'
    verbatim = BraketCircuit().add_verbatim_box(BraketCircuit().prx(0, 0.8, 0.3).cnot(0, 1))
    for text in (quantinuum, verbatim.to_ir(IRType.OPENQASM).source):
        assert execute(text).probabilities["11"] == pytest.approx(ONE)
    with pytest.raises(SqemError, match=r"'crxx' is not defined\. Define it"):
        read("qreg q[1]; crxx q[0];")


def test_qpy_and_cirqs_json_open_and_take_protect(tmp_path, capsys):
    with (tmp_path / "pair.qpy").open("wb") as file:
        qpy.dump(pair(), file)
    cirq.to_json(cirq.Circuit(cirq.ry(0.8)(A), cirq.CX(A, B)), tmp_path / "pair.json")
    (tmp_path / "wide.json").write_text((tmp_path / "pair.json").read_text(), encoding="utf-16")
    (tmp_path / "program.json").write_text(build(pair()).to_json())
    reordered = json.loads((tmp_path / "pair.json").read_text(), object_pairs_hook=lambda pairs: dict(pairs[::-1]))
    (tmp_path / "reordered.json").write_text(json.dumps(reordered))
    for name in ("pair.qpy", "pair.json", "wide.json", "reordered.json"):
        assert execute(tmp_path / name).probabilities["11"] == pytest.approx(ONE)
    for name in ("pair.qpy", "pair.json", "program.json"):
        assert not main(["draw", str(tmp_path / name), "--protect", "ry,cx", "--json"])
        assert sum("superposition" in step for step in json.loads(capsys.readouterr().out)["steps"]) == 2
    for name in ("pair.qpy", "pair.json"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:90])
        with pytest.raises(SqemError, match=f"cannot load .*{name}"):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("; ModuleID = 'flip'\ndefine void @main() {\n call void @__quantum__qis__x__body(%Qubit* null)\n}", "QIR"),
        ("DECLARE ro BIT[1]\nH 0\nMEASURE 0 ro[0]\n", "Quil"),
        ("namespace Demo {\n operation Flip() : Result {\n use q = Qubit();\n }\n}", "Q#"),
        ('{"cols":[["H"],["•","X"]]}', "a Quirk circuit"),
        ('{\n "cells": [], "nbformat": 4}', "a Jupyter notebook"),
    ],
)
def test_other_formats_are_named(text, named, tmp_path):
    (tmp_path / "circuit.txt").write_text(text, encoding="utf-8")
    for source in (text, tmp_path / "circuit.txt"):
        with pytest.raises(SqemError, match=f"is {named}, not OpenQASM"):
            read(source)
