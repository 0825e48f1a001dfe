"""No shot is lost, and none is paid for twice, however a run ends."""

import json
import math
import os
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sqem_core import (
    Backend,
    Result,
    Simulator,
    SqemError,
    execute,
    execute_batch,
    hookimpl,
    quote,
    register,
    resume,
    runs,
    unregister,
)
from sqem_core.cli import main
from sqem_core.run import sample_kept
from sqem_core.store import _folder
from sqem_core.store._internal import Journal
from tests.backends import Lab
from tests.services.files import PAIR, RUN, Broken, FileService, Killed
from tests.shared_files import CHECKOUT

pytestmark = pytest.mark.filterwarnings("ignore:this result is doubtful")


def broken_run(folder, monkeypatch, point, how):
    """A default run, which breaks the so manyth time that it touches the service or the journal."""
    service, touched = FileService(folder), []

    def touch(what):
        touched.append(what)
        if len(touched) == point + 1 or (how is Killed and len(touched) > point):
            raise how

    def write(journal, real=Journal.write):
        touch("before a write")
        real(journal)
        touch("after a write")

    service.touch = touch
    with monkeypatch.context() as patched:
        patched.setattr(Journal, "write", write)
        try:
            return execute(PAIR, service, **RUN), touched
        except (how, SqemError) as error:
            return error, touched


RESUMER = """
import json, os, sys, warnings
from sqem_core import execute, resume, runs
from tests.services.files import PAIR, RUN, FileService
warnings.simplefilter("ignore")
for folder in sys.argv[1:]:
    os.environ["SQEM_RUNS"], service = f"{folder}/runs", FileService(folder)
    result = resume(runs()[0].id, service) if runs() else execute(PAIR, service, **RUN)
    print(json.dumps([result.value, result.shots, service.bill, all(each.finished for each in runs())]))
"""


