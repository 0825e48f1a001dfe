import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sqem_core import SqemError, predict
from sqem_studies import _runners, sweep
from tests.cluster import cluster, wait_until

STORED = Path(__file__).parents[2] / "stored"
T = "qreg q[1]; t q[0];"
SMALL = {"circuits": {"T": T}, "noise": ["dephasing:0.01", "damping:0.02"], "options": {"branches": [2, 3]}}
THOUSAND = f"""
task = "execute"
repeats = 25
circuits = ["qreg q[1]; ry(0.7) q[0];"]
noise = {[f"depolarizing:{rate}e-3" for rate in range(1, 11)]}
[options]
observable = ["Z", "X"]
selection = ["virtual", "probabilistic"]
shots = 1000
"""


@pytest.fixture
def evaluated(monkeypatch):
    seen, evaluate = [], _runners.evaluate
    monkeypatch.setattr(_runners, "evaluate", lambda point: (seen.append(point.labels), evaluate(point))[1])
    return seen


@pytest.mark.parametrize("name", ["table.csv", "table.jsonl"])
def test_a_rerun_does_only_what_is_missing_wherever_the_table_was_cut(tmp_path, evaluated, name):
    path = tmp_path / name
    rows = sweep(SMALL, path)
    assert rows[3]["fidelity"] == pytest.approx(predict(T, "damping:0.02", branches=3).fidelity, rel=1e-9)
    whole = path.read_bytes()
    last_row = whole.rstrip().rindex(b"\n") + 1
    for length in [*range(last_row, len(whole.rstrip()), 7), len(whole.rstrip()) - 1]:
        path.write_bytes(whole[:length])
        evaluated.clear()
        assert sweep(SMALL, path) == rows
        assert (len(evaluated), path.read_bytes()) == (1, whole)


def test_seeds_belong_to_points_so_the_grid_can_change(tmp_path, evaluated):
    study = {**SMALL, "task": "execute", "options": {"shots": [100], "observable": "X"}, "repeats": 2}
    first = sweep(study, tmp_path / "table.csv")
    changed = {**study, "noise": ["depolarizing:0.01", "damping:0.02"]}
    second = sweep(changed, tmp_path / "table.csv")
    assert len(evaluated) == 6
    assert second[2:] == first[2:] == sweep(changed)[2:]
    assert len({row["value"] for row in first}) > 2
    assert (tmp_path / "table.csv").read_text().count("dephasing") == 2


def test_a_failing_point_is_recorded_and_the_rest_go_on():
    rows = sweep({**SMALL, "options": {"branches": [1, 2]}})
    assert ["at least 2" in (row["error"] or "") for row in rows] == [True, False] * 2
    assert [row["fidelity"] is None for row in rows] == [True, False] * 2


def test_labels_stay_text(tmp_path, evaluated):
    labels = ['=HYPERLINK("x")', 'a "b",\nc', "-1", "'quoted"]
    study = {"circuits": dict.fromkeys(labels, T), "noise": ["dephasing:0.01"]}
    for name in ("table.csv", "table.jsonl") * 2:
        assert [row["circuit"] for row in sweep(study, tmp_path / name)] == labels
    assert len(evaluated) == 2 * len(labels)
    with open(tmp_path / "table.csv", newline="") as file:
        assert [row["circuit"] for row in csv.DictReader(file)] == ["'" + labels[0], labels[1], "'-1", "''quoted"]
    assert [json.loads(line)["circuit"] for line in (tmp_path / "table.jsonl").read_text().splitlines()] == labels


@pytest.mark.parametrize("name", ["sweep-1.csv", "sweep-1.jsonl"])
def test_tables_and_studies_of_version_1(tmp_path, evaluated, name):
    rows = sweep(STORED / "study-1.toml", shutil.copy(STORED / name, tmp_path))
    assert not evaluated
    assert [row["infidelity_ratio"] for row in rows] == pytest.approx([1.9, 2.8])


def test_files_as_editors_and_spreadsheets_save_them(tmp_path, evaluated):
    (tmp_path / "my study.toml").write_text((STORED / "study-1.toml").read_text(), "utf-16", newline="\r\n")
    with open(STORED / "sweep-1.csv", newline="") as file:
        rows = [
            [
                cell.replace(".", ",") if cell[-1:].isdigit() and ":" not in cell and "/" not in cell else cell
                for cell in row
            ]
            for row in csv.reader(file)
        ]
    rows[0] = [f" {name.replace('_', ' ').title()} " for name in rows[0]]
    rows[1][-2:] = [f" {cell} " for cell in rows[1][-2:]]
    (tmp_path / "table.csv").write_text("".join(";".join(row) + "\n" for row in rows) + ";;\n", "utf-8-sig")
    assert sweep(tmp_path / "my study.toml", tmp_path / "table.csv")[0]["infidelity_ratio"] == pytest.approx(1.9)
    assert not evaluated


