"""`sqem_cirq.Sampler`, against Cirq's own simulator."""

import numpy as np
import pytest

from sqem_core import SqemError, execute, lower, noise, sqem

cirq = pytest.importorskip("cirq")
import sympy  # noqa: E402

from sqem_cirq import Sampler  # noqa: E402

A, B, IDLE = cirq.LineQubit.range(3)
T = sympy.Symbol("t")
TURN = cirq.Circuit(cirq.X(A) ** (2 * T), cirq.CNOT(A, B))
MEASURED = TURN + cirq.Circuit(cirq.measure(B, A, key="m", invert_mask=(True,)))
SWEEP = cirq.Points("t", [0, 0.5]) * cirq.Points("unused", [1])
MODEL = noise.Model(noise.depolarizing(0.002), noise.depolarizing(0.02, 2))


@pytest.mark.parametrize("backend", [None, "cirq"])
def test_every_way_of_sampling_agrees_with_cirq(backend):
    ours, theirs = Sampler(backend, protocol="gate"), cirq.Simulator()
    assert isinstance(ours, cirq.Sampler)
    assert ours.run(MEASURED, {"t": 0.5}, 3) == theirs.run(MEASURED, {"t": 0.5}, 3)
    assert ours.run_sweep(MEASURED, SWEEP, 4) == theirs.run_sweep(MEASURED, SWEEP, 4)
    batch = [MEASURED, cirq.FrozenCircuit(cirq.X(B), cirq.measure(B))], [SWEEP, None], [2, 5]
    assert ours.run_batch(*batch) == [list(each) for each in theirs.run_batch(*batch)]
    assert ours.sample(MEASURED, repetitions=2, params=SWEEP).equals(
        theirs.sample(MEASURED, repetitions=2, params=SWEEP)
    )


def test_noisy_shots_are_topped_up_and_fresh_for_each_call():
    sampler = Sampler(noise=MODEL, seed=1, protocol="gate")
    first, second = (sampler.run(MEASURED, {"t": 0.25}, 500) for _ in range(2))
    assert first.repetitions == second.repetitions == 500 < sampler.last_results[0].shots
    assert first != second
    assert first == Sampler(noise=MODEL, seed=1, protocol="gate").run(MEASURED, {"t": 0.25}, 500)


def test_expectation_values_are_mitigated():
    observables, sampler = (
        [cirq.Z(B) + 2 * cirq.Z(IDLE), cirq.X(A) * cirq.Y(B)],
        Sampler(noise=MODEL, seed=1, protocol="gate"),
    )
    found = sampler.sample_expectation_values(
        TURN, observables, num_samples=50_000, params=cirq.Points("t", [0.1, 0.3])
    )
    whole = TURN + cirq.Circuit(cirq.I(IDLE))
    wanted = [execute(whole, observable=observables, noise=MODEL, parameters={"t": t}).value for t in (0.1, 0.3)]
    np.testing.assert_allclose(found, wanted, atol=0.03)
    with pytest.raises(SqemError, match="permit_terminal_measurements"):
        sampler.sample_expectation_values(MEASURED, observables, num_samples=10)


def test_symbols_and_chosen_qubits_on_googles_virtual_device():
    cirq_google = pytest.importorskip("cirq_google")
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine("rainbow", seed=1)
    device, qubits = engine.get_sampler("rainbow"), cirq.GridQubit.rect(1, 3, top=5, left=2)
    circuit = cirq.Circuit(cirq.X(A) ** (2 * T), cirq.measure(A, key="m"))
    off, on = Sampler(device, qubits=qubits, seed=1, protocol="gate").run_sweep(
        circuit, cirq.Points("t", [0, 0.5]), 100
    )
    assert off.repetitions == on.repetitions == 100
    assert off.measurements["m"].mean() < 0.2 < 0.7 < on.measurements["m"].mean()
    assert lower(circuit, "cirq", device, qubits=qubits, parameters={"t": 0.1}, protocol="gate").circuits[
        0
    ].all_qubits() == set(qubits)


def test_bad_input_is_named():
    with pytest.raises(SqemError, match="unbound parameters: 't'"):
        Sampler(protocol="gate").run(MEASURED)
    with pytest.raises(SqemError, match="no measurements"):
        Sampler(protocol="gate").run(TURN, {"t": 0})
    simulator = cirq.Simulator()
    for target in (simulator, simulator.run_sweep, simulator.run_batch, simulator.sample, simulator.simulate):
        with pytest.raises(SqemError, match=r"sqem_cirq\.Sampler"):
            sqem(target, protocol="gate")


def test_a_symbol_may_say_how_often_a_part_repeats_and_results_survive_json():
    qubit = cirq.LineQubit(0)
    part = cirq.CircuitOperation(
        cirq.FrozenCircuit(cirq.X(qubit) ** 0.5), repetitions=sympy.Symbol("n"), use_repetition_ids=False
    )
    sweep = cirq.Points("n", [2, 4])
    results = Sampler().run_sweep(cirq.Circuit(part, cirq.measure(qubit, key="m")), sweep, repetitions=20)
    assert [dict(each.histogram(key="m")) for each in results] == [{1: 20}, {0: 20}]
    assert cirq.read_json(json_text=cirq.to_json(results)) == results
    assert Sampler().sample_expectation_values(cirq.Circuit(part), cirq.Z(qubit), num_samples=20, params=sweep) == [
        [-1],
        [1],
    ]


def test_a_permitted_final_measurement_collapses_the_state():
    qubit = cirq.LineQubit(0)
    circuit = cirq.Circuit(cirq.H(qubit), cirq.measure(qubit, key="m"))
    run = {"num_samples": 2000, "permit_terminal_measurements": True}
    ((value,),) = Sampler(seed=1).sample_expectation_values(circuit, cirq.X(qubit), **run)
    assert abs(value) < 0.1
