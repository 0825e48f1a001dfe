"""What is the user's stays theirs: their files, their counts, their tables, and their way of running things."""

import copy
import csv
import inspect
import io
import json
import math
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from sqem_core import SqemError, SqemWarning, execute, execute_batch, lower, read, sqem
from sqem_core.cli import main
from sqem_studies import sweep
from tests.backends import Lab

PAIR = "qreg q[2]; ry(0.7) q[0]; cx q[0], q[1];"
STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.qasm").write_text(PAIR)
    return tmp_path


def test_a_call_is_filled_to_the_backends_limits():
    lab = Lab(max_circuits=20, max_shots=4000)
    assert execute(PAIR, lab, shots=100_000, protocol="gate").shots == 100_000
    assert len(lab.calls) == 2


@sqem(observable="Z")
def turned(angle, *, more=0.0) -> str:
    return f"qreg q[1]; ry({angle + more}) q;"


def build(angle):
    return f"qreg q[1]; ry({angle}) q;"


def run(circuit) -> dict:
    return Lab().run([read(circuit)], 100)[0]


@pytest.mark.parametrize("copied", [lambda value: pickle.loads(pickle.dumps(value)), copy.deepcopy])
def test_results_jobs_and_decorated_functions_can_be_copied(copied):
    assert copied(execute(PAIR)).expectation("IZ").value == pytest.approx(math.cos(0.7))
    job = copied(lower(PAIR, "neutral", observable="ZZ"))
    assert job.combine(Lab().run(job.circuits, 100)).value == 1
    for function in (
        turned,
        sqem(observable="Z", protocol="gate")(build),
        sqem(build, kind="builder", observable="Z", protocol="gate"),
    ):
        assert copied(copied(function))(0.3).value == pytest.approx(math.cos(0.3))
    assert copied(sqem(observable="ZZ", protocol="gate")(run))(PAIR) == 1


def test_a_decorated_function_keeps_its_signature_and_can_be_a_method():
    class Experiment:
        angle = 0.3

        @sqem(observable="Z", protocol="gate")
        def measured(self) -> str:
            return build(self.angle)

    assert Experiment().measured().value == pytest.approx(math.cos(0.3))
    assert inspect.getfullargspec(turned).kwonlyargs == ["more"]
    assert turned.__name__ == "turned"


def test_a_batch_runs_on_a_cluster_with_a_seed_for_each_part():
    distributed = pytest.importorskip("distributed")
    settings = {"observable": "Z", "shots": 2000, "seed": 1}
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        found, again = (
            execute_batch([build(1)] * 3 + [build(0)], scheduler=client, protocol="gate", **settings) for _ in range(2)
        )
        with pytest.warns(SqemWarning, match="'mix' was left out"):
            execute_batch([PAIR], scheduler=client, noise="depolarizing:0.001", branches=3, passes=["mix"])
    values = [each.value for each in found]
    assert values == pytest.approx([math.cos(1)] * 3 + [1], abs=0.07)
    assert len(set(values)) == 4
    assert values == [each.value for each in again]
    with pytest.raises(SqemError, match="is for simulators"):
        execute_batch([PAIR], Lab(), scheduler="tcp://127.0.0.1:1", protocol="gate")


@pytest.mark.parametrize(
    "arguments",
    [
        "lower mine.qasm --out ./mine.qasm",
        "lower job-0.qasm --out job.json",
        "calibrate mine.qasm --noise dephasing:0.01 --out mine.qasm",
        "run mine.qasm --plot link.png",
    ],
)
def test_an_output_never_replaces_an_input(folder, arguments, capsys):
    Path("job-0.qasm").write_text(PAIR)
    Path("link.png").symlink_to("mine.qasm")
    assert main(arguments.split()) == 2
    assert "would replace the input" in capsys.readouterr().err
    assert {path.read_text() for path in folder.iterdir()} == {PAIR}


def test_files_are_written_before_anything_is_printed(folder, monkeypatch):
    class ClosedError(Exception):
        pass

    class Closed(io.StringIO):
        def write(self, text):
            raise ClosedError

    Path("t.qasm").write_text("qreg q[1]; t q;")
    monkeypatch.setattr(sys, "stdout", Closed())
    for arguments in (
        "lower mine.qasm --observable XX+ZZ --out job.json",
        "calibrate t.qasm --noise dephasing:0.01 --auxiliary plus -o c.json",
    ):
        with pytest.raises(ClosedError):
            main(arguments.split())
    assert {"job.json", "job-0.qasm", "job-1.qasm", "c.json"} <= {path.name for path in folder.iterdir()}


