"""Protected regions, dynamic circuits, corrections and nesting, as circuits that run."""

import numpy as np
import pytest

from sqem_core import Circuit, Simulator, SqemError, build, execute, lower, noise, predict, protect
from sqem_core.compile import compile_program
from sqem_core.ir import Condition, Operation
from tests.backends import Lab
from tests.brute_force import outcome_probabilities
from tests.circuits import assert_same_distribution, gate, ising, random_circuit, rms_error

T = Circuit(1, [gate("t", 0)])
BELL_EXACT = {"auxiliary": "bell", "verification": "exact"}
DEPHASED = noise.Model(noise.dephasing(0.1), scaffold="ideal")


def region(operations, **options):
    return Operation.block("protect", operations, options=options)


def measure(qubit, bit):
    return Operation("measure", (qubit,), bits=(bit,))


def when(bit, operation):
    return Operation.block("if", [operation], condition=Condition((bit,), 1))


def teleportation():
    shared = [gate("ry", 0, params=[np.pi / 3]), gate("h", 1), gate("cx", 1, 2), gate("cx", 0, 1), gate("h", 0)]
    corrections = [when(1, gate("x", 2)), when(0, gate("z", 2))]
    return Circuit(3, [*shared, measure(0, 0), measure(1, 1), *corrections, gate("ry", 2, params=[0.4]), measure(2, 2)])


@pytest.mark.parametrize("backend", [None, Simulator("circuit"), "cirq"], ids=["auto", "circuit", "cirq"])
def test_teleportation_is_protected_stretch_by_stretch(backend):
    if backend == "cirq":
        pytest.importorskip("cirq")
    assert len(build(teleportation()).superpositions) == 2
    one = np.sin((np.pi / 3 + 0.4) / 2) ** 2
    wanted = {f"{n:02b}{last}": (one if last else 1 - one) / 4 for n in range(4) for last in (0, 1)}
    assert_same_distribution(execute(teleportation(), backend, protocol="gate").probabilities, wanted)


def test_dynamic_circuits_are_refused_by_name_where_they_cannot_run():
    lab = Lab()
    with pytest.raises(SqemError, match=r"lab cannot run the mid-circuit measurement .* on q\[0\]"):
        execute(teleportation(), lab, protocol="gate")
    with pytest.raises(SqemError, match="cannot run the reset"):
        execute(Circuit(1, [gate("h", 0), Operation("reset", (0,))]), lab, protocol="gate")
    assert not lab.calls


def test_a_loop_runs_until_its_condition_fails():
    again = Operation.block("while", [gate("h", 0), measure(0, 0), gate("x", 1)], condition=Condition((0,), 0))
    result = execute(Circuit(2, [gate("id", 0), again, measure(1, 1)]), Simulator("circuit"), protocol="gate")
    assert_same_distribution(result.probabilities, {"11": 2 / 3, "10": 1 / 3})
    forever = Operation.block("while", [gate("z", 0), measure(0, 0)], condition=Condition((0,), 0))
    with pytest.raises(SqemError, match="has not ended"):
        execute(Circuit(1, [forever]))


@pytest.mark.parametrize("auxiliary", ["zero", "plus", "bell"])
def test_a_region_in_an_entangled_circuit_is_harmless_without_noise_and_helps_with_it(auxiliary):
    before = [gate("h", 0), gate("cx", 0, 1), gate("ry", 2, params=[0.7]), gate("cx", 2, 0)]
    block, after = [op.on([1, 2]) for op in ising(2, 50).operations], [gate("cx", 1, 0), gate("ry", 1, params=[0.3])]
    circuit = Circuit(3, [*before, region(block, auxiliary=auxiliary), *after])
    ideal = execute(Circuit(3, [*before, *block, *after]))
    assert_same_distribution(execute(circuit, Simulator("circuit"), protocol="gate").probabilities, ideal.probabilities)
    noisy = execute(circuit, noise=noise.depolarizing(0.003), compare=True)
    for selection in ("probabilistic", "virtual"):
        assert rms_error(noisy.select(selection), ideal) < rms_error(noisy.bare, ideal)


