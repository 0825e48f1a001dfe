import copy
from collections import Counter

import numpy as np
import pytest

pytest.importorskip("qiskit_ibm_runtime")

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BackendSamplerV2, StatevectorEstimator, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

from sqem_core import SqemError, advise, execute, lower, noise
from sqem_core.plan._internal import find_backend
from sqem_core.testing import check_backend
from sqem_qiskit import Device
from sqem_twirling import Twirl
from tests.adapters.sqem_qasm.reference import assert_same_distribution
from tests.benchmarks.hardware import ising, rms_error
from tests.random_circuits.qiskit_circuits import random_case

SNAPSHOTS = ["fake_marrakesh", "fake_sherbrooke", "fake_manila"]


def _lopsided():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.cz(0, 1)
    circuit.measure([0, 1], [0, 1])
    return circuit


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_lowered_circuits_are_isa_avoid_dead_couplers_and_compute_the_same(name):
    circuit, expected = random_case(3, most_qubits=2 if name == "fake_manila" else 3)
    job, target = lower(circuit, "qiskit", name, protocol="gate"), find_backend(name).target
    (native,) = job.circuits
    assert is_isa_circuit(native, target) == ""
    for each in (each for each in native.data if len(each.qubits) == 2 and each.name != "barrier"):
        assert target[each.name][tuple(native.find_bit(qubit).index for qubit in each.qubits)].error < 0.1
    result = job.combine(AerSimulator(seed_simulator=1).run(native, shots=4000).result())
    assert result.success_probability == 1
    assert_same_distribution(result.probabilities, expected, 0.03)


def test_every_copy_is_there_and_the_data_are_read_before_the_verification_ends():
    (native,) = lower(ising(3, 25), "qiskit", "fake_marrakesh", protocol="gate").circuits
    assert 300 + 21 <= native.count_ops()["cz"] <= 300 + 45
    target, clock, starts = find_backend("fake_marrakesh").target, Counter(), {}
    for each in native.data:
        qubits = tuple(native.find_bit(qubit).index for qubit in each.qubits)
        assert len({clock[qubit] for qubit in qubits}) == 1, "delays must fill every wait"
        if each.name == "measure":
            starts[native.find_bit(each.clbits[0]).index] = clock[qubits[0]]
        if each.name != "barrier":
            length = each.operation.duration if each.name == "delay" else target[each.name][qubits].duration / target.dt
            clock.update(dict.fromkeys(qubits, round(length)))
    assert max(starts[bit] for bit in range(4)) < 0.7 * min(starts[bit] for bit in range(4, 7))


def test_settings_turn_delays_and_echoes_off():
    def count(name, **settings):
        return (
            lower(ising(3, 5), "qiskit", Device("fake_marrakesh", **settings), protocol="gate")
            .circuits[0]
            .count_ops()
            .get(name, 0)
        )

    assert count("delay", schedule=False) == 0 < count("delay", decouple=False)
    assert count("x", decouple=False) < count("x")


def test_the_snapshots_noise_is_that_of_its_own_run():
    device, circuit = FakeManilaV2(), ising(2, 3)
    job = lower(circuit, "qiskit", device, protocol="gate")
    exact = find_backend(device).probabilities(job.flat_circuits)[0]
    shots = 200_000
    own = device.run(job.circuits[0], shots=shots, seed_simulator=1).result().get_counts()
    observed = {key.replace(" ", "")[::-1]: count for key, count in own.items()}
    chi_square = sum((observed.get(key, 0) - shots * p) ** 2 / (shots * p) for key, p in exact.items())
    assert chi_square < 70, "31 degrees of freedom"


def test_sqem_pays_on_marrakesh_and_balancing_helps():
    circuit = ising(3, 25)
    result, plain = (
        execute(circuit, Device("fake_marrakesh", balance=on), compare=True, protocol="gate") for on in (True, False)
    )
    assert rms_error(result, circuit) < rms_error(plain, circuit) < 0.032 < rms_error(result.bare, circuit)


TARGETS = {
    "aer": lambda: "aer",
    "snapshot": lambda: "fake_manila",
    "statevector sampler": StatevectorSampler,
    "aer sampler": AerSampler,
    "backend sampler": lambda: BackendSamplerV2(backend=AerSimulator()),
    "generic backend": lambda: GenericBackendV2(5, coupling_map=[[0, 1], [2, 1], [2, 3], [3, 4]], seed=1),
    "runtime sampler": lambda: SamplerV2(GenericBackendV2(5, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 4]], seed=1)),
}


@pytest.mark.parametrize("name", TARGETS)
def test_conformance(name):
    check_backend(TARGETS[name]())


def test_a_seeded_sampler_is_not_changed_and_does_not_repeat_its_shots():
    sampler = SamplerV2(FakeManilaV2(), options={"simulator": {"seed_simulator": 5}})
    before = copy.deepcopy(sampler.options)
    backend, flat = find_backend(sampler), lower(ising(1, 2), "qiskit", sampler, protocol="gate").flat_circuits
    first, second = backend.run(flat, 500), backend.run(flat, 500)
    assert first != second
    assert first == find_backend(sampler).run(flat, 500)
    assert sampler.options == before


