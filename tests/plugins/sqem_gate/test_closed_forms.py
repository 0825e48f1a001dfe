import numpy as np
import pytest

import sqem_gate
from sqem_core import Circuit, SqemError, noise, predict
from tests.circuits import gate

CNOT = Circuit(2, [gate("cx", 0, 1)])
T = Circuit(1, [gate("t", 0)])


def ideal(channel):
    return noise.Model(channel, scaffold="ideal")


@pytest.mark.parametrize(("branches", "levels"), [(2, 1), (5, 1), (1024, 1), (10**6, 1), (2, 3), (3, 2), (2, 12)])
def test_fully_sensitive_forms_equal_the_simulation(branches, levels):
    options = {"branches": branches, "levels": levels}
    found = predict(CNOT, ideal(noise.depolarizing(0.1)), auxiliary="bell", verification="exact", **options)
    assert found.fidelity == pytest.approx(sqem_gate.fidelity(0.81, **options), abs=1e-12)
    assert found.infidelity_ratio == pytest.approx(sqem_gate.infidelity_ratio(0.81, **options), rel=1e-7)
    assert found.log10_success_probability == pytest.approx(sqem_gate.log10_success_probability(0.81, **options))
    assert found.success_probability == pytest.approx(sqem_gate.success_probability(0.81, **options))
    assert (found.omega1, found.omega2) == pytest.approx((1, 1))


@pytest.mark.parametrize("branches", [2, 3, 7])
def test_cz_example_equals_the_simulation(branches):
    plus = [gate("h", qubit).replace(noiseless=True) for qubit in (0, 1)]
    # The computation starts with H on both qubits, so this auxiliary reaches the CZ as |+1>.
    auxiliary = np.array([1, -1, 0, 0]) / np.sqrt(2)
    circuit, options = Circuit(2, [*plus, gate("cz", 0, 1)]), {"auxiliary": auxiliary, "verification": "exact"}
    found = predict(circuit, ideal(noise.dephasing(0.1)), input="zero", branches=branches, **options)
    assert (found.fidelity, found.success_probability) == pytest.approx(sqem_gate.cz_example(0.9, branches))


def test_omegas_of_partly_sensitive_auxiliaries():
    depolarized = predict(T, ideal(noise.depolarizing(0.03)), verification="exact")
    assert (depolarized.omega1, depolarized.omega2) == pytest.approx((2 / 3, 1))
    blind = predict(T, ideal(noise.dephasing(0.1)), verification="exact")
    assert blind.omega1 == pytest.approx(0, abs=1e-12)
    mismatched = predict(T, ideal(noise.dephasing(0.1)), auxiliary="plus", verification="same")
    assert mismatched.omega2 == pytest.approx(np.cos(np.pi / 8) ** 2)
    damped = predict(T, ideal(noise.amplitude_damping(0.1)), auxiliary="bell", verification="exact")
    assert damped.omega1 == pytest.approx(1)


def test_a_probability_out_of_range_is_refused():
    with pytest.raises(SqemError, match=r"1\.5"):
        sqem_gate.fidelity(1.5)
