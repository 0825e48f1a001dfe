import json
import math

import numpy as np
import pytest

from sqem_core import (
    Circuit,
    Job,
    Program,
    SqemError,
    advise,
    build,
    calibrate,
    execute,
    lower,
    noise,
    predict,
    protect,
)
from sqem_core.cli import main
from sqem_core.ir import GATES, Operation
from sqem_core.simulate import Simulator
from sqem_interferometric import Realisations, monte_carlo, vacuum_operator
from sqem_interferometric._fields import field_model
from tests import golden
from tests.circuits import assert_same_distribution, gate, random_circuit
from tests.shared_files import golden_cases

IB = {"protocol": "interferometric"}
T = Circuit(1, [gate("t", 0)])
PAIR = Circuit(2, [gate("ry", 0, params=[0.9]), gate("cx", 0, 1), gate("t", 1), gate("h", 1)])
PAULIS = np.array([GATES[name].matrix() for name in "xyz"])
DAMPED = {"noise": noise.amplitude_damping(0.2), "vacuum": np.diag([1, math.sqrt(0.8)]), **IB}


@pytest.mark.parametrize("case", golden_cases(lambda name: name.startswith("ib-")))
def test_brute_force_values_of_the_paper(case):
    settings = case["settings"]
    found = predict(golden.circuit(settings), golden.model(settings), branches=settings["d"], **IB)
    golden.assert_matches(found, case["values"])


@pytest.mark.parametrize("backend", [None, "cirq"])
@pytest.mark.parametrize("seed", range(4))
def test_random_circuits_are_ideal_without_noise(seed, backend):
    if backend:
        pytest.importorskip(backend)
    circuit = random_circuit(2, 8, np.random.default_rng(seed))
    result = execute(circuit, backend, branches=2 + seed, **IB)
    ideal = {f"{index:02b}": abs(amplitude) ** 2 for index, amplitude in enumerate(circuit.unitary()[:, 0])}
    assert_same_distribution(result.probabilities, ideal)
    assert result.success_probability == pytest.approx(1)


@pytest.mark.parametrize("channel", [noise.dephasing, noise.depolarizing])
@pytest.mark.parametrize("branches", [2, 3, 4, 1000])
def test_ratio_tends_to_the_number_of_paths(channel, branches):
    for circuit in (T, Circuit(2, [gate("cx", 0, 1)])):
        ratio = predict(circuit, channel(1e-7), branches=branches, **IB).infidelity_ratio
        assert ratio == pytest.approx(branches, rel=1e-3)


@pytest.mark.parametrize(("channel", "axes"), [(noise.dephasing(0.1), PAULIS[2:]), (noise.depolarizing(0.1), PAULIS)])
def test_monte_carlo_gives_the_closed_forms(channel, axes):
    steps, rate = 20, -math.log(0.8) if len(axes) == 1 else -math.log(1 - 0.4 / 3) / 2
    spread = math.sqrt(2 * rate * steps) / 2
    field = monte_carlo(lambda rng: np.tensordot(rng.normal(0, spread, (steps, len(axes))), axes, 1), seed=1)
    assert field.standard_error < 0.004
    np.testing.assert_allclose(field.vacuum, vacuum_operator(channel), atol=4 * field.standard_error)
    # The trace has no terms of first order in the field, so it is known far better.
    assert np.trace(field.vacuum).real / 2 == pytest.approx(vacuum_operator(channel)[0, 0].real, abs=0.003)
    assert predict(T, field, **IB).fidelity == pytest.approx(predict(T, channel, **IB).fidelity, abs=0.003)


@pytest.mark.parametrize("channel", [noise.dephasing(0.3), noise.depolarizing(0.02), noise.depolarizing(0.6)], ids=repr)
def test_realisations_average_to_the_channel_and_its_operator(channel):
    vacuum, draw = field_model(channel)
    rng = np.random.default_rng(2)
    halves = np.array([np.trace(draw(rng)).real / 2 for _ in range(4000)])
    for values, wanted in ((halves, vacuum[0, 0].real), (halves**2, 1 - channel.params[0])):
        assert values.mean() == pytest.approx(wanted, abs=4 * values.std() / len(values) ** 0.5)


