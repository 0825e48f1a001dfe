import numpy as np
import pytest

from sqem_core import Circuit, SqemError, execute, lower, noise, predict
from sqem_interferometric import Realisations
from tests.circuits import assert_same_distribution, gate, random_circuit

perceval = pytest.importorskip("perceval")

IB = {"protocol": "interferometric"}
TURN = Circuit(1, [gate("h", 0), gate("t", 0), gate("h", 0)])


@pytest.mark.parametrize("branches", [2, 3, 5])
def test_ideal_without_noise(branches):
    circuit = random_circuit(1, 6, np.random.default_rng(branches))
    result = execute(circuit, "perceval", branches=branches, **IB)
    assert_same_distribution(result.probabilities, dict(zip("01", abs(circuit.unitary()[:, 0]) ** 2, strict=True)))
    assert result.success_probability == pytest.approx(1)


@pytest.mark.parametrize(
    ("channel", "selection"), [(noise.depolarizing(0.08), "probabilistic"), (noise.dephasing(0.1), "deterministic")]
)
def test_agrees_with_predict(channel, selection):
    options = {"noise": channel, "branches": 3, "selection": selection, **IB}
    wanted = predict(TURN, input="zero", **options)
    found = execute(TURN, "perceval", shots=5000, observable="Z", seed=1, **options)
    assert abs(found.value - wanted.state.diagonal().real @ [1, -1]) < 4 * found.standard_error < 0.12
    assert found.success_probability == pytest.approx(wanted.success_probability, abs=0.04)


def test_same_realisations_give_what_the_built_in_simulator_gives():
    model = noise.Model(noise.depolarizing(0.1), readout=0.05)
    options = {"noise": model, "observable": "Y", "passes": [Realisations(12)], "seed": 4, **IB}
    found = execute(TURN, perceval.Processor("Naive"), **options)
    assert found.value == pytest.approx(execute(TURN, **options).value)


def test_lowered_processors_run_on_percevals_sampler():
    job = lower(Circuit(1, [gate("x", 0)]), "perceval", branches=3, **IB)
    (processor,) = job.circuits
    assert (processor.m, processor.input_state.n) == (6, 1)
    assert job.combine([perceval.algorithm.Sampler(processor).sample_count(20)]).counts == {"1": 20}
    assert job.combine([processor.probs()]).probabilities == pytest.approx({"1": 1})
    with pytest.raises(SqemError, match="another job"):
        lower(TURN, "perceval", **IB).combine([processor.probs()])


def test_refusals():
    with pytest.raises(SqemError, match="one qubit"):
        execute(Circuit(2, [gate("cx", 0, 1)]), "perceval", **IB)
    with pytest.raises(SqemError, match="protocol='interferometric'"):
        execute(TURN, "perceval", protocol="gate")
    with pytest.raises(SqemError, match="random unitary"):
        execute(TURN, "perceval", noise=noise.dephasing(0.1), vacuum=0.5, **IB)
