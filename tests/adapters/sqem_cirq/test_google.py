"""Google's virtual engine. It checks less than the real one, so these tests check for themselves."""

import functools

import pytest

from sqem_core import SqemError, SqemWarning, advise, execute, lower
from sqem_core.testing import check_backend
from sqem_twirling import Twirl

cirq = pytest.importorskip("cirq")
cirq_google = pytest.importorskip("cirq_google")

from tests.services.google import CONFIGURATIONS, Google  # noqa: E402

A, B = cirq.LineQubit.range(2)
CIRCUIT = cirq.Circuit(cirq.X(A), cirq.CX(A, B), cirq.CX(A, B), cirq.measure(A, B, key="out"))


@functools.cache
def noisy_engine():
    create = cirq_google.engine.create_default_noisy_quantum_virtual_machine
    return create("willow_pink", simulator_class=cirq.DensityMatrixSimulator, seed=1)


@functools.cache
def perfect_processor(name):
    device = cirq_google.engine.create_device_from_processor_id(name)
    calibrations = {0: cirq_google.engine.load_median_device_calibration(name)}
    return cirq_google.engine.SimulatedLocalProcessor(processor_id=name, device=device, calibrations=calibrations)


class RealPath(cirq_google.ProcessorSampler):
    """A subclass is treated as the real service is: its circuits go through the engine."""


@pytest.mark.parametrize(("name", "entangler", "each"), [("willow_pink", cirq.CZ, 1), ("weber", cirq.SQRT_ISWAP, 2)])
def test_gate_set_coupling_limits_and_every_copy(name, entangler, each):
    processor = perfect_processor(name)
    job = lower(CIRCUIT, "cirq", backend=processor.get_sampler(), protocol="gate")
    (program,) = job.circuits
    pairs = processor.get_device().metadata.qubit_pairs
    for op in program[:-1].all_operations():
        assert isinstance(op.gate, cirq.PhasedXZGate) or (op.gate == entangler and frozenset(op.qubits) in pairs)
    assert all(map(cirq.is_measurement, program[-1]))
    cirq_google.engine.engine_validator.validate_for_engine([program], [None], 1000)
    cirq_google.CIRCUIT_SERIALIZER.serialize(program)
    wanted = sum(op.is_gate and len(op.qubits) == 2 for op in job.flat_circuits[0].operations if op.role != "scaffold")
    scaffold = sum(op.name == "cx" for op in job.flat_circuits[0].operations if op.role == "scaffold")
    assert wanted >= 6
    assert sum(op.gate == entangler for op in program.all_operations()) >= each * (6 + scaffold)
    results = [cirq.Simulator(seed=0).run(program, repetitions=20)]
    assert job.combine(results).to_native().histogram(key="out") == {0b10: 20}


def test_calibrated_noise_is_what_the_engine_itself_gives():
    processor = noisy_engine().get_processor("willow_pink")
    ours = execute(CIRCUIT, noisy_engine(), shots=10**6, seed=1, selection="probabilistic", protocol="gate")
    own = execute(CIRCUIT, RealPath(processor=processor), shots=10**5, selection="probabilistic", protocol="gate")
    assert 0.9 < ours.probabilities["10"] < 0.999
    assert ours.probabilities["10"] == pytest.approx(own.probabilities["10"], abs=0.003)
    assert ours.success_probability == pytest.approx(own.success_probability, abs=0.005)


def test_the_calibration_reaches_the_placement():
    from sqem_cirq import sqem_backend

    properties = sqem_backend(noisy_engine(), None).properties
    assert len(properties.t1) == len(properties.readout_errors) == len(properties.gate_errors) == 105
    assert len(properties.pair_errors) > 150
    assert 1e-3 < sorted(properties.pair_errors.values())[80] < 1e-2


def test_conformance():
    check_backend(noisy_engine().get_sampler("willow_pink"))


def test_refusals(monkeypatch):
    sampler = perfect_processor("weber").get_sampler()
    with pytest.raises(SqemError, match="cannot run the circuit"):
        execute(cirq.Circuit(cirq.X(A), cirq.bit_flip(0.1).on(A)), sampler, protocol="gate")
    with pytest.raises(SqemError, match="too wide"):
        execute(cirq.Circuit(cirq.X.on_each(cirq.LineQubit.range(30))), sampler, protocol="gate")
    monkeypatch.setattr(cirq_google.engine.engine_validator, "MAX_MOMENTS", 20)
    with pytest.raises(SqemError, match="moments, and weber takes 20"):
        execute(CIRCUIT, sampler, protocol="gate")


@pytest.mark.slow
def test_on_willow_the_advice_twirls_away_the_coherent_errors_that_the_calibration_lists():
    qubits, sampler = cirq.LineQubit.range(3), noisy_engine().get_sampler("willow_pink")
    circuit = cirq.Circuit([cirq.rx(0.5).on_each(qubits), [cirq.ZZ(*qubits[i : i + 2]) ** 0.15 for i in range(2)]] * 10)
    run, ideal = {"observable": "ZZI", "shots": 10**5, "seed": 1}, execute(circuit, observable="ZZI").value
    with pytest.warns(SqemWarning, match="partly coherent"):
        assert abs(execute(circuit, sampler, protocol="gate", **run).value - ideal) > 0.1
    assert "twirl" in advise(circuit, backend=sampler, observable="ZZI").options["passes"]
    result = execute(circuit, sampler, protocol="gate", **run, passes=[Twirl(6), "readout"])
    assert result.diagnosis.verdict == "trusted"
    assert abs(result.value - ideal) < 2 * result.uncertainty < 0.4


@pytest.mark.skipif(not hasattr(cirq_google.EngineProcessor, "get_config"), reason="needs cirq-google 1.7")
def test_the_circuit_stays_within_the_samplers_configuration():
    service = Google(configuration="south")
    assert execute(CIRCUIT, service.connect(), shots=20, protocol="gate").counts == {"10": 20}
    assert service.circuits[0].all_qubits() <= set(CONFIGURATIONS["south"])
    with pytest.raises(SqemError, match="no qubit"):
        execute(CIRCUIT, service.connect(), qubits=CONFIGURATIONS["default"], protocol="gate")
    with pytest.raises(SqemError, match="no device configuration 'west'"):
        execute(CIRCUIT, Google(configuration="west").connect(), protocol="gate")


@pytest.mark.skipif(hasattr(cirq_google.EngineProcessor, "get_config"), reason="needs cirq-google 1.6")
def test_a_configuration_that_cannot_be_read_is_warned_of():
    with pytest.warns(SqemWarning, match="'south' cannot be read"):
        result = execute(
            CIRCUIT, Google(configuration="south").connect(), shots=20, qubits=CONFIGURATIONS["south"], protocol="gate"
        )
    assert result.counts == {"10": 20}