def test_regions_in_a_row_reuse_their_qubits_only_where_the_backend_can_reset():
    circuit = protect(Circuit(1, [gate("h", 0), *T.operations * 2, gate("h", 0)]), "t", auxiliary="plus")
    widths = [compile_program(build(circuit), Lab(reset=reset)).circuit.num_qubits for reset in (True, False)]
    assert widths == [3, 5]
    model = noise.Model(noise.amplitude_damping(0.02), readout=0.01)
    job = lower(circuit, "qasm", Lab(simulator=True), protocol="gate")
    fresh = job.combine([outcome_probabilities(noise.apply(model, job.flat_circuits[0]))])
    reused = execute(circuit, noise=model)
    for selection in ("probabilistic", "virtual"):
        assert_same_distribution(reused.select(selection).probabilities, fresh.select(selection).probabilities)


def test_weights_multiply_over_a_hundred_regions():
    circuit = protect(Circuit(1, T.operations * 100), where=lambda op: op.name == "t", **BELL_EXACT)
    found = predict(circuit, noise.Model(noise.dephasing(0.01), scaffold="ideal"))
    assert found.success_probability == pytest.approx((0.99 * 1.99 / 2) ** 100)
    assert found.fidelity == pytest.approx((1 + (1 - 2 * 0.01 / 1.99) ** 100) / 2)


def wide_clifford():
    rng = np.random.default_rng(0)
    pairs = [rng.permutation(30)[:2].tolist() for _ in range(600)]
    return [each for a, b in pairs for each in (gate("h", a), gate("s", b), gate("cx", a, b))]


@pytest.mark.parametrize(
    ("block", "auxiliary", "way"),
    [
        ([gate("t", 0), gate("cx", 0, 1)], "zero", "eigenstate"),
        (ising(2, 3).operations, "eigenstate", "eigenstate"),
        ([gate("h", 0), gate("cx", 0, 1), gate("s", 1), gate("cz", 0, 1)] * 3, "right", "stabilizer"),
        (wide_clifford(), "plus", "stabilizer"),
        (ising(2, 9).operations, "bell", "synthesised"),
        (ising(4, 9).operations, "zero", "synthesised"),
        (ising(7, 1).operations, "zero", "inverse"),
    ],
)
def test_regions_are_verified_the_cheapest_exact_way(block, auxiliary, way):
    width = 1 + max(max(op.qubits) for op in block)
    program = build(Circuit(width, [region(block, auxiliary=auxiliary)]))
    found = program.superpositions[0].auxiliary
    assert found.verification == way
    assert any(op.role == "inverse" for op in compile_program(program).circuit.operations) == (way == "inverse")
    whole = [*found.preparation.operations, *block, *found.check.operations]
    if width < 10:
        assert abs(Circuit(found.check.num_qubits, whole).unitary()[0, 0]) == pytest.approx(1)
        return
    import stim

    simulator = stim.TableauSimulator()
    for op in whole:
        simulator.do_tableau(stim.Tableau.from_unitary_matrix(op.matrix(), endian="big"), op.qubits)
    assert [simulator.peek_z(qubit) for qubit in range(width)] == [1] * width


def test_a_gate_that_is_only_near_a_clifford_is_not_taken_for_one():
    block = [gate("h", 0), gate("rz", 0, params=[np.pi / 2 + 1e-4]), gate("cx", 0, 1)]
    assert build(Circuit(2, [region(block)])).superpositions[0].auxiliary.verification == "synthesised"


def test_deterministic_t_gate_keeps_every_shot():
    found = predict(T, DEPHASED, selection="deterministic", **BELL_EXACT)
    assert (found.fidelity, found.bare_fidelity, found.success_probability) == pytest.approx((0.945, 0.9, 1))
    run = execute(T, noise=DEPHASED, shots=1000, selection="deterministic", protocol="gate", **BELL_EXACT)
    assert sum(run.counts.values()) == 1000
    with pytest.raises(SqemError, match="needs another circuit"):
        run.select("probabilistic")
    assert predict(T, noise.dephasing(0.1), selection="deterministic", **BELL_EXACT).fidelity < 0.6


def test_richer_corrections_never_do_worse():
    model = noise.Model(noise.kraus([k @ noise.over_rotation(0.3, "x").operators[0] for k in DEPHASED.gate.operators]))
    options = {"selection": "deterministic", "auxiliary": "plus", "verification": "same"}
    model = noise.Model(model.gate, scaffold="ideal")
    pauli, clifford, unitary = (
        predict(T, model, corrections=c, **options).fidelity for c in ("pauli", "clifford", "unitary")
    )
    assert pauli <= clifford + 1e-12 < unitary - 0.01