def rerun_with_cell(folder, column, cell, separator):
    (folder / "t.qasm").write_text("qreg q[1]; t q[0];")
    (folder / "study.toml").write_text('task = "execute"\ncircuits = ["t.qasm"]\n[options]\nshots = 100\n')
    sweep(folder / "study.toml", table := folder / "table.csv")
    header, row = csv.reader(table.read_text().splitlines())
    row[header.index(column)] = cell
    with table.open("w", newline="") as file:
        csv.writer(file, delimiter=separator).writerows([header, row])
    return sweep(folder / "study.toml", table)[0][column]


@pytest.mark.parametrize(
    ("cell", "separator", "count"),
    [("10,000", ",", 10**4), ("10\xa0000", ";", 10**4), ("1.000.000", ";", 10**6), ("500.000", ",", 500)],
)
def test_a_count_whose_digits_a_spreadsheet_has_grouped(tmp_path, cell, separator, count):
    assert rerun_with_cell(tmp_path, "shots_spent", cell, separator) == count


@pytest.mark.parametrize(("column", "cell"), [("shots_spent", "1.000"), ("success_probability", "#DIV/0!")])
def test_a_figure_that_is_ambiguous_or_no_number_is_named(tmp_path, column, cell):
    with pytest.raises(SqemError, match=f"row 1 has '{cell}' for `{column}`"):
        rerun_with_cell(tmp_path, column, cell, ";")


def test_a_title_above_the_header_is_passed_over_and_kept(tmp_path, evaluated):
    title = "Dephasing, the first point; any format,,\n,,\n"
    (tmp_path / "table.csv").write_text(title + (STORED / "sweep-1.csv").read_text())
    assert sweep(STORED / "study-1.toml", tmp_path / "table.csv")[0]["infidelity_ratio"] == pytest.approx(1.9)
    assert not evaluated
    assert (tmp_path / "table.csv").read_text().startswith(title)


def test_a_users_cell_with_a_comma_stays_as_it_was_written(tmp_path):
    header, *rows = csv.reader((STORED / "sweep-1.csv").read_text().splitlines())
    with open(table := tmp_path / "table.csv", "w", newline="") as file:
        csv.writer(file, delimiter=";").writerows([[*header, "pair"], *([*row, "3,4"] for row in rows)])
    sweep(STORED / "study-1.toml", table)
    assert [row["pair"] for row in csv.DictReader(table.read_text().splitlines())] == ["3,4", "3,4"]


def test_a_row_without_its_key_is_named(tmp_path):
    (tmp_path / "table.csv").write_text("circuit,point,format\nT,,sqem.sweep/1\n")
    with pytest.raises(SqemError, match="row 1 has lost its key"):
        sweep(STORED / "study-1.toml", tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"task": "predcit"}, "Did you mean 'predict'"),
        ({"options": {"brnaches": [2]}}, "Did you mean 'branches'"),
        ({"options": {"shots": 10}}, "not an option of `predict`"),
        ({"options": {"branches": []}}, "no values"),
        ({"circuits": ["missing.qasm"]}, "no such file"),
        ({"noise": ["depolarizing:7"]}, "between 0 and 1"),
        ({"version": 2}, "format version 2"),
        ({"repeats": 10**9}, "too many points"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(evaluated, change, message):
    with pytest.raises(SqemError, match=message):
        sweep(SMALL | change)
    assert not evaluated


@pytest.mark.parametrize("name", ["notes.csv", "notes.jsonl"])
def test_another_file_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("my,own\n1,2\n")
    with pytest.raises(SqemError, match="left alone"):
        sweep(SMALL, tmp_path / name)
    assert (tmp_path / name).read_text() == "my,own\n1,2\n"


@pytest.mark.slow
def test_a_thousand_points_give_one_table_however_they_are_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    study = tmp_path / "study.toml"
    study.write_text(THOUSAND)
    rows = sweep(study, tmp_path / "here.csv")
    assert len(rows) == 1000
    assert not any(row["error"] for row in rows)

    def started(name, address):
        command = [sys.executable, "-m", "sqem_core", "sweep", study, "--out", tmp_path / name, "--scheduler", address]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        wait_until(lambda: (tmp_path / name).exists() and lines(name) > 200)
        return process

    def lines(name):
        return (tmp_path / name).read_bytes().count(b"\n")

    with cluster(tmp_path, 2) as (address, workers):
        victim = started("killed.csv", address)
        victim.kill()
        victim.wait()
        assert lines("killed.csv") < 1000
        with distributed.Client(address, set_as_default=False) as client:
            assert sweep(study, tmp_path / "killed.csv", client) == rows
        survivor = started("one worker lost.csv", address)
        workers[0].kill()
        assert lines("one worker lost.csv") < 1000
        assert survivor.wait(120) == 0
    for name in ("killed.csv", "one worker lost.csv"):
        assert (tmp_path / name).read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_a_second_sweep_on_one_file_is_refused_and_loses_no_row(tmp_path, monkeypatch):
    out, run = tmp_path / "rows.csv", _runners.in_process

    def with_a_rival(points):
        with pytest.raises(SqemError, match="in use by another run"):
            sweep(SMALL, out)
        return run(points)

    monkeypatch.setattr(_runners, "in_process", with_a_rival)
    assert len(sweep(SMALL, out)) == len(out.read_text().splitlines()) - 1 == 4
