"""The list of reasons, the manual's table of it, and what no verdict may depend on."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest

from sqem_core import Circuit, SqemWarning, execute, hookimpl, noise, register, unregister
from sqem_core.compile import Pass
from sqem_core.estimate import Reason, Reasons
from tests.backends import Lab
from tests.circuits import gate, ising
from tests.shared_files import CHECKOUT


def test_the_manual_has_the_table_of_reasons():
    table = "".join(f"| {reason} | {reason.meaning} | {reason.remedy} |\n" for reason in Reasons)
    assert f"|---|---|---|\n{table}\n" in (CHECKOUT / "docs" / "trust.md").read_text(encoding="utf-8")


def test_a_plugin_brings_reasons_of_its_own(request):
    class Optical(Reason):
        LOSS = "loss", "photons that never arrive", "a shorter fibre"

    @dataclass(frozen=True)
    class Lossy(Pass):
        name = "lossy"

        def assess(self, assessment, evidence):
            assessment.doubt(Optical.LOSS, lambda bits, value: 0.25, common=True)
            assessment.distrust(Optical.LOSS, f"Try {Optical.LOSS.remedy}.")

    class Plugin:
        @hookimpl
        def sqem_passes(self):
            return [Lossy]

    register(plugin := Plugin())
    request.addfinalizer(lambda: unregister(plugin))
    with pytest.warns(SqemWarning, match="Try a shorter fibre"):
        result = execute("qreg q[1]; x q;", observable="Z", protocol="none", passes=["lossy"])
    assert result.uncertainty == pytest.approx(0.25)


@pytest.mark.parametrize(
    "options", [{"protocol": "auto"}, {"protocol": "gate"}, {"protocol": "none", "passes": "zne"}], ids=str
)
@pytest.mark.parametrize("error", [0.003, 0.08])
def test_no_verdict_changes_with_the_unit_or_a_constant(options, error):
    def run(unit, constant):
        lab = Lab(noise.Model(two_qubit=noise.depolarizing(error, 2), readout=0.01), keeps_folds=True)
        terms = {"ZZ": unit, "ZI": -0.4 * unit, "II": constant}
        with warnings.catch_warnings(action="ignore"):
            result = execute(ising(2, 8), lab, 3000, terms, seed=0, **options)
        return result.diagnosis.verdict, (result.value - constant) / unit, result.uncertainty / abs(unit)

    verdict, *figures = run(1.0, 0.0)
    for unit, constant in ((1e-9, 0.0), (-25.0, 1e4)):
        other, *same = run(unit, constant)
        assert (other, same) == (verdict, pytest.approx(figures, rel=1e-4))


def test_no_value_lies_outside_its_observables_range():
    one, terms = Circuit(1, [gate("x", 0)]), {"Z": 2.0, "I": 1.0}
    labs = (Lab(noise.Model(readout=0.05), seed) for seed in range(20))
    values = np.array([execute(one, lab, 2000, terms, protocol="none", passes=["readout"]).value for lab in labs])
    assert values.min() == -1 < values.max()


@pytest.mark.parametrize("passes", [["readout"], ["zne", "readout"]], ids=str)
def test_a_distribution_that_readout_correction_blows_up_is_doubtful(passes):
    ghz = Circuit(6, [gate("h", 0), *(gate("cx", q, q + 1) for q in range(5))])
    run = {"protocol": "none", "passes": passes, "shots": 50_000, "seed": 0}
    with pytest.warns(SqemWarning, match="mostly noise"):
        wild = execute(ghz, noise="readout=0.42", **run)
    assert max(map(abs, wild.quasi_probabilities.values())) > 1
    assert execute(ghz, noise="readout=0.05", **run).diagnosis.verdict == "trusted"
