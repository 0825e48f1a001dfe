"""On the built-in simulator, the bases of one circuit share its evolution."""

import pytest

from sqem_core import Simulator, execute, lower, noise
from sqem_core.simulate import Network

CIRCUIT = "OPENQASM 2.0; qreg q[2]; ry(0.7) q[0]; cx q[0], q[1]; rx(0.4) q[1]; t q[0];"
BASES = ["ZZ", "XX", "YX", "ZY"]
DAMPING = noise.Model(noise.amplitude_damping(0.01), noise.depolarizing(0.02, 2), readout=0.03)
PAULI = noise.Model(noise.depolarizing(0.002), noise.dephasing(0.02))


@pytest.mark.parametrize("passes", [["mix", "unfold"], ["readout", "reference", "extrapolate"]])
def test_it_agrees_with_simulating_each_circuit_alone(passes):
    job = lower(CIRCUIT, "neutral", noise=DAMPING, observable=BASES, passes=passes)
    alone = job.combine([Simulator().probabilities([circuit])[0] for circuit in job.circuits])
    assert execute(CIRCUIT, noise=DAMPING, observable=BASES, passes=passes).value == pytest.approx(
        alone.value, abs=1e-12
    )


def test_further_bases_cost_no_further_evolution(monkeypatch):
    steps, apply = [], Network.apply
    monkeypatch.setattr(Network, "apply", lambda self, step: steps.append(step) or apply(self, step))
    execute(CIRCUIT, noise=DAMPING, observable=BASES[0], passes="mix")
    for_one = len(steps)
    execute(CIRCUIT, noise=DAMPING, observable=BASES, passes="mix")
    assert 0 < len(steps) - for_one <= for_one


def test_auto_leaves_out_twirls_only_where_the_noise_is_pauli_already():
    def run(model, passes):
        return execute(CIRCUIT, noise=model, observable="ZZ", passes=passes, seed=1)

    assert run(PAULI, "auto").value == pytest.approx(run(PAULI, ["mix", "unfold", "reference"]).value)
    assert run(PAULI, "auto").standard_error == 0
    assert run(PAULI, ["auto", "twirl"]).standard_error > 0
    assert "twirl" in run(noise.Model(two_qubit=noise.over_rotation(0.02)), "auto").options["passes"]
