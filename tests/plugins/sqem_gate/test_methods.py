"""Each way of simulating against brute force on the lowered circuit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import unitary_group

from sqem_core import Circuit, Simulator, SqemError, build, execute, noise, predict
from sqem_core.compile import compile_program
from sqem_core.estimate import Evidence, Sample
from sqem_core.ir import Operation
from tests.brute_force import final_state, outcome_probabilities, random_channel
from tests.circuits import assert_same_distribution, gate, ising, random_circuit, z_strings

pytestmark = pytest.mark.slow

seeds = st.integers(0, 2**32)
auxiliaries = st.sampled_from(["zero", "one", "plus", "left", "bell", "vector"])
verifications = st.sampled_from(["inverse", "exact", "same"])
# Qubits and branches that keep brute force under ten qubits.
shapes = st.sampled_from([(1, 2), (1, 3), (1, 4), (2, 2), (2, 3), (1, 5), (3, 2)])


def random_options(rng, shape, auxiliary, verification):
    width, branches = shape
    if auxiliary == "vector" or (auxiliary == "bell" and width * (2 * branches - 1) > 6):
        auxiliary = unitary_group.rvs(2**width, random_state=rng)[:, 0]
    return {"branches": branches, "auxiliary": auxiliary, "verification": verification}


def random_models(rng, count, **fields):
    each = [noise.Model(random_channel(rng), random_channel(rng, qubits=2), **fields) for _ in range(count)]
    return each if count > 1 else each[0]


def assert_agrees_with_brute_force(circuit, model, method, **options):
    experiment = compile_program(build(circuit, **options), noise=model)
    probabilities = outcome_probabilities(experiment.circuit)
    assert sum(probabilities.values()) == pytest.approx(1, abs=1e-10)
    sample = Sample.from_counts(probabilities, exact=True)
    result = execute(circuit, Simulator(method), noise=model, selection="probabilistic", **options)
    assert min(result.quasi_probabilities.values()) > -1e-12
    assert sum(result.quasi_probabilities.values()) == pytest.approx(1, abs=1e-10)
    for selection in ("probabilistic", "virtual") if options.get("verification") != "same" else ("probabilistic",):
        wanted = Evidence(sample, experiment.layout.selecting(selection))
        assert_same_distribution(result.select(selection).quasi_probabilities, wanted.distribution())
        assert result.success_probability == pytest.approx(wanted.kept_share(), abs=1e-10)


@given(seeds, shapes, auxiliaries, verifications, st.booleans(), st.sampled_from([0, 0.03]))
def test_interference(seed, shape, auxiliary, verification, branches_differ, readout):
    rng = np.random.default_rng(seed)
    model = random_models(rng, shape[1] if branches_differ else 1, scaffold="ideal", readout=readout)
    options = random_options(rng, shape, auxiliary, verification)
    assert_agrees_with_brute_force(random_circuit(shape[0], 4, rng), model, "interference", **options)


@given(seeds, st.integers(1, 3), verifications, st.booleans(), st.sampled_from(["noisy", "ideal", "dephasing:0.04"]))
def test_ladder(seed, width, verification, branches_differ, scaffold):
    rng = np.random.default_rng(seed)
    model = random_models(rng, 1 + branches_differ, scaffold=scaffold, readout=0.02)
    assert_agrees_with_brute_force(random_circuit(width, 4, rng), model, "ladder", verification=verification)


@given(seeds, shapes.filter(lambda shape: shape != (1, 5)), auxiliaries, st.booleans(), st.booleans())
def test_whole_circuit_as_a_network(seed, shape, auxiliary, branches_differ, idles):
    rng = np.random.default_rng(seed)
    idle = noise.amplitude_damping(0.002) if idles else None
    models = [noise.Model(random_channel(rng, 0.003), idle=idle, readout=0.01) for _ in range(shape[1])]
    options = random_options(rng, shape, auxiliary, "inverse")
    model = models if branches_differ else models[0]
    assert_agrees_with_brute_force(random_circuit(shape[0], 4, rng), model, "circuit", **options)


@pytest.mark.parametrize(
    "channel",
    [noise.depolarizing(0.01), noise.amplitude_damping(0.02), noise.over_rotation(0.03, "x"), "random"],
    ids=str,
)
@pytest.mark.parametrize("width", [2, 4])
def test_trajectories_agree_within_their_own_error(channel, width):
    rng = np.random.default_rng(width)
    model = noise.Model(random_channel(rng, 0.01) if channel == "random" else channel, readout=0.01)
    circuit = random_circuit(width, 6, rng)
    observable = {"XYZZ"[:width]: 1.0, "ZIXI"[:width]: 0.5}
    exact = execute(circuit, Simulator("circuit"), observable=observable, noise=model, protocol="gate")
    sampled = execute(
        circuit, Simulator("trajectories", 1024), observable=observable, noise=model, seed=0, protocol="gate"
    )
    assert 0 < sampled.standard_error < 0.1
    assert sampled.value == pytest.approx(exact.value, abs=4 * sampled.standard_error)
    assert sampled.success_probability == pytest.approx(exact.success_probability, abs=0.05)


@given(seeds, st.integers(1, 6), st.integers(1, 4))
def test_partial_swaps_equal_the_whole_ladder(seed, width, faults):
    from sqem_gate._partial_swaps import faulty_ladder

    rng = np.random.default_rng(seed)
    control, *registers = (unitary_group.rvs(size, random_state=rng)[0] for size in [2] + [2**width] * 3)
    rungs = {int(q): unitary_group.rvs(8, random_state=rng) for q in rng.permutation(width)[:faults]}
    state = np.kron(control, np.kron(*registers[:2])).reshape((2,) * (2 * width + 1))
    for qubit in range(width):
        axes = (0, 1 + qubit, 1 + width + qubit)
        matrix = rungs.get(qubit, gate("cswap", 0, 1, 2).matrix()).reshape((2,) * 6)
        state = np.moveaxis(np.tensordot(matrix, state, ((3, 4, 5), axes)), (0, 1, 2), axes)
    wanted = state.reshape(2 ** (width + 1), -1) @ registers[2]
    np.testing.assert_allclose(faulty_ladder(control, *registers, rungs), wanted, atol=1e-12)


def test_trajectories_of_a_flat_circuit_agree_within_their_own_error():
    model, options = noise.depolarizing(0.01), {"auxiliary": "bell", "observable": "ZZ"}
    exact = execute(ising(2, 2), noise=model, protocol="gate", **options)
    sampled = execute(ising(2, 2), Simulator("trajectories"), noise=model, seed=0, protocol="gate", **options)
    assert 0 < sampled.standard_error < 0.1
    assert sampled.value == pytest.approx(exact.value, abs=4 * sampled.standard_error)


@given(seeds, st.sampled_from([(1, 2), (1, 3), (2, 2)]), auxiliaries, st.sampled_from(["ideal", "noisy"]))
def test_predicted_channel_is_that_of_the_lowered_circuit(seed, shape, auxiliary, scaffold):
    rng = np.random.default_rng(seed)
    width, options = shape[0], random_options(rng, shape, auxiliary, "inverse")
    circuit, model = random_circuit(width, 3, rng), random_models(rng, shape[1], scaffold=scaffold)
    prediction = predict(circuit, model, **options)

    pairs = [g for q in range(width) for g in (gate("h", q), gate("cx", q, width + q))]
    region = Operation.block("protect", circuit.operations, options=options)
    whole = Circuit(2 * width, [*(each.replace(noiseless=True) for each in pairs), region])
    flat = compile_program(build(whole).replace(measurements=()), noise=model).circuit
    extra = 2 ** (flat.num_qubits - 2 * width)
    kept = final_state(flat).reshape(4**width, extra, 4**width, extra)[:, 0, :, 0]
    np.testing.assert_allclose(prediction.channel * prediction.success_probability, kept, atol=1e-10)
    assert np.linalg.eigvalsh(prediction.channel).min() > -1e-12


@pytest.mark.parametrize("branches", [2, 3, 4])
def test_cirq_agrees_on_the_lowered_circuit(branches):
    cirq = pytest.importorskip("cirq")
    from sqem_core import lower

    circuit = ising(2 if branches < 4 else 1, 2)
    model = noise.Model(noise.amplitude_damping(0.004), noise.depolarizing(0.01, qubits=2))
    job = lower(build(circuit, branches=branches), "cirq", noise=model)
    unmeasured = cirq.Circuit(op for op in job.circuits[0].all_operations() if not cirq.is_measurement(op))
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(unmeasured).final_density_matrix
    theirs = job.combine([outcome_probabilities(job.flat_circuits[0], state)])
    ours = execute(circuit, noise=model, branches=branches)
    for selection in ("virtual", "probabilistic"):
        assert_same_distribution(ours.select(selection).probabilities, theirs.select(selection).probabilities)
    assert ours.success_probability == pytest.approx(theirs.success_probability, abs=1e-9)


@pytest.mark.parametrize("branches", [2, 3, 4, 5, 8])
@pytest.mark.parametrize("auxiliary", ["zero", "one", "minus", "right", "bell"])
def test_without_noise_the_whole_protocol_changes_nothing(branches, auxiliary):
    circuit = random_circuit(2 if branches < 5 else 1, 6, np.random.default_rng(branches))
    result = execute(circuit, Simulator("vector"), branches=branches, auxiliary=auxiliary, protocol="gate")
    ideal = np.abs(circuit.unitary()[:, 0]) ** 2
    assert_same_distribution(result.probabilities, {f"{n:0{circuit.num_qubits}b}": p for n, p in enumerate(ideal)})
    assert result.success_probability == pytest.approx(1)


def test_wide_custom_gates_and_idle_qubits():
    wide = Operation.from_matrix(unitary_group.rvs(8, random_state=1), (4, 0, 2))
    circuit, model = Circuit(5, [wide]), noise.Model(noise.dephasing(0.02), readout=0.02)
    for string in z_strings(5)[::2]:
        values = [
            execute(circuit, Simulator(m), observable=string, noise=model, protocol="gate").value
            for m in ("ladder", "circuit")
        ]
        assert values[0] == pytest.approx(values[1], abs=1e-10)


def test_a_method_that_does_not_apply_names_those_that_do():
    with pytest.raises(SqemError, match=r"'ladder' does not apply.*circuit"):
        execute(ising(2, 1), Simulator("ladder"), noise=noise.dephasing(0.1), branches=3, protocol="gate")


def test_too_large_a_problem_is_refused_with_its_size_and_a_way_out():
    with pytest.raises(SqemError, match=r"needs [\d,.e+]+ GB.*qsim"):
        predict(ising(9, 1), noise.dephasing(0.01))
    with pytest.raises(SqemError, match=r"needs [\d,.e+]+ GB"):
        execute(ising(40, 1), noise=noise.dephasing(0.01))
