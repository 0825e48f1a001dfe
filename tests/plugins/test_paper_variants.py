"""The Fredkin of 25 nodes, superposed teleportation, and patterns in an interferometer."""

import math

import numpy as np
import pytest

from sqem_core import Circuit, Program, Simulator, SqemError, SqemWarning, build, execute, lower, noise, predict
from sqem_core.ir import Condition, Operation
from sqem_interferometric import vacuum_operator
from sqem_measurement._channel import NodeNoise, kraus
from sqem_measurement._fredkin_25 import kraus_25, kraus_from_rules
from sqem_measurement._library import FREDKIN
from tests.backends import Lab
from tests.circuits import gate

LAYER = [gate("cx", 0, 1), gate("t", 0), gate("t", 1)]
LARGE = {"protocol": "measurement", "patterns": "cluster", "fredkin_nodes": 25, "auxiliary": "plus"}
LINK = Circuit(1, [gate("id", 0)])
PAULIS = [gate(name, 0).matrix() for name in ("id", "x", "y", "z")]


def choi(operators):
    return sum(np.outer(each.reshape(-1), each.reshape(-1).conj()) for each in operators)


@pytest.mark.parametrize(
    ("layers", "ratio"), [(1, 0.584984), (2, 0.911767), (3, 1.089896), (4, 1.244621), (16, 1.503481)]
)
def test_the_ratio_with_the_fredkin_of_25_nodes(layers, ratio):
    found = predict(Circuit(2, LAYER * layers), noise.depolarizing(0.001), verification="exact", **LARGE)
    assert found.infidelity_ratio == pytest.approx(ratio, abs=1e-6)


def test_without_noise_the_25_nodes_are_a_fredkin():
    np.testing.assert_allclose(choi(kraus_25(NodeNoise())), choi([gate("cswap", 0, 1, 2).matrix()]), atol=1e-12)


def test_the_printed_rules_alone_give_the_channel_of_the_graph_of_15_nodes():
    byproducts = {(0, "z"): (1, 9, 11, 12, 13), (0, "x"): (7,), (1, "z"): (2, 11, 13, 14, 15)}
    byproducts |= {(1, "x"): (7, 8, 10, 12, 13, 14), (2, "z"): (3, 11, 13, 14, 15), (2, "x"): (10, 12, 13, 14)}
    angles = {9: (-1, (7,)), 10: (-1, (2, 3)), 11: (1, (8,)), 12: (1, (2, 3, 7)), 13: (-1, (2, 3, 8))}
    angles |= {14: (1, (2, 3, 7, 8)), 15: (-1, (7, 8))}
    from_graph = kraus(FREDKIN, NodeNoise(noise.depolarizing(0.03)), (False,) * 3)
    np.testing.assert_allclose(choi(kraus_from_rules(byproducts, angles, 0.02)), choi(from_graph), atol=1e-12)


def test_what_needs_the_graph_of_25_nodes_is_refused_by_name():
    circuit = Circuit(2, LAYER)
    for call in (lambda: predict(circuit, noise.dephasing(0.01), **LARGE), lambda: lower(circuit, "neutral", **LARGE)):
        with pytest.raises(SqemError, match="does not print the graph"):
            call()
    with pytest.raises(SqemError, match="15 or 25"):
        build(circuit, protocol="measurement", fredkin_nodes=20)


def pauli_link(*chances):
    weights = [1 - sum(chances), *chances]
    return noise.Model(
        noise.kraus([math.sqrt(w) * each for w, each in zip(weights, PAULIS, strict=True)]), scaffold="ideal"
    )


@pytest.mark.parametrize("branches", [2, 3])
def test_teleportation_gains_by_its_closed_form(branches):
    found = predict(LINK, pauli_link(0.1, 0.03, 0.07), protocol="teleportation", branches=branches)
    assert found.bare_fidelity == pytest.approx(0.8)
    assert found.infidelity_ratio == pytest.approx(1 + (branches - 1) * 0.8)


def test_a_local_check_gains_as_much_only_if_it_sees_every_error():
    run = {"protocol": "teleportation", "pair_check": "local"}
    assert predict(LINK, pauli_link(0.2, 0, 0), **run).infidelity_ratio == pytest.approx(1.8)
    assert 1 < predict(LINK, pauli_link(0.1, 0.03, 0.07), **run).infidelity_ratio < 1.8


def test_teleportation_on_aer_gains_by_its_closed_form():
    pytest.importorskip("qiskit_aer")
    link = Operation.block(
        "protect", [gate("id", 1), Operation.from_kraus(pauli_link(0.1, 0.03, 0.07).gate.operators, [1])]
    )
    pair = [gate("h", 0), gate("cx", 0, 1)]
    circuit = Circuit(2, [*pair, link, *reversed(pair)])
    result = execute(circuit, "aer", 4000, protocol="teleportation", selection="probabilistic", seed=1)
    kept = sum(result.counts.values())
    assert 1 - result.probabilities["00"] == pytest.approx(0.2 / 1.8, abs=3 * math.sqrt(0.1 / kept))
    assert "if_else" in lower(circuit, "qiskit", protocol="teleportation").circuits[0].count_ops()


def test_teleportation_names_what_it_cannot_do():
    with pytest.raises(SqemError, match="needs feed-forward"):
        execute(LINK, Lab(), protocol="teleportation")
    with pytest.raises(SqemError, match="around a link"):
        build(Circuit(1, [gate("h", 0)]), protocol="teleportation")


def test_a_region_around_a_teleportation_says_what_it_covers():
    correction = Operation.block("if", [gate("x", 1)], condition=Condition((0,), 1))
    region = Operation.block("protect", [gate("cx", 0, 1), Operation("measure", (0,), bits=(0,)), correction])
    with pytest.warns(SqemWarning, match="Only the stretches of gates"):
        build(Circuit(2, [region]))


@pytest.mark.parametrize("channel", [noise.depolarizing(0.02), noise.dephasing(0.02)], ids=str)
@pytest.mark.parametrize(("patterns", "nodes"), [("compact", 3), ("cluster", 5)])
def test_a_pattern_in_an_interferometer_follows_the_papers_formula(channel, patterns, nodes):
    t_gate, options = Circuit(1, [gate("t", 0)]), {"protocol": "interferometric", "patterns": patterns, "branches": 3}
    bare = predict(
        t_gate, noise.Model(channel, scaffold="ideal"), protocol="measurement", patterns=patterns
    ).bare_fidelity
    coherent = abs(vacuum_operator(channel)[0, 0]) ** (2 * nodes)
    stored = Program.from_json(build(t_gate, **options).to_json())
    for found in (predict(stored, channel), predict(t_gate, channel, simulator=Simulator("circuit"), **options)):
        assert found.bare_fidelity == pytest.approx(bare)
        assert found.fidelity == pytest.approx((bare + 2 * coherent) / (1 + 2 * coherent))


def test_an_option_of_other_protocols_names_them_all():
    with pytest.raises(SqemError, match="is for protocol='gate' or 'measurement', not 'interferometric'"):
        build(LINK, protocol="interferometric", control_state=[0.6, 0.8])
