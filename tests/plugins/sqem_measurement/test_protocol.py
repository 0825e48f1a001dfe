"""What needs no graphix: circuits as patterns, on the built-in simulator and as dynamic circuits."""

import json

import numpy as np
import pytest

from sqem_core import Circuit, Program, SqemError, build, calibrate, execute, lower, noise, predict, protect
from sqem_core.cli import main
from sqem_core.compile import compile_program
from sqem_core.ir import GATES, Operation
from sqem_core.simulate import Simulator
from sqem_measurement._channel import NodeNoise, kraus
from sqem_measurement._library import FREDKIN
from sqem_measurement._schedule import most_alive, steps
from tests import golden
from tests.circuits import assert_same_distribution, gate, random_circuit
from tests.shared_files import golden_cases

MB = {"protocol": "measurement"}
PLUS = {"auxiliary": "plus", "verification": "same", **MB}
T = Circuit(1, [gate("t", 0)])
TURN = Circuit(1, [gate("rx", 0, params=[0.7]), gate("t", 0), gate("h", 0)])
PAIR = Circuit(2, [gate("ry", 0, params=[0.9]), gate("cx", 0, 1), gate("t", 1), gate("h", 1)])


def dynamic(program, model=None):
    """The weighed distribution of the lowered dynamic circuit, simulated gate by gate."""
    job = lower(program, "neutral", noise=model)
    assert any(operation.name == "if" for operation in job.circuits[0].operations)
    return job.combine(Simulator().probabilities(job.circuits))


@pytest.mark.parametrize("case", golden_cases(lambda name: name.startswith("mb-")))
def test_brute_force_values_of_the_paper(case):
    settings = case["settings"]
    patterns = "cluster" if len(settings["pattern"]["edges"]) in (4, 14) else "compact"
    found = predict(golden.circuit(settings), golden.model(settings), branches=settings["d"], patterns=patterns, **PLUS)
    golden.assert_matches(found, case["values"])


def test_fifteen_nodes_make_a_fredkin_for_every_outcome():
    (only,) = [each for each in kraus(FREDKIN, NodeNoise(), (False,) * 3) if np.abs(each).max() > 1e-6]
    assert abs(np.vdot(only, GATES["cswap"].matrix())) == pytest.approx(8, abs=1e-12)
    assert (len(FREDKIN.measures) + 3, len(FREDKIN.edges)) == (15, 25)
    assert most_alive(FREDKIN, steps(FREDKIN, True)) == 5


@pytest.mark.parametrize("patterns", ["compact", "cluster"])
@pytest.mark.parametrize("seed", range(4))
def test_random_circuits_are_ideal_without_noise(seed, patterns):
    circuit = random_circuit(2, 5, np.random.default_rng(seed))
    ideal = {f"{index:02b}": abs(amplitude) ** 2 for index, amplitude in enumerate(circuit.unitary()[:, 0])}
    program = build(circuit, patterns=patterns, **MB)
    assert predict(program, noise.Model(scaffold="ideal")).fidelity == pytest.approx(1, abs=1e-12)
    for result in (execute(program), dynamic(program)):
        assert_same_distribution(result.probabilities, ideal)
        assert result.success_probability == pytest.approx(1)


@pytest.mark.parametrize(
    ("circuit", "model", "options"),
    [
        (PAIR, noise.Model(noise.depolarizing(0.02), scaffold="ideal"), MB),
        (PAIR, noise.Model(noise.depolarizing(0.005), readout=0.01), MB),
        (TURN, noise.Model(noise.amplitude_damping(0.1), scaffold="ideal", readout=0.02), PLUS),
        (TURN, noise.Model(noise.over_rotation(0.2, "y"), scaffold=noise.dephasing(0.01)), {"branches": 3, **MB}),
        (TURN, noise.Model(noise.amplitude_damping(0.03)), MB),
        (TURN, [noise.dephasing(0.02), noise.depolarizing(0.01)], {"auxiliary": "bell", **MB}),
        (TURN, noise.depolarizing(0.01), {"selection": "deterministic", **PLUS}),
    ],
)
def test_simulator_agrees_with_the_dynamic_circuit(circuit, model, options):
    found, wanted = execute(circuit, noise=model, **options), dynamic(build(circuit, **options), model)
    assert_same_distribution(found.quasi_probabilities, wanted.quasi_probabilities)
    assert found.success_probability == pytest.approx(wanted.success_probability, abs=1e-9)


def test_dynamic_circuit_does_not_widen_with_length():
    short, long = (compile_program(build(Circuit(2, PAIR.operations * n), **MB)).circuit for n in (1, 20))
    assert (long.num_qubits, long.num_bits) == (short.num_qubits, short.num_bits)
    assert long.num_qubits == 7


@pytest.mark.parametrize(("backend", "module"), [("cirq", "cirq"), ("aer", "qiskit_aer")])
def test_dynamic_circuit_runs_on_simulators(backend, module):
    pytest.importorskip(module)
    model = noise.depolarizing(0.01)
    wanted = execute(TURN, noise=model, observable="Z", **MB)
    found = execute(TURN, backend, shots=3000, noise=model, observable="Z", seed=1, **MB)
    assert abs(found.value - wanted.value) < 4 * found.standard_error
    assert found.success_probability == pytest.approx(wanted.success_probability, abs=0.03)


