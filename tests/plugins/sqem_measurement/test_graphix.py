import itertools
import json

import numpy as np
import pytest

from sqem_core import Circuit, Program, SqemError, build, execute, lower, noise, predict, read
from sqem_core.ir import GATES
from sqem_measurement import to_pattern
from tests import golden
from tests.circuits import gate, random_circuit
from tests.shared_files import golden_cases

graphix = pytest.importorskip("graphix")
networkx = pytest.importorskip("networkx")

from graphix import command  # noqa: E402
from graphix.branch_selector import BranchSelector  # noqa: E402
from graphix.channels import KrausChannel, KrausData  # noqa: E402
from graphix.noise_models import DepolarisingNoiseModel  # noqa: E402
from graphix.noise_models.noise_model import ApplyNoise, Noise, NoiselessNoiseModel  # noqa: E402

MB = {"protocol": "measurement"}
PLUS = {"auxiliary": "plus", "verification": "same", **MB}


def open_graph(spelled):
    bases = {node: graphix.Measurement.XY(angle) for node, angle, _ in spelled["measure"]}
    return graphix.OpenGraph(networkx.Graph(spelled["edges"]), spelled["inputs"], spelled["outputs"], bases)


@pytest.mark.parametrize("case", golden_cases(lambda name: name.startswith("mb-")))
def test_brute_force_values_from_graphix_patterns(case):
    settings = case["settings"]
    pattern = open_graph(settings["pattern"]).infer_pauli_measurements().to_pattern()
    if len(settings["pattern"]["edges"]) == 14:
        pattern.add(command.C(7, graphix.Clifford.Z))  # the constant part of this pattern's byproduct
    assert abs(np.vdot(read(pattern).unitary(), golden.circuit(settings).unitary())) == pytest.approx(
        2 * len(pattern.input_nodes)
    )
    golden.assert_matches(predict(pattern, golden.model(settings), branches=settings["d"], **PLUS), case["values"])


class Forced(BranchSelector):
    """Takes the given outcomes in turn, and keeps their joint probability."""

    def __init__(self, outcomes):
        self.outcomes, self.chance = iter(outcomes), 1.0

    def measure(self, qubit, f_expectation0, rng=None, *, stacklevel=1):
        outcome, zero = next(self.outcomes), f_expectation0()
        self.chance *= 1 - zero if outcome else zero
        return outcome


class OnEveryNode(NoiselessNoiseModel, Noise):
    nqubits = 1

    def __init__(self, channel):
        self.channel = channel

    def to_krauschannel(self):
        return KrausChannel([KrausData(1, np.array(operator)) for operator in self.channel.operators])

    def transpile(self, sequence, rng=None, *, stacklevel=1):
        """On a standard pattern: after the last CZ."""
        commands = list(sequence)
        split = sum(isinstance(each, command.N | command.E) for each in commands)
        return [*commands[:split], *(ApplyNoise(self, [node]) for node in sequence.nodes()), *commands[split:]]


@pytest.mark.parametrize("channel", [noise.depolarizing(0.05), noise.amplitude_damping(0.2)], ids=repr)
def test_agrees_with_graphix_summed_over_all_outcomes(channel):
    circuit = Circuit(2, [gate("rx", 0, params=[0.8]), gate("cx", 0, 1), gate("h", 0)])
    pattern, wanted = to_pattern(circuit), 0
    pattern.standardize()
    given = np.random.default_rng(0).normal(size=(4, 2)) @ [1, 1j]
    given /= np.linalg.norm(given)
    for outcomes in itertools.product((0, 1), repeat=pattern.n_node - 2):
        branch = Forced(outcomes)
        settings = {"noise_model": OnEveryNode(channel), "branch_selector": branch, "optimized": False}
        state = pattern.simulate("densitymatrix", input_state=given, **settings)
        wanted = wanted + branch.chance * state.rho
    for source in (circuit, pattern):
        noisy = build(source, **MB).superpositions[0].computation.noisy_circuit(noise.Model(channel))
        state = np.outer(given, given.conj())
        for step in noisy.operations:
            whole = [Circuit(2, [step.replace(name="unitary", operators=(k,))]).unitary() for k in step.kraus()]
            state = sum(each @ state @ each.conj().T for each in whole)
        np.testing.assert_allclose(state, wanted, atol=1e-12)


