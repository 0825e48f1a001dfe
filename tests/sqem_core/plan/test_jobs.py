"""Lowering, combining, limits and checkpoints: no shot is lost or paid for twice."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sqem_core import Backend, Job, Simulator, SqemError, execute, lower, noise
from sqem_core.testing import check_backend
from tests.backends import Lab
from tests.circuits import assert_same_distribution, ising
from tests.shared_files import CHECKOUT

NOISE = noise.depolarizing(0.003)
RUN = {"shots": 4500, "observable": {"ZI": 1, "XX": 1}, "compare": True}


class Service(Lab):
    """A remote queue that lives in a folder, and so outlives its client. It can kill that at its nth event."""

    max_shots, max_circuits = 1000, 2

    def __init__(self, folder, dies_at=None):
        super().__init__(NOISE)
        self.folder, self.dies_at, self.events = Path(folder), dies_at, 0

    def event(self):
        self.events += 1
        if self.events == self.dies_at:
            os._exit(9)

    def submit(self, circuits, shots):
        self.event()
        number = len(list(self.folder.glob("job*")))
        rng = np.random.default_rng([shots, *(len(circuit.operations) for circuit in circuits)])
        counts = [self.sample(circuit, shots, rng) for circuit in circuits]
        (self.folder / f"job{number}").write_text(json.dumps(counts))
        self.event()
        return f"job{number}"

    def fetch(self, job_id, circuits):
        self.event()
        return json.loads((self.folder / job_id).read_text())


def checkpointed(folder, dies_at=None):
    return execute(ising(2, 1), Service(folder, dies_at), protocol="gate", checkpoint=Path(folder, "run.json"), **RUN)


def figures_and_counts(result):
    """A call that was sent again has another id and another time."""
    return (
        result.quasi_probabilities,
        result.value,
        result.uncertainty,
        [each.counts for each in (*result.raw, *result.bare.raw)],
    )


KILLER = """
import os, sys, tempfile
from tests.sqem_core.plan.test_jobs import checkpointed
with tempfile.TemporaryDirectory() as folder:
    checkpointed(folder)  # so that the children need import nothing
for folder in sys.argv[1:]:
    if os.fork() == 0:
        checkpointed(folder, int(os.path.basename(folder)))
        os._exit(0)
    assert os.waitstatus_to_exitcode(os.wait()[1]) == 9
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.slow
def test_a_process_killed_at_any_point_resumes_to_the_same_result(tmp_path):
    (tmp_path / "whole").mkdir()
    wanted = checkpointed(tmp_path / "whole")
    batches = len(list((tmp_path / "whole").glob("job*")))
    folders = [tmp_path / str(event) for event in range(1, 3 * batches + 1)]
    for folder in folders:
        folder.mkdir()
    subprocess.run([sys.executable, "-c", KILLER, *folders], cwd=CHECKOUT, check=True)
    for folder in folders:
        events = map(json.loads, (folder / "run.json").read_text().splitlines())
        recorded = len({event["call"] for event in events if event.get("id")})
        sent = len(list(folder.glob("job*")))
        assert figures_and_counts(checkpointed(folder)) == figures_and_counts(wanted)
        assert len(list(folder.glob("job*"))) == sent + batches - recorded
        assert sent - recorded <= 1


def test_a_finished_checkpoint_costs_nothing_and_fits_no_other_run(tmp_path):
    run = {"checkpoint": tmp_path / "run.json", "passes": ["twirl"], "shots": 500}
    first, again = Lab(NOISE), Lab(NOISE, seed=1)
    assert (
        execute(ising(1, 1), first, protocol="gate", **run).counts
        == execute(ising(1, 1), again, protocol="gate", **run).counts
    )
    assert (first.shots_spent, again.shots_spent) == (500, 0)
    with pytest.raises(SqemError, match="belongs to another run"):
        execute(ising(1, 2), again, protocol="gate", **run)
    (tmp_path / "run.json").write_text((tmp_path / "run.json").read_text()[:100])
    with pytest.raises(SqemError, match="truncated"):
        execute(ising(1, 1), again, protocol="gate", **run)
    with pytest.raises(SqemError, match="cannot write"):
        execute(ising(1, 1), again, checkpoint=tmp_path / "no" / "folder.json", protocol="gate")
    assert not again.calls


