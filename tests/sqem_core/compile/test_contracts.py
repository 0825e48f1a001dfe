"""Passes and protocols from outside, written with public names only, are never ignored in silence."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from sqem_core import Simulator, SqemError, SqemWarning, execute, hookimpl, noise, register, unregister
from sqem_core._plugins import by_name, hooks
from sqem_core.compile import Pass, Protocol
from sqem_core.estimate import Estimate, Evidence, Sample
from sqem_core.ir import Control, Operation, Superposition
from sqem_core.testing import check_pass, check_protocol
from sqem_gate import GateProtocol
from tests.chains import chain

PAIR = "qreg q[2]; ry(0.7) q[0]; cx q[0], q[1];"


class Padded(GateProtocol):
    name = "padded"

    def compute(self, superposition, assembler, qubits, branch):
        super().compute(superposition, assembler, qubits, branch)
        assembler.add([Operation("x", (qubits[0],), branch=branch)] * 2)


class Flipping(GateProtocol):
    name = "flipping"

    def recombined(self, superposition, assembler, outputs, auxiliaries):
        assembler.add([Operation("x", (outputs[0],))])


class ParityCheck(Protocol):
    """Keeps the shots whose qubits have even parity."""

    name = "parity"

    def superpose(self, computation, level):
        qubits = tuple(range(computation.num_qubits))
        return Superposition(qubits, computation, 1, Control(), None, level.selection, self.name, level.known_input)

    def expand(self, superposition, assembler, qubits, branch):
        assembler.run(superposition.computation, qubits, branch)
        (flag,) = assembler.qubits(1)
        assembler.add(Operation("cx", (qubit, flag), role="scaffold") for qubit in qubits)
        assembler.record(superposition, (), assembler.measure([flag]))

    def width(self, qubits):
        return qubits + 1


@dataclass(frozen=True)
class Repeat(Pass):
    name = "repeat"

    def variants(self, experiment, shots, rng):
        return [experiment] * 2

    def combine(self, evidence):
        return Evidence(Sample.pooled([each.sample for each in evidence]), evidence[0].layout)


class Scaled(Evidence):
    def __init__(self, inner, factor):
        super().__init__(inner.sample, inner.layout)
        self.inner, self.factor = inner, factor

    def expectation(self, bits):
        return self.factor * self.inner.expectation(bits)


@dataclass(frozen=True)
class Scale(Pass):
    factor: float = 0.5
    name = "scale"

    def combine(self, evidence):
        return Scaled(evidence[0], self.factor)


@dataclass(frozen=True)
class Overconfident(Pass):
    name = "overconfident"

    def combine(self, evidence):
        class Certain(Evidence):
            def expectation(self, bits):
                return Estimate(super().expectation(bits).value)

        return Certain(evidence[0].sample, evidence[0].layout)


class Plugin:
    @hookimpl
    def sqem_protocols(self):
        return [Padded(), Flipping(), ParityCheck()]

    @hookimpl
    def sqem_passes(self):
        return [Repeat, Scale]


@pytest.fixture
def _plugin():
    register(plugin := Plugin())
    yield
    unregister(plugin)


@pytest.mark.usefixtures("_plugin")
class TestFromOutside:
    def test_an_overridden_method_is_simulated(self):
        run = {"observable": "ZI", "noise": "depolarizing:0.02"}
        padded = execute(PAIR, protocol="padded", **run).value
        assert padded == pytest.approx(execute(PAIR, Simulator("circuit"), protocol="padded", **run).value, abs=1e-9)
        assert abs(padded - execute(PAIR, protocol="gate", **run).value) > 1e-3

    def test_a_noiseless_run_calls_the_protocol(self):
        assert execute(PAIR, protocol="flipping", observable="ZI").value == pytest.approx(-math.cos(0.7))

    def test_a_protocol_from_nothing_changes_the_answer_as_it_should(self):
        p = 0.1
        flip = noise.kraus([math.sqrt(1 - p) * np.eye(2), math.sqrt(p) * np.eye(2)[::-1]])
        model = noise.Model(two_qubit=flip, scaffold="ideal")
        result = execute(PAIR, protocol="parity", observable="ZI", noise=model)
        kept = (1 - p) ** 2 + p**2
        assert result.success_probability == pytest.approx(kept)
        assert result.value == pytest.approx(math.cos(0.7) * ((1 - p) ** 2 - p**2) / kept)

    def test_a_pass_at_the_default_stage_keeps_readout_correction(self):
        result = execute(
            "qreg q[1]; x q;", noise=noise.Model(readout=0.05), observable="Z", passes=["readout", "repeat"]
        )
        assert result.value == pytest.approx(-1)

    @pytest.mark.parametrize("others", [[], ["mix"], ["auto"]], ids=str)
    def test_a_pass_from_nothing_changes_values_and_distributions_under_any_other(self, others):
        result = execute(PAIR, passes=["scale", *others], seed=1)
        wanted = 0.5 * math.cos(0.7)
        if others != ["auto"]:
            assert result.expectation("ZI").value == pytest.approx(wanted)
        shares = result.quasi_probabilities
        from_shares = sum(share if key[0] == "0" else -share for key, share in shares.items())
        assert from_shares == pytest.approx(result.expectation("ZI").value) == pytest.approx(wanted)


def test_a_pass_that_was_asked_for_by_name_says_why_it_does_not_apply():
    with pytest.warns(SqemWarning, match="'mix' was left out, since it needs two branches, not 3"):
        execute(PAIR, noise="depolarizing:0.01", branches=3, passes=["mix"])


NEEDS = {
    "realisations": {"protocol": "interferometric"},
    "zne": {"protocol": "none"},
    **{name: {"protocol": "none"} for name in ("cdr", "amplify", "pec", "learn")},
    "rescale": {"protocol": "none"},
    "symmetry": {"protocol": "none", "circuits": [chain(3, 3)]},
}


# Each of the suite's twenty runs learns the noise anew.
SLOW = {name: pytest.param(name, marks=pytest.mark.slow) for name in ("amplify", "pec", "learn")}


@pytest.mark.parametrize("name", [SLOW.get(name, name) for name in sorted(by_name(hooks().sqem_passes()))])
def test_our_passes_conform(name):
    check_pass(name, **NEEDS.get(name, {}))


# Teleportation takes a link, not the suite's gates, and is tested against its closed form.
@pytest.mark.parametrize("name", sorted(by_name(hooks().sqem_protocols()).keys() - {"teleportation"}))
def test_our_protocols_conform(name):
    check_protocol(name)


@pytest.mark.parametrize(("step", "fault"), [(Scale, "noiseless values"), (Overconfident, "error bars")])
def test_the_suite_finds_a_faulty_pass(step, fault):
    with pytest.raises(SqemError, match=f"- {fault}: "):
        check_pass(step)


def test_the_suite_finds_a_faulty_protocol():
    class Boastful(Padded):
        name, shortcuts = "boastful", True

    for protocol, fault in ((Flipping(), "noiseless values"), (Boastful(), "shortcuts")):
        with pytest.raises(SqemError, match=f"- {fault}: "):
            check_protocol(protocol)


def test_a_pass_is_checked_on_its_authors_circuits():
    check_pass("readout", circuits=["qreg q[3]; creg c[3]; ry(0.4) q; cz q[0], q[2]; measure q -> c;"], protocol="none")
    with pytest.raises(SqemError, match="on circuit 0"):
        check_pass("zne", circuits=["qreg q[1]; h q; reset q; h q;"], protocol="none")
