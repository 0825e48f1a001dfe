"""Reading and lowering Cirq circuits, with Cirq's own simulators as the judge."""

import numpy as np
import pytest

from sqem_core import Job, SqemError, SqemWarning, build, execute, lower, noise, protect, read
from sqem_core.ir import GATES, Circuit, Operation

cirq = pytest.importorskip("cirq")
import sympy  # noqa: E402

from tests.random_circuits.cirq_circuits import random_case, standard_gates  # noqa: E402

A, B, C = cirq.LineQubit.range(3)


class OnlyUnitary(cirq.testing.SingleQubitGate):
    def _unitary_(self):
        return cirq.unitary(cirq.ry(0.7)) @ cirq.unitary(cirq.T)


def assert_distribution(found, wanted, tolerance=1e-9):
    assert max(abs(found.get(key, 0) - wanted.get(key, 0)) for key in {*found, *wanted}) < tolerance


def lowered(circuit, **options):
    (only,) = lower(circuit, "cirq", **options).circuits
    return only


@pytest.mark.parametrize("seed", range(25))
def test_random_circuits_give_their_own_result(seed):
    circuit, expected = random_case(seed)
    assert_distribution(execute(circuit).probabilities, expected)
    assert_distribution(execute(circuit, "cirq", protocol="gate").probabilities, expected)


def test_every_gate_and_its_inverse_is_read_right():
    for gate in standard_gates(np.random.default_rng(0)):
        circuit = read(cirq.Circuit(gate.on(*cirq.LineQubit.range(gate.num_qubits()))))
        inverse = circuit.with_operations([step.inverse() for step in circuit.operations])
        assert cirq.allclose_up_to_global_phase(circuit.unitary(), cirq.unitary(gate)), gate
        assert cirq.allclose_up_to_global_phase(inverse.unitary(), cirq.unitary(gate).conj().T), gate


@pytest.mark.parametrize("name", GATES)
def test_every_standard_gate_is_lowered_right(name):
    gate = GATES[name]
    mix = [Operation("u", (qubit,), (0.3 + qubit, 0.5, 0.9)) for qubit in range(gate.qubits)]
    step = Operation(name, tuple(range(gate.qubits)), (0.3, 0.7, 1.1)[: gate.params])
    circuit = Circuit(gate.qubits, [*mix, step, *mix])
    wanted = {format(i, f"0{gate.qubits}b"): abs(a) ** 2 for i, a in enumerate(circuit.unitary()[:, 0])}
    assert_distribution(execute(circuit, "cirq", protocol="gate").probabilities, wanted)


def test_idle_qubits_bit_order_keys_masks_and_reuse():
    assert execute(cirq.Circuit(cirq.I(A), cirq.I(B), cirq.X(C)), "cirq", shots=5, protocol="gate").counts == {"001": 5}
    p, r = cirq.NamedQubit("p"), cirq.NamedQubit("r")
    circuit = cirq.Circuit(cirq.X(p), cirq.measure(r, p, key="out", invert_mask=(True,)))
    before = circuit.copy()
    for _ in range(2):
        assert (
            execute(circuit, "cirq", shots=3, protocol="gate").to_native().measurements["out"].tolist() == [[1, 1]] * 3
        )
    assert circuit == before
    early = cirq.Circuit(cirq.measure(B, key="a"), cirq.X(A), cirq.X(A), cirq.X(A), cirq.measure(A, key="z"))
    result = execute(early, "cirq", protocol="gate")
    assert (result.bits, result.probabilities) == (("z[0]", "a[0]"), {"10": 1})
    with pytest.raises(SqemError, match="shots="):
        result.to_native()


def test_repeated_keys_come_back_as_cirqs_records():
    circuit = cirq.Circuit(cirq.X(B), cirq.measure(B, key="m"), cirq.X(B), cirq.measure(B, key="m"), cirq.X(A))
    circuit.append(cirq.measure(A, key="m"), strategy=cirq.InsertStrategy.NEW)
    found = execute(circuit, "cirq", shots=2, protocol="gate").to_native().records["m"]
    assert found.tolist() == cirq.Simulator(seed=0).run(circuit, repetitions=2).records["m"].tolist()


