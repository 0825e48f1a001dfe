import re

import numpy as np
import pytest

from sqem_core import Circuit, Job, Simulator, SqemError, execute, lower, noise
from sqem_estimators import Extrapolate
from sqem_twirling import Twirl
from tests.backends import Lab
from tests.circuits import assert_same_distribution, gate, ising, random_circuit, rms_error, z_strings

DEPOLARIZING = noise.Model(two_qubit=noise.depolarizing(0.002))
ISING = ising(3, 25)


def bias(circuit, model, **options):
    return rms_error(execute(circuit, noise=model, **options), execute(circuit))


@pytest.mark.parametrize(
    "passes", ["mix", "reference", "unfold", "recycle", "extrapolate", [Extrapolate("all")], "auto"], ids=str
)
def test_without_noise_a_pass_changes_nothing(passes):
    circuit = random_circuit(2, 8, np.random.default_rng(0))
    found = execute(circuit, passes=passes, seed=0)
    assert_same_distribution(found.probabilities, execute(circuit).probabilities)
    assert execute(circuit, observable="XY", passes=passes).value == pytest.approx(
        execute(circuit, observable="XY").value
    )


@pytest.mark.parametrize(
    "passes", ["mix", "reference", "recycle", "extrapolate", "unfold", "mix,reference,unfold,recycle,readout"]
)
def test_the_distribution_agrees_with_the_expectation_values(passes):
    result = execute(
        ising(2, 5),
        noise=noise.Model("depolarizing:0.004", readout=0.02),
        shots=50_000,
        passes=passes,
        seed=0,
        protocol="gate",
    )
    quasi = result.quasi_probabilities
    assert sum(quasi.values()) == pytest.approx(1)
    for string in z_strings(2):
        signs = {key: (-1) ** sum(b == "1" and p == "Z" for b, p in zip(key, string, strict=True)) for key in quasi}
        assert sum(signs[key] * quasi[key] for key in quasi) == pytest.approx(result.expectation(string).value)
    assert result.shots == 50_000
    assert 0 < sum(result.counts.values()) < 50_000


def test_mixed_auxiliaries_remove_the_first_order_bias_as_bell_pairs_do():
    def at(rate, **options):
        return bias(ising(2, 10), noise.Model(two_qubit=noise.dephasing(rate), scaffold="ideal"), **options)

    assert at(0.002) / at(0.001) == pytest.approx(2, rel=0.1)
    assert at(0.002, passes="mix") / at(0.001, passes="mix") == pytest.approx(4, rel=0.1)
    assert at(0.002, passes="mix") < at(0.002) / 10


@pytest.mark.parametrize("name", ["reference", "extrapolate"])
def test_the_scaffolds_own_bias_is_removed(name):
    assert bias(ISING, DEPOLARIZING, passes=["mix", name]) < bias(ISING, DEPOLARIZING, passes=["mix"]) / 3


def test_extrapolating_everything_folds_channels_with_their_gates():
    model, passes = noise.Model(two_qubit=noise.dephasing(0.001), scaffold="ideal"), [Extrapolate("all")]
    written = execute(noise.apply(model, ising(2, 10)), passes=passes)
    assert_same_distribution(written.probabilities, execute(ising(2, 10), noise=model, passes=passes).probabilities)
    assert rms_error(written, execute(ising(2, 10))) < bias(ising(2, 10), model) / 3


def test_recycling_lowers_the_variance_of_a_deep_circuit():
    run = {"noise": DEPOLARIZING, "observable": "ZII", "shots": 10**6, "seed": 0, "auxiliary": "bell"}
    plain, recycled = (
        execute(ising(3, 75), passes=passes, protocol="gate", **run).standard_error for passes in ([], ["recycle"])
    )
    assert recycled < 0.8 * plain


@pytest.mark.parametrize("rate", [0.02, 0.3, 0.6])
@pytest.mark.parametrize(("auxiliary", "outcomes"), [("zero", 4), ("bell", 16)])
def test_unfolding_leaves_only_the_square_of_white_noises_bias(auxiliary, outcomes, rate):
    circuit = Circuit(2, [gate("ry", 0, params=[0.7]), gate("cx", 0, 1)])
    model = noise.Model(two_qubit=noise.depolarizing(rate, 2), scaffold="ideal")
    intact = 1 - rate * 16 / 15
    each = (1 - intact) / outcomes
    scrambled = outcomes * each**2 / ((intact + each) ** 2 - each**2)
    found = execute(circuit, noise=model, observable="ZI", auxiliary=auxiliary, passes="unfold").value
    assert found == pytest.approx(np.cos(0.7) * (1 + scrambled**2 / outcomes / (1 + scrambled)), abs=1e-10)