@pytest.mark.parametrize(
    "how", [KeyboardInterrupt, *(pytest.param(each, marks=pytest.mark.slow) for each in (Broken, Killed))]
)
def test_a_run_that_breaks_anywhere_resumes_in_a_new_process_to_the_same_value_and_bill(tmp_path, monkeypatch, how):
    whole, touches = broken_run(tmp_path / "whole", monkeypatch, math.inf, how)
    assert "by a pilot" in whole.why
    assert len(whole.job_ids) >= 3
    orphaned = []
    for point, what in enumerate(touches):
        monkeypatch.setenv("SQEM_RUNS", str(tmp_path / str(point) / "runs"))
        ended, _ = broken_run(tmp_path / str(point), monkeypatch, point, how)
        if isinstance(ended, BaseException) and how is not Killed and "submitted" in touches[: point + 1]:
            assert f'resume("{runs()[0].id}"' in " ".join([str(ended), *getattr(ended, "__notes__", ())])
        # A job is lost if its id never came back, or if the process died in the instant before that was written.
        is_lost = what == "submitted" or (how is Killed and point > 0 and touches[point - 1] == "submitted")
        orphaned.append(FileService(tmp_path / str(point)).latest_shots if is_lost else 0)
    folders = [str(tmp_path / str(point)) for point in range(len(touches))]
    done = subprocess.run([sys.executable, "-c", RESUMER, *folders], cwd=CHECKOUT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line, lost in zip(done.stdout.splitlines(), orphaned, strict=True):
        assert json.loads(line) == [pytest.approx(whole.value, abs=1e-9), RUN["shots"], RUN["shots"] + lost, True]


def test_a_journal_is_the_users_alone_and_a_new_call_pays_for_its_own_shots(tmp_path, journals):
    service = FileService(tmp_path / "service")
    service.token = "hunter2"
    first, second = (execute(PAIR, service, **RUN) for _ in range(2))
    assert service.bill == 2 * RUN["shots"]
    assert [(set(each.job_ids), each.finished) for each in runs()] == [(set(r.job_ids), True) for r in (second, first)]
    modes = {stat.S_IMODE(path.stat().st_mode) for path in (journals, *(each.path for each in runs()))}
    assert os.name != "posix" or modes == {0o700, 0o600}
    assert "hunter2" not in runs()[0].path.read_text()
    assert resume(runs()[1].id, service).value == first.value
    assert service.bill == 2 * RUN["shots"]


def test_local_simulators_and_checkpoint_false_keep_none(journals):
    for backend, run in ((None, {}), (Lab(simulator=True), {}), (Lab(local=True), {}), (Lab(), {"checkpoint": False})):
        execute(PAIR, backend, 100, **run)
    assert not journals.exists()
    execute(PAIR, Lab(), 100)
    assert len(runs()) == 1


def test_a_folder_that_cannot_be_written_is_said_before_a_shot_is_spent(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("mine")
    monkeypatch.setenv("SQEM_RUNS", str(tmp_path / "file" / "runs"))
    lab = Lab()
    with pytest.raises(SqemError, match="Set SQEM_RUNS to a folder that can be written, or say checkpoint=False"):
        execute(PAIR, lab, **RUN)
    for path in (tmp_path, "/dev/full"):
        with pytest.raises(SqemError, match="cannot write"):
            execute(PAIR, lab, checkpoint=path, **RUN) if os.path.exists(path) else execute(PAIR, checkpoint=tmp_path)
    assert not lab.calls


def test_old_finished_runs_are_pruned_and_nothing_else(tmp_path, journals, monkeypatch):
    broken_run(tmp_path, monkeypatch, 4, Killed)
    (unfinished,), mine = runs(), journals / "notes.done.jsonl"
    mine.write_text("x" * 10**5)
    monkeypatch.setattr(_folder, "MOST_FINISHED_BYTES", 10**4)
    for _ in range(20):
        execute(PAIR, Lab(), 100)
    *finished, oldest = runs()
    assert (oldest.id, oldest.finished, mine.exists()) == (unfinished.id, False, True)
    assert 1 < len(finished) < 20
    assert sum(each.path.stat().st_size for each in finished) <= 10**4


def test_counts_outlive_a_failure_while_they_are_combined(tmp_path, monkeypatch):
    service, run = FileService(tmp_path), RUN | {"protocol": "none", "passes": ["readout"]}
    with monkeypatch.context() as patched:
        patched.setattr("sqem_readout.Readout.combine", lambda *_: [][0])
        with pytest.raises(IndexError) as caught:
            execute(PAIR, service, **run)
    assert runs()[0].id in caught.value.__notes__[0]
    assert resume(runs()[0], service).value == pytest.approx(math.cos(0.7) * (1 - 0.16 / 15) ** 9, abs=0.03)
    assert service.bill == RUN["shots"]


def test_resume_gives_what_the_call_would_have():
    lab, turning = Lab(), "OPENQASM 3.0; input float t; qubit q; ry(t) q;"
    batch = execute_batch(turning, lab, 4000, ["Z", "X"], parameters=[{"t": 0.3}, {"t": 1}], compare=True)
    (kept,), spent = sample_kept(PAIR, lab, 50), lab.shots_spent
    sampled, swept = (resume(each.id, lab) for each in runs())
    assert np.array_equal(sampled[0].rows, kept.rows)
    for again, first in zip(swept, batch, strict=True):
        assert (*again.value, *again.bare.value, again.parameters) == (
            *first.value,
            *first.bare.value,
            first.parameters,
        )
    assert lab.shots_spent == spent


class Fridge(Backend):
    def __init__(self, device, api_key="secret"):
        self.device, self.api_key, self.calls = device, api_key, 0

    def run(self, circuits, shots):
        self.calls += 1
        return Simulator(seed=1).run(circuits, shots)


@pytest.mark.parametrize(("own", "other"), [("left", "right"), (0, 1), (Path("a"), Path("b"))])
def test_a_checkpoint_is_for_one_device_whatever_its_key(tmp_path, own, other):
    run = {"protocol": "none", "shots": 100, "checkpoint": tmp_path / "run.json"}
    first = execute(PAIR, Fridge(own), **run)
    for call in (lambda device: execute(PAIR, device, **run), lambda device: resume(run["checkpoint"], device)):
        with pytest.raises(SqemError, match="differs in its backend") as caught:
            call(Fridge(other))
        assert caught.value.raw == [first.raw[0].counts]
        assert call(renewed := Fridge(own, "a new key")).counts == first.counts
        assert not renewed.calls


def test_a_checkpoint_takes_its_own_call_to_the_last_digit_but_no_other(tmp_path):
    lab, run = Lab(), {"shots": 4000, "checkpoint": tmp_path / "run.json"}
    first = execute("qreg q[1]; ry(0.3) q;", lab, observable={"Z": 0.3}, **run)
    assert execute(f"qreg q[1]; ry({0.1 + 0.2!r}) q;", lab, observable={"Z": 0.1 + 0.2}, **run).value == pytest.approx(
        first.value
    )
    with pytest.raises(SqemError, match="differs in its circuits"):
        execute("qreg q[1]; ry(0.3001) q;", lab, observable={"Z": 0.3}, **run)
    assert lab.shots_spent == 4000


def test_an_empty_reply_is_paid_for_again_and_nothing_else(tmp_path):
    service, run = FileService(tmp_path), {"protocol": "none", "shots": 6000, "checkpoint": tmp_path / "run.json"}
    service.max_shots, service.max_circuits, fetch = 2000, 1, service.fetch
    service.fetch = lambda job_id, circuits: [{}] if job_id == "job-1" else fetch(job_id, circuits)
    with pytest.raises(SqemError, match="the job job-1 is empty"):
        execute(PAIR, service, **run)
    assert (execute(PAIR, service, **run).shots, service.bill) == (6000, 8000)


def test_a_job_that_only_times_out_is_never_sent_again(tmp_path):
    service, run = FileService(tmp_path), {"protocol": "none", "shots": 4000, "checkpoint": tmp_path / "run.json"}
    service.fetch = lambda job_id, circuits: [][0]
    for _ in range(4):
        with pytest.raises(SqemError, match="not yet fetched: job-0"):
            execute(PAIR, service, **run)
    del service.fetch
    assert (execute(PAIR, service, **run).shots, service.bill) == (4000, 4000)


def test_no_more_jobs_are_open_than_the_service_allows(tmp_path):
    service, events = FileService(tmp_path), []
    service.max_shots, service.max_circuits, service.max_open_jobs, service.touch = 100, 1, 2, events.append
    assert execute(PAIR, service, 500, protocol="none").shots == 500
    assert max(np.cumsum([(each == "submitted") - (each == "fetched") for each in events])) == 2


def test_a_huge_number_of_shots_is_refused_before_it_is_packed():
    with pytest.raises(SqemError, match="50,000,000 circuits, and the limit"):
        quote(PAIR, Lab(max_shots=20_000), 10**12, protocol="gate")


def test_runs_and_resume_on_the_command_line(tmp_path, capsys):
    service = FileService(tmp_path / "service")

    class Plugin:
        @hookimpl
        def sqem_backend(self, target):
            return service if target == "files" else None

    def interrupt(what):
        if what == "fetched":
            service.touch = lambda what: None
            raise KeyboardInterrupt

    (tmp_path / "pair.qasm").write_text(PAIR)
    service.touch = interrupt
    register(plugin := Plugin())
    try:
        assert main(["run", str(tmp_path / "pair.qasm"), "--backend", "files", "--shots", "4000"]) == 130
        assert f"sqem resume {runs()[0].id}" in capsys.readouterr().err
        assert (main(["runs"]), "unfinished" in capsys.readouterr().out) == (0, True)
        assert main(["resume", runs()[0].id, "--json"]) == 0
    finally:
        unregister(plugin)
    result = Result.from_json(capsys.readouterr().out)
    assert (result.shots, result.bare.shots, service.bill, runs()[0].finished) == (4000, 4000, 8000, True)
    assert main(["resume", "20260101-000000-000000-0000"]) == 2


def test_a_last_line_that_was_damaged_after_it_was_written_is_named_and_not_paid_again(tmp_path):
    path = tmp_path / "run.json"
    execute(PAIR, Lab(), shots=2000, seed=1, checkpoint=path)
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines)[:-1] + ",}\n")
    with pytest.raises(SqemError, match=f"line {len(lines)}"):
        execute(PAIR, Lab(), shots=2000, seed=1, checkpoint=path)


def test_a_finished_run_leaves_only_its_journal(journals):
    execute(PAIR, Lab(), 100, protocol="none")
    assert list(journals.iterdir()) == [run.path for run in runs()]