@pytest.mark.parametrize("levels", [1, 2])
@pytest.mark.parametrize("success", [0.5, 0.9, 0.97])
def test_quasi_deterministic_keeps_at_least_the_wanted_share(success, levels):
    options = {"selection": "quasi-deterministic", "levels": levels, **BELL_EXACT}
    found = predict(T, DEPHASED, success=success, **options)
    assert found.success_probability >= success
    assert found.fidelity >= predict(T, DEPHASED, success=1, **options).fidelity - 1e-12


VARIANTS = {
    "probabilistic": {"selection": "probabilistic"},
    "virtual": {"selection": "virtual", "auxiliary": "plus"},
    "quasi": {"selection": "quasi-deterministic", "success": 0.9, "auxiliary": "bell"},
    "deterministic": {"selection": "deterministic", "auxiliary": "bell", "verification": "exact"},
    "three branches": {"selection": "deterministic", "auxiliary": "plus", "branches": 3, "corrections": "unitary"},
    "nested": {"selection": "probabilistic", "auxiliary": "cycle", "levels": 2},
    "nested virtual": {"selection": "virtual", "auxiliary": ["plus", "zero"]},
    "nested deterministic": {"selection": "deterministic", "auxiliary": "plus", "levels": 2, "corrections": "pauli"},
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("scaffold", "runner"), [("ideal", "cirq"), ("noisy", "cirq"), ("ideal", "deferred")])
def test_the_lowered_circuit_agrees_with_predict(variant, scaffold, runner):
    """The Choi fidelity is the chance of finding a Bell pair again, after the region and its ideal inverse."""
    block = random_circuit(1, 2, np.random.default_rng(1))
    model = noise.Model(noise.depolarizing(0.06 if scaffold == "ideal" else 0.004), scaffold=scaffold)
    options = {"verification": "inverse", **VARIANTS[variant]}
    pair = [gate("h", 1).replace(noiseless=True), gate("cx", 1, 0).replace(noiseless=True)]
    undo = [op.inverse().replace(noiseless=True) for op in reversed([*pair, *block.operations])]
    circuit = Circuit(2, [*pair, region(block.operations, **options), *undo])
    if runner == "cirq":
        result = execute(circuit, pytest.importorskip("cirq").DensityMatrixSimulator(), noise=model, protocol="gate")
    else:
        job = lower(circuit, "neutral", Lab(simulator=True), noise=model, protocol="gate")
        assert not any(op.name == "if" for op in job.flat_circuits[0].operations)
        result = job.combine([outcome_probabilities(job.flat_circuits[0])])
    wanted = predict(block, model, **options)
    assert result.quasi_probabilities["00"] == pytest.approx(wanted.fidelity, abs=1e-9)
    assert result.success_probability == pytest.approx(wanted.success_probability, abs=1e-9)


def test_pauli_corrections_at_the_end_are_applied_classically():
    circuit, model = Circuit(1, [gate("ry", 0, params=[0.6])]), noise.Model(noise.depolarizing(0.1), scaffold="ideal")
    options = {"selection": "deterministic", "corrections": "pauli", **BELL_EXACT}
    flips = noise.Model(noise.kraus([0.9**0.5 * np.eye(2), 0.1**0.5 * gate("x", 0).matrix()]), scaffold="ideal")
    for each in (model, flips):
        lab = Lab(simulator=True)
        sampled = execute(circuit, lab, 200_000, "Z", each, protocol="gate", **options)
        assert sum(op.name == "cx" for op in lab.calls[0][0][0].operations) == 16
        wanted = execute(circuit, noise=each, observable="Z", compare=True, protocol="gate", **options)
        assert sampled.value == pytest.approx(wanted.value, abs=4 * sampled.standard_error)
    assert wanted.value - wanted.bare.value > 20 * sampled.standard_error


def test_nested_whole_circuits_agree_with_brute_force():
    model, options = noise.depolarizing(0.01), {"levels": 2}
    job = lower(ising(1, 3), "qasm", **options)
    wanted = job.combine([outcome_probabilities(noise.apply(model, job.flat_circuits[0]))])
    found = execute(ising(1, 3), noise=model, protocol="gate", **options)
    for selection in ("probabilistic", "virtual"):
        assert_same_distribution(found.select(selection).probabilities, wanted.select(selection).probabilities)
    assert predict(ising(1, 3), model, "zero", **options).success_probability == pytest.approx(
        wanted.success_probability
    )


def test_protecting_nothing_or_one_region_in_another_is_refused():
    with pytest.raises(SqemError, match="gates are: t"):
        protect(T, "cx")
    with pytest.raises(SqemError, match="`levels`"):
        build(protect(protect(T)))