@pytest.mark.parametrize(("failed", "corrected"), [(100, True), (590, False)])
def test_unfolding_is_left_out_where_no_more_shots_pass_than_by_chance(failed, corrected):
    counts = {"000": 500, "100": 100, "001": failed // 2, "101": failed // 2}  # output, control, auxiliary
    plain, unfolded = (
        lower(Circuit(1, [gate("h", 0)]), "neutral", observable="Z", passes=passes).combine([counts]).value
        for passes in ([], ["unfold"])
    )
    assert plain == pytest.approx(2 / 3)
    assert (unfolded > plain + 0.01) if corrected else unfolded == plain


def test_variants_share_one_readout_calibration(tmp_path):
    model, passes = noise.Model(readout=0.05), ["mix", "reference", "readout"]
    lower(ising(2, 2), "neutral", noise=model, passes=passes).save(tmp_path / "job.json")
    job = Job.load(tmp_path / "job.json")
    assert len(job.circuits) == 4 * 2 + 2
    assert job.split_shots(100_000)[1:3] == [5000, 5000]
    exact = Simulator().probabilities(job.flat_circuits)
    result = job.combine([{key: round(1e9 * chance) for key, chance in each.items()} for each in exact])
    assert rms_error(result, execute(ising(2, 2))) < 1e-6
    (tmp_path / "job.json").write_text(re.sub(r'"circuit": ?2\b', '"circuit": 99', (tmp_path / "job.json").read_text()))
    with pytest.raises(SqemError, match="uses a circuit that is not there"):
        Job.load(tmp_path / "job.json")


def test_light_cones_let_a_wide_circuit_through_a_narrow_backend():
    width = 40
    layers = [gate("ry", q, params=[0.3 + 0.01 * q]) for q in range(width)] + [
        gate("cx", q, q + 1) for q in range(0, width, 2)
    ]
    circuit, observable = Circuit(width, layers), {"IZ".ljust(width, "I"): 1, "XX".rjust(width, "I"): 2}
    wanted = np.cos(0.3) * np.cos(0.31) + 2 * np.sin(0.68)
    assert execute(circuit, observable=observable, passes="lightcone").value == pytest.approx(wanted)
    noisy = execute(circuit, observable=observable, passes="lightcone", noise="depolarizing:0.001")
    assert noisy.value == pytest.approx(wanted, abs=0.02)
    lab = Lab(max_qubits=5)
    found = execute(circuit, lab, 20_000, observable, passes="lightcone", protocol="gate")
    assert found.value == pytest.approx(wanted, abs=4 * found.standard_error)
    with pytest.raises(SqemError, match="no distribution"):
        _ = found.probabilities
    with pytest.raises(SqemError, match="too wide"):
        execute(circuit, lab, 100, observable, protocol="gate")


@pytest.mark.slow
def test_with_all_passes_error_bars_cover_the_infinite_shot_value(tmp_path):
    """Each run draws its own twirls from a large pool, to save simulating them anew."""
    model = noise.Model(
        two_qubit=noise.kraus([k @ noise.over_rotation(0.05).operators[0] for k in DEPOLARIZING.two_qubit.operators]),
        readout=0.02,
    )
    circuit, others, each, pool = (
        Circuit(1, [gate("ry", 0, params=[0.9])]),
        ["mix", "reference", "readout", "unfold", "recycle"],
        8,
        120,
    )
    run = {"noise": model, "observable": "Z"}
    wanted = execute(circuit, passes=[*others, "twirl"], protocol="gate", **run).value
    exact = iter(
        Simulator().probabilities(lower(circuit, "neutral", passes=[*others, Twirl(pool)], seed=0, **run).flat_circuits)
    )
    lower(circuit, "neutral", passes=[*others, Twirl(each)], seed=0, **run).save(tmp_path / "job.json")
    job = Job.load(tmp_path / "job.json")
    groups = [[next(exact) for _ in range(size)] for size in (pool, 1, 1, pool, pool, pool)]

    def covered(rng):
        drawn = [group[i] for group in groups for i in rng.integers(len(group), size=min(len(group), each))]
        counts = [
            dict(zip(chances, rng.multinomial(shots, list(chances.values())).tolist(), strict=True))
            for chances, shots in zip(drawn, job.split_shots(50_000), strict=True)
        ]
        result = job.combine(counts)
        return abs(result.value - wanted) <= 2 * result.standard_error

    assert 0.92 <= np.mean([covered(np.random.default_rng(seed)) for seed in range(300)]) <= 0.98


def test_the_reference_survives_routing():
    line = Lab(coupling=frozenset((q, q + 1) for q in range(6)), gates=frozenset({"u", "cz"}))
    references = lower(ising(3, 2), "neutral", line, passes="mix,reference", protocol="gate").flat_circuits[1::2]
    assert Simulator().probabilities(references) == [{"0000000": pytest.approx(1)}] * 8


def test_shot_noise_in_the_reference_does_not_rescale_a_term_in_x():
    run = {"noise": "depolarizing:0.02", "observable": "X", "shots": 2000, "passes": "reference"}
    results = [execute(Circuit(1, [gate("h", 0)]), seed=seed, protocol="gate", **run) for seed in range(40)]
    assert max(abs(each.value - 1) for each in results) < 0.25
