"""Cirq's simulators and samplers as backends."""

import numpy as np
import pytest

from sqem_core import SqemError, execute, lower, noise, sqem
from sqem_core.testing import check_backend

cirq = pytest.importorskip("cirq")

A, B, C = cirq.LineQubit.range(3)
MODEL = noise.Model(noise.amplitude_damping(0.01), noise.depolarizing(0.02, 2), readout=0.01)


def ising(steps):
    step = [cirq.rx(0.5).on_each(A, B), cirq.CX(A, B), cirq.rz(0.5).on(B), cirq.CX(A, B)]
    return cirq.Circuit(step * steps, cirq.measure(A, B, key="m"))


class Forwarding(cirq.Sampler):
    def __init__(self):
        self.programs = []

    def run_sweep(self, program, params, repetitions=1):
        self.programs.append(program)
        return cirq.Simulator(seed=0).run_sweep(program, params, repetitions)


def distance(first, second):
    return max(abs(first.get(key, 0) - second.get(key, 0)) for key in {*first, *second})


@pytest.mark.parametrize("target", ["cirq", "cirq_density_matrix", "qsim", Forwarding()])
def test_conformance(target):
    if target == "qsim":
        pytest.importorskip("qsimcirq")
    check_backend(target)


def test_the_simulators_own_noise_is_mitigated_at_least_eight_times():
    simulator = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.002))
    result, ideal = sqem(backend=simulator, compare=True, protocol="gate")(ising)(25), execute(ising(25))

    def error(found):
        return np.sqrt(
            np.mean([(found.expectation(s).value - ideal.expectation(s).value) ** 2 for s in ("ZI", "IZ", "ZZ")])
        )

    print(f"RMS error: bare {error(result.bare):.4f}, SQEM {error(result):.4f}")
    assert error(result.bare) > 8 * error(result)
    # The bare run has the noise that Cirq itself gives it.
    own = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.002), dtype=np.complex128, seed=0)
    diagonal = own.simulate(ising(25)[:-1]).final_density_matrix.diagonal().real
    assert [result.bare.probabilities[key] for key in ("00", "01", "10", "11")] == pytest.approx(diagonal, abs=1e-12)


def test_per_moment_noise_spares_only_the_qubits_already_measured():
    job, channel = lower(ising(1), "cirq"), cirq.amplitude_damp(0.02)
    by_hand, measured = cirq.Circuit(), {}
    for moment in job.circuits[0]:
        for op in filter(cirq.is_measurement, moment):
            measured[cirq.measurement_key_name(op)] = op.qubits
        done = {qubit for qubits in measured.values() for qubit in qubits}
        by_hand += [op for op in moment if not cirq.is_measurement(op)]
        by_hand += channel.on_each(job.circuits[0].all_qubits() - done)
    order = [qubit for key in sorted(measured) for qubit in measured[key]]
    state = cirq.final_density_matrix(by_hand, qubit_order=order, dtype=np.complex128)
    wanted = job.combine([{format(i, "05b"): p for i, p in enumerate(state.diagonal().real)}])
    found = execute(ising(1), cirq.DensityMatrixSimulator(noise=channel), protocol="gate")
    assert distance(found.quasi_probabilities, wanted.quasi_probabilities) < 1e-12


@pytest.mark.parametrize("name", ["cirq", "qsim"])
def test_written_in_noise_agrees_with_the_builtin_simulator(name):
    pytest.importorskip({"qsim": "qsimcirq"}.get(name, name))
    found, wanted = execute(ising(2), name, noise=MODEL, protocol="gate"), execute(ising(2), noise=MODEL)
    assert distance(found.quasi_probabilities, wanted.quasi_probabilities) < 1e-10
    np.testing.assert_allclose(found.state, wanted.state, atol=1e-10)


def test_feed_forward_and_reset_are_exact_and_sampled_at_once():
    circuit = cirq.Circuit(
        cirq.ry(1).on(A),
        cirq.measure(A, key="a"),
        cirq.X(B).with_classical_controls("a"),
        cirq.reset(A),
        cirq.H(A),
        cirq.measure(A, B, key="b"),
    )
    wanted = execute(circuit, noise=MODEL, selection="probabilistic")
    assert (
        distance(
            execute(circuit, "cirq", noise=MODEL, selection="probabilistic", protocol="gate").probabilities,
            wanted.probabilities,
        )
        < 1e-10
    )
    sampled = execute(circuit, "cirq", shots=10**8, noise=MODEL, selection="probabilistic", seed=1, protocol="gate")
    assert distance(sampled.probabilities, wanted.probabilities) < 3e-4


def test_a_circuit_too_wide_for_a_density_matrix_is_sampled():
    pytest.importorskip("qsimcirq")
    circuit = cirq.Circuit(cirq.X.on_each(cirq.LineQubit.range(5)), cirq.I(cirq.LineQubit(5)))
    result = execute(
        circuit, "qsim", shots=60, noise="dephasing:0.0001", seed=1, selection="probabilistic", protocol="gate"
    )
    assert result.probabilities["111110"] > 0.9


def test_seeds_and_the_global_random_state():
    before = np.random.get_state()[1].copy()  # noqa: NPY002

    def counts(simulator, seed=None):
        return execute(ising(1), simulator, shots=1000, seed=seed, protocol="gate").counts

    assert counts(cirq.Simulator(), 1) == counts(cirq.Simulator(), 1) != counts(cirq.Simulator(), 2)
    seeded = cirq.Simulator(seed=4)
    assert counts(cirq.Simulator(seed=4)) == counts(seeded) != counts(seeded)
    counts(cirq.Simulator())
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_any_sampler_gets_early_readout_and_no_dynamic_circuit():
    sampler = Forwarding()
    assert execute(ising(1), sampler, protocol="gate").shots == 10_000
    (program,) = sampler.programs
    assert program.next_moment_operating_on([A], len(program) - 3) is None
    with pytest.raises(SqemError, match="cannot run the reset"):
        execute(cirq.Circuit(cirq.H(A), cirq.reset(A)), sampler, protocol="gate")
    assert len(sampler.programs) == 1