def test_the_vacuums_phase_matters():
    # Coupling to Z - 1 dephases alike, but leaves |0> in phase with the vacuum.
    found = predict(T, noise.dephasing(0.1), vacuum=np.diag([1, 0.8]), **IB)
    assert found.infidelity_ratio == pytest.approx(1.655, abs=5e-4)
    assert predict(T, noise.dephasing(0.1), vacuum=0, **IB).infidelity_ratio == pytest.approx(1)


def test_each_path_has_its_own_operator():
    root = math.sqrt(0.9)
    found = predict(T, noise.dephasing(0.1), vacuum=[root, 1j * root], **IB)
    assert (found.success_probability, found.fidelity) == pytest.approx((0.5, 0.9))
    # A phase of π sends the light to the other port, which a fitted selection finds.
    fitted = predict(
        T, noise.dephasing(0.1), vacuum=[root, -root], selection="quasi-deterministic", corrections="pauli", **IB
    )
    assert fitted.fidelity >= 0.9 / 0.95 - 1e-12


@pytest.mark.parametrize(
    "options",
    [
        {"noise": noise.Model(noise.depolarizing(0.05), readout=0.02), "branches": 3, **IB},
        {"noise": [noise.dephasing(0.1), None, noise.depolarizing(0.2)], "branches": 3, **IB},
        {"noise": noise.Model(two_qubit=noise.depolarizing(0.1, 2)), "two_qubit_vacuum": 0.9, **IB},
        DAMPED,
    ],
)
def test_formula_agrees_with_the_whole_circuit(options):
    formula, whole = (execute(PAIR, Simulator(method), **options) for method in ("interference", "circuit"))
    assert_same_distribution(formula.quasi_probabilities, whole.quasi_probabilities)
    assert formula.success_probability == pytest.approx(whole.success_probability)


def test_virtual_removes_field_noise_and_corrections_go_by_port():
    model = noise.dephasing(0.1)
    assert predict(PAIR, model, selection="virtual", levels=2, **IB).fidelity == pytest.approx(1)
    every = predict(T, model, selection="deterministic", **IB)
    # Port 1 holds a Z error far more often than not.
    assert (every.success_probability, every.fidelity) == pytest.approx((1, 0.05 + (0.9 + 0.8**0.5) / 2))
    options = {"selection": "deterministic", "branches": 3, **IB}
    state = predict(Circuit(1, [gate("h", 0)]), model, input="zero", **options).state
    found = execute(Circuit(1, [gate("h", 0)]), noise=noise.Model(model, scaffold="ideal"), observable="X", **options)
    assert found.value == pytest.approx(2 * state[0, 1].real)


def test_calibrate_regions_json_and_command_line(tmp_path, capsys):
    model = noise.dephasing(0.1)
    rule = calibrate(T, model, success=1, **IB)
    assert predict(T, model, selection=rule).fidelity == pytest.approx(rule.fidelity)
    alone = predict(T, model, **IB).fidelity
    twice = predict(protect(Circuit(1, [gate("t", 0)] * 2), "t"), model, **IB).fidelity
    assert twice == pytest.approx(alone**2 + (1 - alone) ** 2)
    program = build(PAIR, vacuum=DAMPED["vacuum"], **IB)
    assert Program.from_json(program.to_json()) == program
    (tmp_path / "t.qasm").write_text("OPENQASM 2.0; qreg q[1]; t q[0];")
    flags = "--protocol interferometric --vacuum 0.9 --noise dephasing:0.1 --json"
    main(["predict", str(tmp_path / "t.qasm"), *flags.split()])
    assert json.loads(capsys.readouterr().out)["success_probability"] == pytest.approx((1 + 0.81) / 2)


def test_calibrating_from_counts_finds_the_corrections():
    model = noise.Model(noise.dephasing(0.1), scaffold="ideal")
    rule = calibrate(T, model, "simulator", success=1, shots=200_000, seed=1, **IB)
    best = predict(T, model, selection="deterministic", **IB)
    assert predict(T, model, selection=rule).fidelity == pytest.approx(best.fidelity)
    assert rule.fidelity == pytest.approx(best.fidelity, abs=4 * rule.standard_error)
    assert rule.bare_fidelity == pytest.approx(0.9, abs=0.02)


