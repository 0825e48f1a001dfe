"""Each figure's data, on a coarse grid, against what the paper says of it, as corrected in docs/paper.md."""

import csv
from itertools import pairwise

import pytest

from sqem_core import Circuit, SqemError, noise, predict
from sqem_core.cli import main
from sqem_studies._figures import _data, figures
from tests.circuits import gate

pytestmark = pytest.mark.slow


def column(rows, name="infidelity_ratio", **wanted):
    found = [row[name] for row in rows if all(row[key] == value for key, value in wanted.items())]
    assert found
    return found


def rises(values):
    return all(first < second for first, second in pairwise(values))


def test_any_auxiliary_helps_if_the_likelier_outcome_is_kept():
    rows = list(_data.auxiliary_choice(steps=8))
    for panel in "ab":
        ratios = column(rows, panel=panel)
        assert (min(ratios), max(ratios)) == pytest.approx((1.922, 1.954), abs=1e-3)
    assert min(column(rows, "other_outcome_ratio")) == pytest.approx(0.7575, abs=1e-4)


def test_gate_based_selections():
    rows = list(_data.gate_based_selections(p0s=(0.7, 0.9, 0.999), branches=(2, 3)))
    for row in rows:
        if row["selection"] == "probabilistic":
            no_error = row["p0"] ** (1 if row["gate"] == "T" else 2)
            assert row["infidelity_ratio"] == pytest.approx(1 + (row["branches"] - 1) * no_error)
    for name in ("T", "cNOT"):
        strict, most, every = ([r for r in rows if (r["gate"], r["selection"]) == (name, s)] for s in _data._SELECTIONS)
        assert column(most, p0=0.999) == pytest.approx([2, 3], rel=0.02)
        assert rises(column(strict, "success_probability", p0=0.9)[::-1])
        assert not rises(column(most, p0=0.7))  # more branches pay only where errors are rare
        for first, second, third in zip(strict, most, every, strict=True):
            assert first["success_probability"] < second["success_probability"] < 1
            assert third["success_probability"] == pytest.approx(1)
            assert 1 < third["infidelity_ratio"] < second["infidelity_ratio"]
            if (name, first["branches"]) == ("T", 2):
                assert second["infidelity_ratio"] > first["infidelity_ratio"]
    assert column(rows, gate="cNOT", selection="deterministic", p0=0.9)[0] == pytest.approx(1.068, abs=1e-3)


def test_nesting():
    rows = list(_data.nesting(p0s=(0.7, 0.99), depths=(3, 6, 12)))
    assert column(rows, panel="b", total_branches=4096) == pytest.approx([3317.95, 197.04, 67.90], abs=0.01)
    logarithms = column(rows, "log10_success_probability", panel="b", levels=12)
    assert logarithms == pytest.approx([-374.8, -329.8, -245.5], abs=0.05)
    for point in ({"p0": 0.7}, {"p0": 0.99}, {"levels": 3}, {"levels": 6}):
        assert rises([1, *column(rows, **point)[::-1]])  # one state, then the cycle, then the bound
    for auxiliary in ("bell", "cycle", "plus"):
        assert rises(column(rows, panel="b", auxiliary=auxiliary))
    model = noise.Model(noise.depolarizing(0.1), scaffold="ideal")
    for auxiliary in ("bell", "plus"):  # with one auxiliary throughout, nesting is just more branches
        flat = predict(Circuit(2, [gate("cx", 0, 1)]), model, auxiliary=auxiliary, verification="exact", branches=64)
        assert column(rows, auxiliary=auxiliary, levels=6) == pytest.approx([flat.infidelity_ratio])


def test_noisy_cswaps_pay_only_on_long_circuits():
    rows = list(_data.gate_based_noisy_cswap(layers=(1, 10, 100), relative=(0, 1, 10)))
    assert min(column(rows, p_relative=0)) > 1
    assert column(rows, auxiliary="bell", p_relative=1) == pytest.approx([0.610, 1.597, 1.671], abs=1e-3)
    for auxiliary in ("bell", "plus"):
        short, _, long = column(rows, auxiliary=auxiliary, p_relative=10)
        assert short < 1 < long
        for layers in (1, 10, 100):
            assert rises(column(rows, auxiliary=auxiliary, layers=layers)[::-1])
            kept = column(rows, "success_probability", auxiliary=auxiliary, layers=layers)
            assert max(kept) - min(kept) < 0.01


