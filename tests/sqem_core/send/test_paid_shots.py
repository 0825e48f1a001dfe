"""No shot that was paid for is lost, and none is paid for twice, on a backend of the user's own."""

import json
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sqem_core import SqemError, execute, lower, quote, resume
from sqem_core.cli import main
from sqem_core.support import locked, run_by_shots
from tests.backends import Lab

PAIR = "qreg q[2]; ry(0.7) q[0]; cx q[0], q[1];"


class Queue(Lab):
    """It cannot say whether a job has failed. Those in `dead` can never be fetched."""

    max_circuits, max_shots = 1, 1000

    def __init__(self, dead=(), error=RuntimeError):
        super().__init__()
        self.dead, self.error, self.jobs = dead, error, []

    def submit(self, circuits, shots):
        self.jobs.append(self.run(circuits, shots))
        return f"job-{len(self.jobs) - 1}"

    def fetch(self, job_id, circuits):
        if job_id in self.dead:
            raise self.error("cancelled")
        return self.jobs[int(job_id.removeprefix("job-"))]


def test_the_jobs_beside_a_cancelled_one_are_fetched_and_usable(tmp_path):
    service, run = Queue(dead={"job-1"}), {"shots": 5000, "checkpoint": tmp_path / "run.json"}
    with pytest.raises(SqemError, match="If you know that job-1 has failed") as caught:
        execute(PAIR, service, protocol="gate", **run)
    assert (len(caught.value.raw), caught.value.result.shots) == (4, 4000)
    with pytest.raises(SqemError, match="not yet fetched: job-1"):
        execute(PAIR, service, protocol="gate", **run)
    assert len(service.jobs) == 5
    with pytest.raises(SqemError, match="waits for no job 'job-0'"):
        resume(run["checkpoint"], service, failed="job-0")
    assert resume(run["checkpoint"], service, failed="job-1").shots == 5000
    assert len(service.jobs) == 6


def test_an_interrupt_names_the_jobs_that_wait():
    with pytest.raises(KeyboardInterrupt) as caught:
        execute(PAIR, Queue(dead={"job-1"}, error=KeyboardInterrupt), shots=3000, protocol="gate")
    assert "job-1, job-2" in caught.value.__notes__[0]


def test_a_second_process_is_refused_the_checkpoint_before_it_sends_anything(tmp_path):
    path = tmp_path / "run.json"
    second = f"from sqem_core import execute; execute({PAIR!r}, shots=100, checkpoint={str(path)!r})"
    with locked(path):
        refused = subprocess.run([sys.executable, "-c", second], capture_output=True, text=True, check=False)
    assert "in use by another run" in refused.stderr
    assert not path.exists()
    assert execute(PAIR, Lab(), shots=100, checkpoint=path, protocol="gate").shots == 100


def test_a_key_that_a_counts_file_repeats_loses_no_shot(tmp_path, capsys):
    lower("qreg q[1]; h q;", "qasm").save(tmp_path / "job.json")
    (tmp_path / "counts.json").write_text('[{"000": 800, "100": 120, "000": 30}]')
    assert main(["combine", str(tmp_path / "job.json"), str(tmp_path / "counts.json"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["shots"] == 950


def test_what_ran_before_a_failure_is_handed_back_in_its_place():
    def run(items, shots):
        if shots == 20:
            raise ConnectionError("gone")
        return [{item: shots} for item in items]

    with pytest.raises(SqemError, match="gone") as caught:
        run_by_shots(run, "abc", [10, 20, 10])
    assert caught.value.finished == [{"a": 10}, None, {"c": 10}]


@pytest.mark.filterwarnings("ignore::sqem_core.SqemWarning")
@given(
    shots=st.integers(150, 6000),
    least=st.sampled_from([1, 10, 100]),
    most=st.sampled_from([200, 333, 5000]),
    circuits=st.sampled_from([None, 1, 3]),
    passes=st.sampled_from([[], ["readout"], ["twirl", "readout"]]),
    observable=st.sampled_from([None, {"X": 1, "Z": 1}]),
)
def test_a_run_stays_within_the_limits_and_the_quote_or_sends_nothing(shots, least, most, circuits, passes, observable):
    lab = Lab(min_shots=least, max_shots=most, max_circuits=circuits, max_executions=4 * most)
    run, refusal = {"shots": shots, "passes": passes, "observable": observable, "seed": 1}, None
    try:
        cost = quote("qreg q[1]; ry(0.7) q;", lab, protocol="gate", **run)
    except SqemError as error:
        refusal = str(error)
    if refusal:
        with pytest.raises(SqemError, match="too few"):
            execute("qreg q[1]; ry(0.7) q;", lab, protocol="gate", **run)
        assert not lab.calls
        return
    execute("qreg q[1]; ry(0.7) q;", lab, protocol="gate", **run)
    assert all(least <= each <= most and len(sent) * each <= 4 * most for sent, each in lab.calls)
    assert lab.shots_spent <= cost.shots <= shots
    sent = sum(len(sent) for sent, _ in lab.calls), len(lab.calls), lab.shots_spent
    quoted = cost.circuits, cost.jobs, cost.shots
    assert all(a <= b for a, b in zip(sent, quoted, strict=True)) if cost.ceiling else sent == quoted