@pytest.mark.parametrize(
    "qubits",
    [
        cirq.LineQubit.range(4, 6),
        cirq.GridQubit.rect(2, 1),
        [cirq.NamedQubit("a"), cirq.NamedQubit("z")],
        [cirq.LineQubit(0), cirq.testing.NoIdentifierQubit()],
    ],
)
def test_the_users_qubits_stay_and_sort_first(qubits):
    circuit = lowered(cirq.Circuit(cirq.CX(*qubits), cirq.measure(*qubits, key="out")))
    assert sorted(circuit.all_qubits())[:2] == qubits
    assert len(circuit.all_qubits()) == 5
    assert cirq.measure(*qubits, key="out") in list(circuit.all_operations())


def test_tags_custom_gates_subcircuits_and_channels_survive_in_every_copy():
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.T(A).with_tags("in"), OnlyUnitary().on(B)), repetitions=2)
    circuit = cirq.Circuit(OnlyUnitary().on(A).with_tags("mine"), inner, cirq.phase_flip(0.1).on(B))
    operations = list(lowered(circuit).all_operations())
    assert sum("mine" in op.tags for op in operations) == 3
    assert sum(isinstance(op.gate, OnlyUnitary) for op in operations) == 2
    assert sum(op.gate == cirq.phase_flip(0.1) for op in operations) == 3
    blocks = [op for op in operations if isinstance(op, cirq.CircuitOperation)]
    assert [sum("in" in op.tags for op in block.circuit.all_operations()) for block in blocks] == [1, 1, 1]
    assert_distribution(execute(circuit, "cirq", protocol="gate").probabilities, execute(circuit).probabilities)


def test_moments_are_kept_and_the_branches_run_side_by_side():
    circuit = lowered(cirq.Circuit.from_moments(cirq.Y(A), [], [], cirq.Y(B)))
    times = [index for index, op in circuit.findall_operations(lambda op: op.gate == cirq.Y)]
    assert [time - times[0] for time in times[:4]] == [0, 0, 3, 3]
    assert times[5] - times[4] == 3


def test_symbols_are_kept_and_named():
    t = sympy.Symbol("t")
    circuit = cirq.Circuit(cirq.ry(t).on(A), cirq.FSimGate(0, 2 * t + 1).on(A, B), cirq.measure(A, key="m"))
    with pytest.raises(SqemError, match="'t'"):
        execute(circuit, "cirq", protocol="gate")
    job = lower(circuit, "cirq")
    results = [cirq.Simulator(seed=1).run(job.circuits[0], {t: np.pi / 3}, repetitions=4000)]
    assert job.combine(results).success_probability == 1
    assert job.combine(results).probabilities["1"] == pytest.approx(0.25, abs=0.025)


def test_leading_reset_and_state_preparation():
    assert execute(cirq.Circuit(cirq.reset(A), cirq.X(A)), "cirq", protocol="gate").probabilities == {"1": 1}
    prepared = cirq.Circuit(cirq.StatePreparationChannel(np.array([0.6, 0.8])).on(A))
    assert execute(prepared, "cirq", protocol="gate").probabilities["1"] == pytest.approx(0.64)
    assert execute(cirq.Circuit(cirq.H(A), prepared), "cirq", protocol="gate").probabilities["1"] == pytest.approx(0.64)


KEY = cirq.MeasurementKey("m")


@pytest.mark.parametrize(
    "control",
    [
        "m",
        cirq.BitMaskKeyCondition(KEY, bitmask=2, target_value=2, equal_target=True),
        cirq.BitMaskKeyCondition(KEY, target_value=1),
        sympy.Symbol("m") > 1,
        sympy.Eq(sympy.IndexedBase("m")[1], 1),
    ],
)
def test_classical_controls_mean_what_they_do_in_cirq(control):
    circuit = cirq.Circuit(
        cirq.H.on_each(A, B), cirq.measure(A, B, key="m"), cirq.X(C).with_classical_controls(control), cirq.measure(C)
    )
    own = cirq.Simulator(seed=0).run(circuit, repetitions=40).measurements
    wanted = {"".join(map(str, row)): 0.25 for row in np.hstack([own["m"], own["q(2)"]])}
    assert_distribution(execute(circuit, "cirq", protocol="gate").probabilities, wanted)
    job = lower(circuit, "cirq")
    assert set(job.combine([cirq.Simulator(seed=0).run(job.circuits[0], repetitions=10)]).counts) <= set(wanted)