def test_cirq_samples_the_lowered_circuit_by_itself():
    cirq = pytest.importorskip("cirq")
    job = lower(Circuit(1, [gate("h", 0), gate("s", 0), gate("s", 0), gate("h", 0)]), "cirq", **MB)
    assert job.combine([cirq.Simulator(seed=1).run(job.circuits[0], repetitions=12)]).counts == {"1": 12}


def test_selections_trade_fidelity_for_shots():
    model = noise.Model(noise.depolarizing(0.01), scaffold="ideal")
    strict, most, every = (
        predict(T, model, selection=name, branches=3, **PLUS)
        for name in ("probabilistic", "quasi-deterministic", "deterministic")
    )
    assert strict.success_probability < most.success_probability < every.success_probability == pytest.approx(1)
    assert strict.fidelity > most.fidelity > every.fidelity >= every.bare_fidelity - 1e-12


def test_calibration_is_what_predict_then_finds():
    model = noise.Model(noise.dephasing(0.02), scaffold="ideal")
    rule = calibrate(T, model, success=0.8, **PLUS)
    found = predict(T, model, selection=type(rule).from_json(rule.to_json()))
    assert (found.fidelity, found.bare_fidelity) == pytest.approx((rule.fidelity, rule.bare_fidelity))
    assert rule.fidelity > rule.bare_fidelity


def test_calibrating_from_counts_measures_the_bare_pattern():
    model = noise.Model(noise.depolarizing(0.03), scaffold="ideal")
    rule = calibrate(T, model, "simulator", success=0.7, shots=300_000, seed=1, **PLUS)
    found = predict(T, model, selection=rule)
    assert rule.fidelity == pytest.approx(found.fidelity, abs=4 * rule.standard_error)
    assert rule.bare_fidelity == pytest.approx(found.bare_fidelity, abs=0.02)
    assert found.fidelity > found.bare_fidelity


def test_nesting_bell_auxiliaries_is_like_more_branches():
    model, options = noise.Model(noise.depolarizing(0.02), scaffold="ideal"), {"verification": "exact", **MB}
    nested = predict(T, model, auxiliary="bell", levels=2, **options)
    assert nested.infidelity_ratio == pytest.approx(1 + 3 * nested.bare_fidelity)


def test_regions_and_the_circuits_own_channels():
    flip = Operation.from_kraus(noise.dephasing(0.2).operators, [0])
    circuit = Circuit(1, [gate("h", 0), gate("t", 0), flip, gate("tdg", 0), gate("h", 0)])
    program = build(protect(circuit, "t", **PLUS))
    assert_same_distribution(execute(program).quasi_probabilities, dynamic(program).quasi_probabilities)
    assert execute(program).probabilities["0"] > 0.85


def test_compare_runs_the_bare_pattern():
    model = noise.Model(noise.dephasing(0.1), scaffold="ideal")
    # Of the two nodes of H, dephasing flips the first one's outcome, and so the output's X.
    bare = execute(Circuit(1, [gate("h", 0)]), noise=model, observable="X", compare=True, **MB).bare
    assert bare.value == pytest.approx(0.8)
    twice = execute(Circuit(1, [gate("h", 0)] * 2), noise=model, observable="Z", compare=True, **MB).bare
    assert (twice.value, twice.selection) == (pytest.approx(0.8), "none")
    assert execute(T, noise=model, observable="Z", compare=True, **MB).bare.value == pytest.approx(0.8)


def test_program_survives_json():
    program, model = build(PAIR, patterns="cluster", **MB), noise.Model(noise.dephasing(0.01), scaffold="ideal")
    loaded = Program.from_json(program.to_json())
    assert loaded == program
    assert predict(loaded, model).fidelity == predict(program, model).fidelity


def test_command_line(tmp_path, capsys):
    (tmp_path / "t.qasm").write_text("OPENQASM 2.0; qreg q[1]; t q[0];")
    flags = "--protocol measurement --patterns cluster --auxiliary plus --verification same --scaffold ideal --json"
    main(["predict", str(tmp_path / "t.qasm"), "--noise", "depolarizing:0.03", *flags.split()])
    wanted = predict(T, noise.Model(noise.depolarizing(0.03), scaffold="ideal"), patterns="cluster", **PLUS)
    assert json.loads(capsys.readouterr().out)["fidelity"] == pytest.approx(wanted.fidelity)


def test_refusals():
    with pytest.raises(SqemError, match="every node"):
        predict(T, noise.Model(idle=noise.dephasing(0.1)), **MB)
    with pytest.raises(SqemError, match="compact, cluster"):
        build(T, patterns="brickwork", **MB)
    with pytest.raises(SqemError, match="Pauli noise"):
        execute(random_circuit(8, 3, np.random.default_rng(0)), noise=noise.amplitude_damping(0.1), **MB)