def test_measurement_based_selections():
    rows = list(_data.measurement_based_selections(p0s=(0.95, 0.99, 0.99999), branches=(2, 3)))
    strict = [row for row in rows if row["selection"] == "probabilistic"]
    assert column(strict, gate="cNOT", p0=0.99)[0] == pytest.approx(1.852, abs=1e-3)
    for row in strict:
        gate_based = 1 + (row["branches"] - 1) * row["p0"] ** (1 if row["gate"] == "T" else 2)
        assert 1 < row["infidelity_ratio"] < gate_based
    for name in ("T", "cNOT"):
        assert column(strict, gate=name, p0=0.99999) == pytest.approx([2, 3], rel=1e-3)
        assert min(column(rows, gate=name, selection="quasi-deterministic")) > 1
    # |+> is not what T makes of it, so shots are lost even without noise.
    assert max(column(strict, "success_probability", gate="T")) < 0.86
    assert min(column(strict, "success_probability", gate="cNOT", p0=0.99999)) > 0.999
    assert min(column(rows, gate="T", selection="deterministic")) > 1
    assert min(column(rows, gate="cNOT", selection="deterministic")) > 1


def test_deterministic_patterns_get_the_best_clifford_auxiliary():
    rows = list(_data.measurement_based_selections(p0s=(0.99,), branches=(2,)))
    assert column(rows, selection="deterministic") == pytest.approx([1.134, 1.069], abs=1e-3)


def test_noisy_cswap_patterns_leave_a_window():
    rows = list(_data.measurement_based_noisy_cswap(layers=(1, 8, 16, 64), p0s=(0.999, 0.9999)))
    assert max(column(rows, layers=1)) < 1 < min(column(rows, layers=16) + column(rows, layers=64))
    assert rises(column(rows, layers=64, verification="same"))
    # Eight layers turn |++> into a state orthogonal to it, and sixteen bring it back.
    assert max(column(rows, layers=8, verification="same")) < 1 < min(column(rows, layers=8, verification="exact"))
    assert column(rows, layers=16, verification="same") == pytest.approx(column(rows, layers=16, verification="exact"))


def test_interferometric_selections():
    rows = list(_data.interferometric_selections(p0s=(0.7, 0.9, 0.9999)))
    assert min(column(rows)) > 1
    for name in ("T", "cNOT"):
        assert column(rows, gate=name, selection="probabilistic", p0=0.9999) == pytest.approx([2, 3, 4], rel=1e-3)
        assert rises(column(rows, gate=name, selection="deterministic", p0=0.9))
    for row in rows:
        if (row["gate"], row["selection"]) == ("T", "probabilistic"):
            assert row["infidelity_ratio"] < 1 + (row["branches"] - 1) * row["p0"]  # the gate-based ratio
    options = {"protocol": "interferometric", "branches": 4, "selection": "quasi-deterministic"}
    dropped = predict(Circuit(1, [gate("t", 0)]), noise.depolarizing(0.1), **options).infidelity_ratio
    assert column(rows, gate="T", selection="probabilistic", p0=0.9, branches=4) == pytest.approx([dropped])


def test_every_picture_can_be_drawn():
    from sqem_studies._figures import _FIGURES

    figure = pytest.importorskip("matplotlib.figure")
    grids = {"auxiliary_choice": (2,), "nesting": ((0.9,), (1,))}
    for name, draw in _FIGURES.items():
        grid = grids.get(name) or (((0.9,), (2,)) if name.endswith("selections") else ((1,), (0.99,)))
        picture = figure.Figure(layout="constrained")
        draw(picture, list(getattr(_data, name)(*grid)))
        assert picture.axes[0].has_data()


def test_command_writes_a_picture_and_its_table(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    main(["figures", "--out", str(tmp_path / "new"), "--only", "nesting"])
    table, picture = tmp_path / "new" / "nesting.csv", tmp_path / "new" / "nesting.png"
    assert capsys.readouterr().out.splitlines() == [str(table), str(picture)]
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert float(list(csv.DictReader(table.read_text().splitlines()))[-1]["infidelity_ratio"]) == pytest.approx(
        67.9, abs=0.01
    )
    with pytest.raises(SqemError, match="Did you mean 'nesting'"):
        figures(tmp_path, "nestng")
    with pytest.raises(SqemError, match="cannot write"):
        figures(table, "nesting")