def test_repeat_until_and_pauli_measurements():
    body = cirq.FrozenCircuit(cirq.H(A), cirq.X(B), cirq.measure(A, key="m"))
    loop = cirq.Circuit(cirq.CircuitOperation(body, repeat_until=cirq.KeyCondition(KEY)), cirq.measure(B))
    assert_distribution(execute(loop, "cirq", protocol="gate").probabilities, {"10": 1 / 3, "11": 2 / 3})
    with pytest.raises(SqemError, match="while"):
        lower(loop, "cirq")
    parity = cirq.Circuit(cirq.H(A), cirq.CX(A, B), cirq.measure_single_paulistring(cirq.Y(A) * cirq.Y(B)))
    assert_distribution(execute(parity).probabilities, {"1": 1})


def test_pauli_sums():
    circuit = cirq.Circuit(cirq.ry(0.4).on(B), cirq.CX(B, C), cirq.rx(0.3).on(C))
    observable = 0.5 * cirq.X(B) * cirq.X(C) - cirq.Y(C) + 2
    wanted = cirq.Simulator(dtype=complex, seed=0).simulate_expectation_values(circuit, observable)[0].real
    assert execute(circuit, "cirq", observable=observable, protocol="gate").value == pytest.approx(wanted)
    assert execute("OPENQASM 2.0; qreg q[2]; x q[1];", observable=cirq.Z(B)).value == pytest.approx(-1)
    with pytest.raises(SqemError, match=r"q\(0\), which is not in the circuit"):
        execute(circuit, observable=cirq.Z(A))


def test_a_region_goes_in_a_circuit_and_runs_without_sqem_too():
    block = cirq.Circuit(cirq.T(B), cirq.phase_flip(0.1).on(B))
    circuit = cirq.Circuit(cirq.H(A), cirq.CX(A, B), protect(block, auxiliary="bell"), cirq.CX(A, B), cirq.H(A))
    (region,) = build(circuit).superpositions
    assert (region.qubits, region.auxiliary.name) == ((1,), "bell")
    result = execute(circuit, "cirq", compare=True, protocol="gate")
    assert_distribution(result.probabilities, execute(circuit).probabilities)
    assert result.bare.probabilities["00"] == pytest.approx(cirq.final_density_matrix(circuit)[0, 0].real, abs=1e-6)
    ideal = np.cos(np.pi / 8) ** 2
    assert abs(result.probabilities["00"] - ideal) < abs(result.bare.probabilities["00"] - ideal) / 5


def test_a_job_survives_a_file_and_knows_its_own_results(tmp_path):
    job = lower(cirq.Circuit(cirq.X(B), cirq.measure(A, B, key="out")), "cirq")
    results = [cirq.Simulator(seed=0).run(job.circuits[0], repetitions=4)]
    job.save(tmp_path / "job.json")
    assert Job.load(tmp_path / "job.json").combine(results).to_native().histogram(key="out") == {1: 4}
    with pytest.raises(SqemError, match="another circuit"):
        lower(cirq.Circuit(cirq.X(A), cirq.measure(A, B, key="out")), "cirq").combine(results)


def test_cirqs_noise_as_ours():
    assert noise.models(cirq.depolarize(0.1)) == noise.models("depolarizing:0.1")
    assert noise.Model(two_qubit=cirq.depolarize(0.1, 2)).two_qubit == noise.depolarizing(0.1, 2)
    assert execute(cirq.Circuit(cirq.X(A)), noise=cirq.bit_flip(0.1), compare=True).bare.probabilities[
        "0"
    ] == pytest.approx(0.1)
    with pytest.warns(SqemWarning, match="every moment"):
        noise.models(cirq.ConstantQubitNoiseModel(cirq.depolarize(0.1)))
    with pytest.raises(SqemError, match="InsertionNoiseModel cannot be carried over"):
        noise.models(cirq.devices.InsertionNoiseModel())


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        (cirq.IdentityGate(qid_shape=(3,)).on(cirq.LineQid(0, 3)), "3 levels"),
        (cirq.measure(A, confusion_map={(0,): np.eye(2)[::-1]}), "confusion_map"),
        (cirq.X(A).with_classical_controls("m"), "before it is measured"),
        (cirq.testing.SingleQubitGate().on(A), "no matrix"),
        (cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(A)), repetitions=10**12), "loop turns"),
    ],
)
def test_refusals(operations, message):
    with pytest.raises(SqemError, match=message):
        read(cirq.Circuit(operations))