def test_counts_in_qiskits_order_are_read_or_warned_of(folder, capsys):
    from qiskit import qasm2
    from qiskit_aer import AerSimulator

    Path("ry.qasm").write_text("qreg q[2]; creg c[2]; ry(1.0) q[0]; cx q[0], q[1]; x q[1]; measure q -> c;")
    main(["lower", "ry.qasm", "--out", "job.json"])
    assert "--bit-order qiskit" in capsys.readouterr().out
    counts = AerSimulator(seed_simulator=1).run(qasm2.load("job-0.qasm"), shots=10_000).result().get_counts()

    def combined(counts, *flags):
        Path("counts.json").write_text(json.dumps(counts))
        main(["combine", "job.json", "counts.json", "--json", *flags])
        return capsys.readouterr()

    right = combined(counts, "--bit-order", "qiskit")
    assert json.loads(right.out)["probabilities"]["10"] == pytest.approx(math.sin(0.5) ** 2, abs=0.02)
    assert not right.err
    assert "--bit-order qiskit" in combined(counts).err
    with pytest.warns(SqemWarning, match="other order"), pytest.raises(SqemError):
        lower("ry.qasm", "qasm").combine([{key.replace(" ", ""): count for key, count in counts.items()}])


INTERRUPTED = """
import signal, sys
from qiskit_aer import AerSimulator
from sqem_core.cli import main

start = AerSimulator.run
def run(*args, **kwargs):
    print("started", flush=True)
    return start(*args, **kwargs)

AerSimulator.run = run
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main())
"""


def test_ctrl_c_stops_a_long_run_on_aer_and_keeps_its_checkpoint(folder):
    Path("long.qasm").write_text("qreg q[9];" + "rx(0.3) q; cx q[0], q[1]; t q;" * 20)
    arguments = "run long.qasm --backend aer --shots 50000 --noise depolarizing:0.001 --checkpoint run.json"
    # Left alone, the run takes hours.
    command = [sys.executable, "-c", INTERRUPTED, *arguments.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "started\n"
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=10)[1]
        finally:
            process.kill()
    assert process.returncode == -signal.SIGINT
    assert Path("run.json").stat().st_size


STUDY = {
    "task": "execute",
    "circuits": {"pair": PAIR},
    "noise": ["dephasing:0.01", "dephasing:0.02"],
    "observable": "0.5*ZI - ZZ",
}


def rows_of(path):
    return list(csv.reader(io.StringIO(path.read_text())))


@pytest.mark.parametrize("end", ["\n", ""])
def test_a_rerun_keeps_what_was_added_to_the_table(tmp_path, end):
    table = tmp_path / "table.csv"
    first = sweep(STUDY, table)
    assert first[0]["value"] == pytest.approx(0.5 * math.cos(0.7) - 1, abs=3 * first[0]["uncertainty"])
    assert first[0]["verdict"] == "trusted"
    head, one, two = table.read_text().splitlines()
    failed = two.replace(",,p", ",it failed,p")
    table.write_text(f"{head},mine,mine\n{one},-0.25,=D2*2,no heading\n{failed},+1\nmean,,,=AVERAGE(D2:D3){end}")
    for _ in range(2):
        assert sweep(STUDY, table)[1]["error"] is None
        head, one, two, last = rows_of(table)
        place = head.index("mine")
        assert [row[place : place + 3] for row in (head, one, two)] == [
            ["mine", "mine", ""],
            ["-0.25", "=D2*2", "no heading"],
            ["+1", "", ""],
        ]
        assert last[:4] == ["mean", "", "", "=AVERAGE(D2:D3)"]


def test_an_edited_copy_of_a_row_is_named(tmp_path):
    table = tmp_path / "table.csv"
    sweep(STUDY, table)
    table.write_text(table.read_text() + table.read_text().splitlines()[1].replace("pair", "mine") + "\n")
    with pytest.raises(SqemError, match="row 3 is an edited copy"):
        sweep(STUDY, table)


def test_a_released_table_of_runs_is_resumed_and_gains_the_new_columns(tmp_path):
    table = Path(shutil.copy(STORED / "sweep-1-execute.csv", tmp_path))
    stored = next(csv.DictReader(io.StringIO(table.read_text())))
    old, new = sweep(STUDY | {"observable": "ZI", "shots": 1000}, table)
    assert (old["value"], old["uncertainty"], old["point"]) == (float(stored["value"]), None, stored["point"])
    assert new["uncertainty"] >= new["standard_error"] > 0
    assert np.shape(rows_of(table)) == (3, len(stored) + 2)
