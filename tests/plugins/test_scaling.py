"""Zero-noise extrapolation, rescaling, echo verification, and the protocol that chooses between techniques."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sqem_core import (
    Circuit,
    Result,
    SqemError,
    SqemWarning,
    advise,
    execute,
    lower,
    noise,
)
from sqem_core.ir import Cones, Observable, Symbol
from sqem_core.routing import DeviceProperties
from sqem_estimators import LightCone
from sqem_scaling import ZNE, Rescale
from sqem_twirling import Twirl
from tests.backends import Lab
from tests.benchmarks.families import TUNING, kicked_ising
from tests.brute_force import outcome_probabilities
from tests.circuits import assert_same_distribution, gate, ising, random_circuit, z_strings

pytestmark = pytest.mark.slow

RATE = 0.01
# On two qubits this shrinks every Pauli string by the same factor at each gate, whatever the circuit.
WHITE = noise.Model(two_qubit=noise.depolarizing(RATE, 2))
KEPT_BY_A_GATE = 1 - 16 * RATE / 15
CIRCUIT, TERMS = ising(2, 12), ["ZI", "ZZ", "XY"]
IDEAL = execute(CIRCUIT, observable=TERMS).value


def pauli_lab(model, seed=0, **declared):
    return Lab(model, seed, properties=DeviceProperties(coherent_angles={}), **declared)


def names(result):
    return [getattr(each, "name", each) for each in result.options["passes"]]


def test_no_protocol_is_the_bare_circuit():
    result = execute(CIRCUIT, noise=WHITE, observable=TERMS, protocol="none")
    np.testing.assert_allclose(result.value, IDEAL * KEPT_BY_A_GATE**24)
    assert lower(CIRCUIT, "neutral", protocol="none").circuits[0].num_qubits == 2
    assert np.all(np.abs(result.value - IDEAL) < 2 * result.uncertainty)
    with pytest.raises(SqemError, match="protocol='none' takes no 'branches'"):
        execute(CIRCUIT, protocol="none", branches=3)


@pytest.mark.parametrize(
    "passes", [["rescale"], [ZNE((1, 3))], ["zne", "rescale"], [ZNE((1, 1.5, 5)), "rescale"]], ids=str
)
def test_under_white_noise_the_ideal_values_and_distribution_come_back(passes):
    run = {"noise": WHITE, "protocol": "none", "passes": passes}
    np.testing.assert_allclose(execute(CIRCUIT, observable=TERMS, **run).value, IDEAL, atol=2e-4)
    result = execute(CIRCUIT, **run)
    assert_same_distribution(result.probabilities, execute(CIRCUIT).probabilities, 2e-4)
    assert result.diagnosis.errors_per_run == pytest.approx(-24 * math.log(KEPT_BY_A_GATE), rel=1e-2)


@pytest.mark.parametrize("factor", [1.5, 2, 3, 4, 7])
def test_folds_compute_the_same_with_that_much_more_noise(factor):
    plain, *folded = lower(ising(3, 6), "neutral", protocol="none", passes=[ZNE((1, factor))]).circuits
    gates = [sum(op.name == "cx" for op in each.operations) for each in folded]
    assert np.mean(gates) == pytest.approx(24 * factor)
    for each in folded:
        assert_same_distribution(outcome_probabilities(each), outcome_probabilities(plain))


def test_folds_and_mirrors_survive_qiskits_strongest_optimiser():
    qiskit = pytest.importorskip("qiskit")
    circuits = lower(TUNING["ansatz"](3, 8), "qiskit", protocol="none", passes=[ZNE((1, 3)), "rescale"]).circuits
    optimised = qiskit.transpile(circuits, basis_gates=["cx", "rz", "sx"], optimization_level=3)
    assert [each.count_ops()["cx"] for each in optimised] == [8, 24, 16, 16]


def test_folds_correct_a_mirror_that_is_wrong_and_the_uncertainty_knows():
    circuit, strings = TUNING["QAOA"](3, 200), z_strings(3)
    run = {"noise": "two_qubit=depolarizing:0.002", "observable": strings, "protocol": "none"}
    ideal = execute(circuit, observable=strings).value
    alone, together = (execute(circuit, passes=passes, **run) for passes in (["rescale"], ["rescale", "zne"]))
    assert np.abs(together.value - ideal).max() < np.abs(alone.value - ideal).max() / 3
    for result in (alone, together):
        assert np.all(np.abs(result.value - ideal) < 3 * result.uncertainty)


def test_they_combine_with_twirls_readout_and_cones_on_a_noisy_device():
    circuit, term = kicked_ising(12, 2), "IIIIIZIIIIII"
    model = noise.Model(two_qubit=noise.amplitude_damping(0.02), readout=0.03)
    passes = ["zne", "rescale", Twirl(8), "readout", "lightcone"]
    result = execute(
        circuit, Lab(model, max_qubits=3), 10**6, term, protocol="none", passes=passes, compare=True, seed=1
    )
    ideal = execute(circuit, observable=term, protocol="none").value
    assert abs(result.value - ideal) < 2 * result.uncertainty < abs(result.bare.value - ideal)


def test_a_pass_for_no_protocol_says_so_under_a_superposition():
    with pytest.warns(SqemWarning, match="'zne' was left out, since it is for protocol='none'"):
        execute(CIRCUIT, passes=["zne"])


@pytest.mark.parametrize("settings", [{"factors": (2, 3)}, {"factors": 3}, {"factors": (1, 1.03)}, {"shares": (1,)}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(SqemError, match="factor"):
        ZNE(**settings)


def test_echo_verification_needs_one_more_qubit_and_removes_white_noise():
    lab = Lab(noise.Model(two_qubit=noise.depolarizing(RATE, 2), scaffold="ideal"), max_qubits=3)
    result = execute(CIRCUIT, lab, 10**6, TERMS, protocol="echo")
    assert np.all(np.abs(result.value - IDEAL) < 4 * result.standard_error)
    assert np.all(np.abs(result.value - IDEAL) < 2 * result.uncertainty)
    np.testing.assert_allclose(Result.from_json(result.to_json()).value, result.value)
    with pytest.raises(SqemError, match="protocol='echo' gives expectation values only"):
        execute(CIRCUIT, protocol="echo")


@given(st.integers(0, 2**32))
def test_a_cone_gives_the_value_of_the_whole_circuit(seed):
    rng = np.random.default_rng(seed)
    turns = [gate(str(rng.choice(["rz", "rx"])), int(rng.integers(4)), params=[rng.normal()]) for _ in range(4)]
    circuit = Circuit(4, [*random_circuit(4, 4, rng).operations, *kicked_ising(4, 1).operations, *turns])
    terms = ["".join(rng.choice(list("IIXYZ"), 4)) for _ in range(3)]
    whole, cut = (
        execute(circuit, observable=terms, protocol="none", passes=passes) for passes in ([], ["auto", LightCone()])
    )
    np.testing.assert_allclose(cut.value, whole.value, atol=1e-9)


def test_cones_know_which_gates_commute_for_any_angle():
    ((cone, _),) = LightCone().split(kicked_ising(20, 2), Observable((("I" * 10 + "Z" + "I" * 9, 1.0),), True))
    assert cone.num_qubits == 3
    assert Cones([gate("rx", 0, params=[0.0]), gate("rz", 0, params=[Symbol("t")])]).of({0: "Z"}) == [0]


def test_the_bare_run_gets_the_light_cone_too():
    wide = "qreg q[60]; ry(0.4) q;" + "".join(f"cz q[{i}], q[{i + 1}];" for i in range(59))
    result = execute(wide, observable="Z" + "I" * 59, noise="depolarizing:0.001", passes=["lightcone"], compare=True)
    assert result.bare.value == pytest.approx(math.cos(0.4) * (1 - 0.004 / 3))


class Worsening(Lab):
    """Its error grows in step with the shots that it has run, to twice what it was."""

    def run(self, circuits, shots):
        self.calls.append((circuits, shots))
        found = []
        for circuit, own in zip(circuits, np.broadcast_to(shots, len(circuits)).tolist(), strict=True):
            self.hidden = noise.Model(two_qubit=noise.depolarizing(RATE * (1 + (self.done + own / 2) / 10**7), 2))
            self.done += own
            found.append(self.sample(circuit, own, self.rng))
        return found


@pytest.mark.parametrize("passes", [["rescale"], ["rescale", "zne"], ["rescale", Twirl(8)]], ids=str)
@pytest.mark.parametrize("declared", [{}, {"shots_per_circuit": True}, {"max_shots": 10**5, "max_circuits": 1}])
def test_circuits_that_are_compared_meet_the_same_drift(passes, declared):
    """Sent one after the other they leave the value 0.13 off. The curvature of the decay leaves about a tenth of it."""
    lab = Worsening(done=0, **declared)
    with warnings.catch_warnings(action="ignore"):
        result = execute(CIRCUIT, lab, 10**7, "ZZ", protocol="none", passes=passes, seed=0)
    assert lab.done == 10**7
    assert result.value == pytest.approx(IDEAL[1], abs=0.02)


def test_halving_circuits_costs_no_further_call():
    lab = Worsening(done=0, shots_per_circuit=True, max_circuits=4, keeps_folds=True)
    execute(CIRCUIT, lab, 10**4, "ZZ", protocol="none", passes=["rescale"])
    assert [len(circuits) for circuits, _ in lab.calls] == [3]


def test_520_qubits_overflow_no_cost_estimate():
    assert execute("qreg q[520]; x q;", shots=10, protocol="gate").counts == {"1" * 520: 10}


class TestAdvice:
    def test_a_local_term_on_fifty_qubits_is_forecast_from_its_cone(self):
        step = "rx(0.4) q;" + "".join(f"rzz(-pi/2) q[{i}], q[{i + 1}];" for i in [*range(0, 49, 2), *range(1, 49, 2)])
        wide, term = "qreg q[50];" + step * 2, "I" * 25 + "Z" + "I" * 24
        run = {"noise": "two_qubit=depolarizing:0.003:2, readout=1%", "observable": term, "shots": 10**5}
        advice, ideal = advise(wide, **run), math.cos(0.4) ** 2 * (1 + math.sin(0.4) ** 2)
        # Readout costs 2%, and each of the four gates on the qubit 0.32%.
        assert advice.bare_error == pytest.approx(ideal * (1 - 0.98 * (1 - 0.0032) ** 4), rel=0.05)
        assert advice.worthwhile
        assert execute(wide, seed=1, **run, **advice.options).value == pytest.approx(ideal, abs=4 * advice.error)

    def test_a_device_too_narrow_for_a_superposition_gets_another_technique(self):
        advice = advise(ising(2, 30), WHITE, Lab(max_qubits=2, simulator=True))
        assert (advice.worthwhile, advice.options["protocol"], advice.qubits) == (True, "none", 2)

    def test_for_samples_it_counts_the_shots_that_are_thrown_away(self):
        circuit, model = TUNING["QAOA"](3, 100), "two_qubit=depolarizing:0.002"
        advice = advise(circuit, model, shots=10_000, goal="samples")
        assert advise(circuit, model, shots=10_000).worthwhile
        assert not advice.worthwhile
        ideal = execute(circuit).probabilities
        run = execute(circuit, noise=model, shots=10_000, compare=True, seed=1, **advice.options)
        for result, error in ((run, advice.error), (run.bare, advice.bare_error)):
            assert result.counts[max(ideal, key=ideal.get)] == pytest.approx(10_000 * (1 - error), abs=200)


def test_an_executor_that_returns_only_a_float_can_be_extrapolated():
    cirq = pytest.importorskip("cirq")
    from sqem_core import sqem

    def energy(circuit) -> float:
        noisy = [
            [op, cirq.depolarize(RATE, 2).on(*op.qubits) if len(op.qubits) == 2 else []]
            for op in circuit.all_operations()
        ]
        return 7 * float(
            np.diag(cirq.final_density_matrix(cirq.Circuit(noisy), dtype=np.complex128)).real @ [1, -1, -1, 1]
        )

    circuit = lower(CIRCUIT, "cirq", protocol="none").circuits[0]
    circuit = cirq.Circuit(op for op in circuit.all_operations() if not cirq.is_measurement(op))
    assert sqem(protocol="none", passes=["zne"])(energy)(circuit) == pytest.approx(7 * IDEAL[1], rel=2e-3)
    with pytest.raises(SqemError, match="'rescale' needs the measured bits"):
        sqem(protocol="none", passes=["rescale"])(energy)


@pytest.mark.parametrize("backend", [None, "simulator"])
@pytest.mark.parametrize("options", [{"protocol": "auto"}, {"protocol": "echo"}], ids=str)
def test_gradients_are_mitigated_too(backend, options):
    qml = pytest.importorskip("pennylane")
    from sqem_core import sqem

    @qml.qnode(qml.device("default.mixed", wires=2))
    def energy(angle):
        qml.RY(angle, 0)
        for _ in range(9):
            qml.CNOT([0, 1])
        return qml.expval(qml.Z(1))

    model = noise.Model(two_qubit=noise.depolarizing(RATE, 2), scaffold="ideal")
    slope = qml.grad(sqem(energy, backend=backend, noise=model, **options))(qml.numpy.array(0.7))
    assert abs(slope + math.sin(0.7)) < math.sin(0.7) * (1 - KEPT_BY_A_GATE**9) / 4


def test_a_rescaled_term_is_divided_by_the_root_of_its_mirrors_contrast():
    job = lower(Circuit(1, [gate("x", 0)]), "neutral", observable="Z", protocol="none", passes=[Rescale()])
    assert job.combine([{"0": 0.1, "1": 0.9}, {"0": 0.82, "1": 0.18}, {"0": 0.18, "1": 0.82}]).value == pytest.approx(
        -1
    )