@pytest.mark.parametrize("patterns", ["compact", "cluster"])
def test_graphix_runs_our_patterns(patterns):
    rng = np.random.default_rng(3)
    for circuit in (random_circuit(3, 6, rng), Circuit(3, [gate("cswap", 0, 1, 2)])):
        given = rng.normal(size=(8, 2)) @ [1, 1j]
        given /= np.linalg.norm(given)
        state = to_pattern(circuit, patterns).simulate(input_state=given, rng=rng, optimized=False)
        assert abs(np.vdot(state.flatten(), circuit.unitary() @ given)) == pytest.approx(1, abs=1e-9)


def test_reads_what_graphix_transpiles_and_optimises():
    theirs = graphix.Circuit(2)
    theirs.h(0), theirs.cnot(0, 1), theirs.t(1)
    wanted = Circuit(2, [gate("h", 0), gate("cx", 0, 1), gate("t", 1)]).unitary()
    shifted, reduced = theirs.transpile().pattern, theirs.transpile().pattern
    shifted.standardize(), shifted.shift_signals()
    reduced.infer_pauli_measurements(), reduced.remove_pauli_measurements()
    before = shifted.copy()
    for source in (theirs, shifted, reduced, before.to_opengraph()):
        assert abs(np.vdot(read(source).unitary(), wanted)) == pytest.approx(4)
        assert execute(source, **MB).probabilities == pytest.approx({"00": 0.5, "11": 0.5})
    assert shifted == before


def test_whole_protected_pattern_runs_on_graphix():
    circuit = Circuit(2, [gate("h", 0), gate("cx", 0, 1), gate("x", 1)])
    result = execute(circuit, "graphix", shots=30, seed=1, auxiliary="plus", **MB)
    assert (set(result.counts), result.success_probability) == ({"01", "10"}, 1)


@pytest.mark.parametrize(("options", "nodes"), [({}, 3 + 2 * 3 + 12 + 3), (PLUS, 3 + 2 * 3 + 2 * 12)])
def test_noise_on_each_node_of_the_lowered_pattern_is_the_noisy_scaffold(options, nodes):
    circuit, options = Circuit(1, [gate("t", 0), gate("h", 0)]), {**options, **MB}
    (pattern,) = lower(circuit, "graphix", **options).circuits
    assert pattern.n_node == nodes
    # Under Pauli noise every outcome of the inner nodes is as likely as any other, and leaves the same state.
    branch, model = Forced(itertools.repeat(0)), DepolarisingNoiseModel(measure_channel_prob=0.02)
    pattern.simulate(
        "densitymatrix", optimized=False, branch_selector=branch, noise_model=model, rng=np.random.default_rng(0)
    )
    wanted = predict(circuit, noise.depolarizing(0.02), input="zero", **options)
    assert branch.chance * 2 ** (nodes - 3) == pytest.approx(wanted.success_probability * wanted.state[0, 0].real)


def test_a_pattern_survives_json():
    program = build(to_pattern(Circuit(1, [gate("t", 0)]), "cluster"), **PLUS)
    model, text = noise.Model(noise.depolarizing(0.03), scaffold="ideal"), program.to_json()
    assert predict(Program.from_json(text), model).fidelity == pytest.approx(predict(program, model).fidelity)
    data = json.loads(text)
    data["steps"][0]["superposition"]["computation"]["own"]["patterns"][0]["measures"][2]["angle"] = 0.3
    with pytest.raises(SqemError, match="does not carry out the gate"):
        Program.from_json(json.dumps(data))


def test_refusals():
    uncorrected = graphix.Pattern([0], [command.N(1), command.E((0, 1)), command.M(0)])
    with pytest.raises(SqemError, match="depends on the outcomes"):
        read(uncorrected)
    uncorrected.add(command.X(1, {0}))
    assert abs(np.vdot(read(uncorrected).unitary(), GATES["h"].matrix())) == pytest.approx(2)
    with pytest.raises(SqemError, match="as many outputs as inputs"):
        read(graphix.Pattern([0], [command.M(0)]))
    with pytest.raises(SqemError, match="noise"):
        lower(uncorrected, "graphix", noise=noise.dephasing(0.1), **MB)
