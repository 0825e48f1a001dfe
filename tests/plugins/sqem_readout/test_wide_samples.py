import numpy as np
import pytest

from sqem_core import Backend, SqemError, execute
from sqem_core.estimate import tally
from sqem_core.run import sample_kept


class Misreading(Backend):
    """It gives all zeros or all ones, as a GHZ state does, or what a calibration prepares, and then misreads."""

    name, rng = "misreading", np.random.default_rng(1)

    def run(self, circuits, shots):
        return [self.counts(circuit, shots) for circuit in circuits]

    def counts(self, circuit, shots):
        names = {op.name for op in circuit.operations}
        true = self.rng.integers(2, size=(shots, 1)) if "cx" in names else np.full((shots, 1), "x" in names)
        flips = self.rng.random((shots, circuit.num_bits)) < np.where(true, 0.03, 0.01)
        return {key: round(count) for key, count in tally((true ^ flips).astype(np.uint8), np.ones(shots)).items()}


def ghz(width):
    return f"qreg q[{width}]; h q[0];" + "".join(f"cx q[{q}], q[{q + 1}];" for q in range(width - 1))


def test_a_wide_distribution_is_corrected_among_the_outcomes_seen():
    width = 20
    result = execute(ghz(width), Misreading(), 20_000, protocol="none", passes=["readout"])
    assert result.counts["1" * width] / sum(result.counts.values()) < 0.3
    assert [result.probabilities[bit * width] for bit in "01"] == pytest.approx([0.5, 0.5], abs=0.03)


def test_where_most_shots_hold_several_misreadings_it_wins_back_only_part_of_a_peak():
    result = execute(ghz(70), Misreading(), 20_000, protocol="none", passes=["readout"])
    assert result.counts["1" * 70] / sum(result.counts.values()) < 0.07
    assert 0.25 < result.probabilities["1" * 70] < 0.5


def test_the_default_sampler_corrects_at_any_width():
    (kept,) = sample_kept([ghz(30)], Misreading(), 10_000, seed=1)
    assert np.isin(kept.rows.sum(axis=1), [0, 30]).mean() > 0.9


def test_cvar_is_the_mean_of_the_best_shots():
    result = execute("qreg q[2]; h q;", shots=1000, seed=1)
    costs = sorted(2 * int(key[0]) + int(key[1]) for key, count in result.counts.items() for _ in range(count))
    for level in (0.1, 0.4, 1):
        found = result.cvar({"II": 1.5, "ZI": -1, "IZ": -0.5}, level)
        assert found.value == pytest.approx(np.mean(costs[: round(1000 * level)]))


def test_cvar_at_the_level_of_the_errors_bounds_the_ideal_mean():
    circuit, cost = ghz(5) + "rx(0.4) q;", "-ZZIII - IZZII - IIZZI - IIIZZ"
    noisy = execute(circuit, shots=10**5, noise="two_qubit=depolarizing:0.02, readout=0.02", seed=1, protocol="none")
    ideal = execute(circuit, observable=cost).value
    assert -4 < noisy.cvar(cost).value < ideal < noisy.expectation(cost).value


def test_cvar_needs_a_level_where_nothing_tells_of_the_errors():
    with pytest.raises(SqemError, match="give the `level`"):
        execute(ghz(3), Misreading(), 100, protocol="none").cvar("ZZI")
