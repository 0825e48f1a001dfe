import numpy as np
import pytest

from sqem_core import Circuit, SqemError, execute, noise
from sqem_core.ir import Operation
from tests.circuits import gate


def bare(circuit, model, string):
    return execute(circuit, noise=model, compare=True).bare.expectation(string).value


@pytest.mark.parametrize(
    ("model", "wanted"),
    [
        (noise.depolarizing(0.03), -(1 - 0.04)),
        (noise.dephasing(0.3), -1),
        (noise.amplitude_damping(0.1), -0.8),
        (noise.over_rotation(0.2, "x"), -np.cos(0.2)),
        (noise.Model(readout=0.05), -0.9),
    ],
)
def test_each_channel_does_what_its_closed_form_says(model, wanted):
    assert bare(Circuit(1, [gate("x", 0)]), model, "Z") == pytest.approx(wanted)


def test_two_qubit_noise_takes_the_place_of_gate_noise():
    circuit, strong = Circuit(2, [gate("cz", 0, 1)]), noise.depolarizing(0.5)
    assert bare(circuit, noise.Model(strong, noise.depolarizing(0.03)), "ZZ") == pytest.approx(0.96**2)
    assert bare(circuit, noise.Model(strong, noise.depolarizing(0.03, qubits=2)), "ZZ") == pytest.approx(1 - 0.032)


def test_idle_noise_counts_the_layers_that_a_qubit_waits_unmeasured():
    model = noise.Model(idle=noise.amplitude_damping(0.1))
    layers = [gate("cz", 0, 1), gate("cz", 3, 4)] * 5
    assert bare(Circuit(5, [gate("x", 2), *layers]), model, "IIZII") == pytest.approx(1 - 2 * 0.9**5)
    read_first = Circuit(5, [gate("x", 2), Operation("measure", (2,), bits=(0,)), *layers])
    assert bare(read_first, model, "Z") == pytest.approx(-1)
    assert bare(Circuit(1, [gate("x", 0), Operation("delay", (0,), (0.0,))]), model, "Z") == pytest.approx(-0.8)


def test_a_bare_channel_makes_the_scaffold_noisy():
    circuit, channel = Circuit(1, [gate("h", 0)]), noise.depolarizing(0.01)
    kept = [
        execute(circuit, noise=each).success_probability
        for each in (channel, noise.Model(channel, scaffold="noisy"), noise.Model(channel, scaffold="ideal"))
    ]
    assert kept[0] == kept[1] < kept[2] - 0.05


def test_noise_as_people_type_it():
    assert noise.parse("Depolarising:0.1%") == noise.Model(noise.depolarizing(0.001))
    assert noise.parse(
        "amplitude-damping: 1e-3, Two-Qubit=depolarizing:0.01:2; readout=2%,scaffold=Ideal"
    ) == noise.Model(noise.amplitude_damping(0.001), noise.depolarizing(0.01, 2), "ideal", readout=0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: noise.depolarizing(1.2), "between 0 and 1"),
        (lambda: noise.dephasing(float("nan")), "finite"),
        (lambda: noise.kraus([np.eye(2) * 0.9]), "preserve the trace"),
        (lambda: noise.kraus([np.eye(3)]), "2×2"),
        (lambda: noise.Model(0.01), "must be a channel"),
        (lambda: noise.Model(scaffold="perfect"), "unknown scaffold"),
        (lambda: noise.parse("depolarizng:0.1"), "Did you mean 'depolarizing'"),
        (lambda: noise.parse("depolarizing"), "like depolarizing:0.001"),
        (lambda: noise.parse("depolarizing:0,001"), "with a point"),
        (lambda: execute(Circuit(1, [gate("x", 0)]), noise=noise.depolarizing(0.1, 2)), "cannot follow x"),
    ],
)
def test_bad_noise_is_named(make, message):
    with pytest.raises(SqemError, match=message):
        make()