def test_advice():
    advice = advise(PAIR, noise=noise.depolarizing(0.02), **IB)
    assert advice.worthwhile
    assert advice.error < advice.bare_error / 3


def test_cirq_qudits_agree_with_predict(tmp_path):
    cirq = pytest.importorskip("cirq")
    options = {"noise": noise.depolarizing(0.05), "branches": 3, "selection": "probabilistic", **IB}
    wanted = predict(PAIR, input="zero", **options)
    value = wanted.state.diagonal().real @ [1, 1, -1, -1]
    job = lower(PAIR, "cirq", observable="ZI", seed=1, passes=[Realisations(100)], **options)
    assert job.circuits[0].all_qubits() == {cirq.LineQid(0, dimension=12)}
    simulator = cirq.Simulator(seed=1)
    results = [simulator.run(circuit, repetitions=50) for circuit in job.circuits]
    job.save(tmp_path / "job.json")
    direct = execute(PAIR, cirq.Simulator(), shots=2500, observable="ZI", seed=2, compare=True, **options)
    for found in (job.combine(results), Job.load(tmp_path / "job.json").combine(results), direct):
        assert abs(found.value - value) < 4 * found.standard_error < 0.15
        assert found.success_probability == pytest.approx(wanted.success_probability, abs=0.04)
    bare = execute(PAIR, observable="ZI", compare=True, **options).bare
    assert abs(direct.bare.value - bare.value) < 4 * direct.bare.standard_error


def test_cirq_runs_a_given_operator_as_a_channel():
    pytest.importorskip("cirq")
    circuit = Circuit(3, [*PAIR.operations])
    options = {"branches": 3, "selection": "deterministic", **DAMPED}
    assert_same_distribution(
        execute(circuit, "cirq", **options).probabilities, execute(circuit, **options).probabilities
    )


@pytest.mark.parametrize(("backend", "module"), [("aer", "qiskit_aer"), ("qsim", "qsimcirq"), ("graphix", "numpy")])
def test_qubit_backends_name_those_that_can(backend, module):
    pytest.importorskip(module)
    with pytest.raises(SqemError, match="These backends can: 'simulator', 'cirq', 'cirq_density_matrix', 'perceval'"):
        execute(T, backend, **IB)


@pytest.mark.parametrize(
    ("message", "arguments"),
    [
        ("alone does not fix", {"noise": noise.amplitude_damping(0.1)}),
        ("alone does not fix", {"noise": noise.kraus(noise.dephasing(0.1).operators)}),
        ("no environment", {"noise": noise.dephasing(0.1), "vacuum": 0.96}),
        ("no environment", {"noise": noise.dephasing(0.1), "vacuum": 0.1 * PAULIS[0]}),
        ("2×2 matrix", {"noise": noise.dephasing(0.1), "vacuum": np.eye(4) / 2}),
        ("for 2 paths", {"noise": noise.dephasing(0.1), "vacuum": [0.1, 0.2, 0.3]}),
        ("square matrix", {"vacuum": "much"}),
        ("at most 0.5", {"noise": noise.dephasing(0.6)}),
        ("no `auxiliary`", {"auxiliary": "plus"}),
        ("no cSWAPs", {"noise": noise.Model(scaffold=noise.dephasing(0.1))}),
    ],
)
def test_refusals(message, arguments):
    with pytest.raises(SqemError, match=message):
        predict(T, **arguments, **IB)


def test_other_refusals():
    with pytest.raises(SqemError, match="These backends can"):
        lower(T, "qasm", **IB)
    with pytest.raises(SqemError, match="alone does not fix"):
        execute(Circuit(1, [gate("t", 0), Operation.from_kraus(noise.dephasing(0.1).operators, [0])]), **IB)
    with pytest.raises(SqemError, match="Hermitian"):
        monte_carlo(lambda rng: rng.normal(size=(2, 2)))