def test_shots_and_circuits_are_split_to_the_limits():
    lab = Lab(max_shots=300, max_circuits=2)
    result = execute(ising(1, 1), lab, shots=5000, passes=["readout", "mix"], protocol="gate")
    assert result.shots == lab.shots_spent == 5000
    assert (max(shots for _, shots in lab.calls), max(len(circuits) for circuits, _ in lab.calls)) == (300, 2)


def test_a_failure_midway_carries_the_shots_so_far():
    class Failing(Lab):
        def run(self, circuits, shots):
            if len(self.calls) == 2:
                raise ConnectionError("the line went dead")
            return super().run(circuits, shots)

    with pytest.raises(SqemError, match="lab failed: ConnectionError: the line went dead") as refusal:
        execute(ising(1, 1), Failing(max_shots=100, max_circuits=1), shots=500, protocol="gate")
    assert [sum(counts.values()) for counts in refusal.value.raw] == [100, 100]


def test_a_fetch_is_retried_and_a_submission_never(tmp_path):
    class Flaky(Service):
        def event(self):
            self.events += 1
            if self.events == self.dies_at:
                raise TimeoutError

    assert execute(ising(1, 1), Flaky(tmp_path, dies_at=3), shots=100, protocol="gate").shots == 100
    with pytest.raises(SqemError, match="TimeoutError"):
        execute(ising(1, 1), Flaky(tmp_path, dies_at=2), shots=100, protocol="gate")
    assert len(list(tmp_path.glob("job*"))) == 2


def test_a_backend_gets_only_what_it_declares():
    lab = Lab(gates=frozenset({"ry", "rz", "cz"}), early_readout=False)
    result = execute(ising(2, 2), lab, shots=20_000, observable="ZZ", passes=["twirl"], seed=0, protocol="gate")
    assert result.value == pytest.approx(execute(ising(2, 2), observable="ZZ").value, abs=4 * result.standard_error)
    names = [op.name for op in lab.calls[0][0][0].operations if op.name != "barrier"]
    assert set(names) == {"ry", "rz", "cz", "measure"}
    assert names[-5:] == ["measure"] * 5


def test_a_saved_job_combines_on_another_day(tmp_path):
    lower(ising(2, 2), "neutral", noise=NOISE, passes="readout").save(tmp_path / "job.json")
    job = Job.load(tmp_path / "job.json")
    found = job.combine(Simulator().probabilities(job.circuits))
    assert_same_distribution(found.probabilities, execute(ising(2, 2), noise=NOISE, passes="readout").probabilities)


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ([], "1 circuit.s., but 0 result"),
        ([{"00000": 1}] * 2, "but 2 result"),
        ([{}], "empty"),
        ([{"000": 5}], "keys of 3 bits, but its circuit measures 5: it may belong to another job"),
        ([{"0x0": 5}], "not a string of 0 and 1"),
        ([{"00000": -5}], "not a count"),
        ([{"00000": float("nan")}], "not a count"),
        ([0.5], "must be counts"),
    ],
)
def test_results_that_do_not_fit_their_job_are_refused_and_handed_back(results, message):
    with pytest.raises(SqemError, match=message) as refusal:
        lower(ising(2, 1), "neutral").combine(results)
    assert refusal.value.raw is results


def spoiled(spoil):
    class Faulty(Backend):
        def run(self, circuits, shots):
            return [
                spoil(counts, circuit) for counts, circuit in zip(Lab().run(circuits, shots), circuits, strict=True)
            ]

    return Faulty()


def without_idle(counts, circuit):
    busy = {qubit for op in circuit.operations if op.is_gate for qubit in op.qubits}
    kept = [bit for bit in range(circuit.num_bits) if circuit.measured.get(bit) in busy]
    return {"".join(key[bit] for bit in kept).ljust(len(key), "0"): n for key, n in counts.items()}


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda counts, _: {key[::-1]: n for key, n in counts.items()}, "bit order"),
        (without_idle, "idle qubits"),
        (lambda counts, _: {key: n + 1 for key, n in counts.items()}, "shot totals"),
    ],
)
def test_the_conformance_suite_finds_faults(spoil, fault):
    with pytest.raises(SqemError, match=f"- {fault}: "):
        check_backend(spoiled(spoil))


def test_the_conformance_suite_passes_sound_backends(tmp_path, capsys):
    sound = Lab(NOISE)
    for backend in (None, sound, Service(tmp_path)):
        check_backend(backend)
    assert "lab will take about 47,800 shots" in capsys.readouterr().err
    assert 0 < sound.shots_spent <= 47_800