def test_refusals():
    with pytest.raises(SqemError, match="noise"):
        execute(_lopsided(), "fake_manila", noise=noise.dephasing(0.1), protocol="gate")
    with pytest.raises(SqemError, match="too wide"):
        execute(ising(3, 1), "fake_manila", protocol="gate")
    with pytest.raises(SqemError, match="estimator"):
        execute(_lopsided(), StatevectorEstimator(), protocol="gate")
    with pytest.raises(SqemError, match="fake_marrakesh"):
        execute(_lopsided(), "fake_marakesh", protocol="gate")


def test_passes_work_on_a_snapshot():
    circuit = ising(2, 10)
    plain, corrected = (
        execute(circuit, "fake_marrakesh", passes=passes, seed=1, protocol="gate") for passes in ((), "readout")
    )
    assert rms_error(corrected, circuit) < rms_error(plain, circuit)


@pytest.mark.parametrize(("duration", "unit"), [(50, "us"), (12_500, "dt")])
def test_the_users_own_delay_lets_a_qubit_decay(duration, unit):
    circuit = QuantumCircuit(1)
    circuit.x(0)
    circuit.delay(duration, 0, unit)
    assert 0.05 < execute(circuit, "fake_marrakesh", compare=True, protocol="gate").bare.probabilities["0"] < 0.5


def test_dynamic_circuits_parameters_and_aers_copy_of_a_device():
    device = GenericBackendV2(5, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 4]], control_flow=True, seed=1)
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.cx(0, 1)
        circuit.x(0)
    circuit.measure([0, 1], [0, 1])
    for backend in (device, AerSimulator.from_backend(device)):
        assert execute(circuit, backend, shots=300, seed=1, protocol="gate").probabilities["01"] > 0.9
    assert execute(_lopsided(), AerSimulator.from_backend(device), protocol="gate").probabilities["10"] > 0.9
    turned = QuantumCircuit(2)
    turned.cry(Parameter("t"), 0, 1)
    (native,) = lower(turned, "qiskit", "fake_marrakesh", protocol="gate").circuits
    assert list(native.parameters) == list(turned.parameters)
    assert is_isa_circuit(native, find_backend("fake_marrakesh").target) == ""


@pytest.mark.parametrize(
    "device", [FakeManilaV2, lambda: GenericBackendV2(5, coupling_map=[[k, k + 1] for k in range(4)], seed=0)]
)
def test_advice_forecasts_the_error_of_the_devices_own_run(device):
    circuit, device = ising(2, 10), device()
    advice = advise(circuit, backend=device, shots=10**5, passes=[], auxiliary="zero")
    result = execute(circuit, Device(device), 10**5, seed=0, compare=True, **advice.options)
    assert advice.bare_error == pytest.approx(rms_error(result.bare, circuit), abs=0.006)
    assert advice.error == pytest.approx(rms_error(result, circuit), abs=0.01)


@pytest.mark.parametrize("angle", [0.3, -0.3, 2.0, -4.0, 7.0])
def test_a_fractional_zz_rotation_stays_one_gate_with_its_angle_in_range(angle):
    pairs = [[a, b] for low in range(4) for a, b in ((low, low + 1), (low + 1, low))]
    device = GenericBackendV2(5, ["cz", "rzz", "rx", "rz", "sx", "x"], coupling_map=pairs, seed=0)
    circuit = QuantumCircuit(2)
    for _ in range(3):
        circuit.ry(0.7, [0, 1])
        circuit.rzz(angle, 0, 1)
    job = lower(circuit, "qiskit", device, passes=[Twirl(2)], seed=0, protocol="gate")
    for native in job.circuits:
        angles = [each.params[0] for each in native.data if each.name == "rzz"]
        assert len(angles) == 3 * 3
        assert 0 < min(angles) <= max(angles) <= np.pi / 2
    result = job.combine(AerSimulator(seed_simulator=1).run(job.circuits, shots=4000).result())
    assert result.success_probability == 1
    assert_same_distribution(result.probabilities, execute(circuit).probabilities, 0.03)


@pytest.mark.parametrize(
    ("name", "entangler"), [("fake_sherbrooke", "ecr"), ("fake_manila", "cx"), ("fake_torino", "cz")]
)
def test_passes_get_the_circuit_in_the_devices_own_pulses(name, entangler):
    circuit, run = (
        "qreg q[3]; ry(0.7) q[0]; cx q[0], q[1]; cx q[2], q[1]; cz q[1], q[2];",
        {"protocol": "none", "observable": "IZI"},
    )
    job = lower(circuit, "qiskit", name, passes=["twirl"], seed=1, **run)
    names = {gate.name for each in job.flat_circuits for gate in each.operations if gate.is_gate}
    assert names <= {"id", "rz", "sx", "x", entangler}
    assert len({each.count_ops()[entangler] for each in job.circuits}) == 1
    result = execute(circuit, name, shots=4000, passes=["twirl", "readout"], seed=1, **run)
    assert result.value == pytest.approx(np.cos(0.7), abs=0.07)
