"""A service that keeps its jobs in files, so that they outlive the process that sent them."""

import json
import zlib
from pathlib import Path

from sqem_core import Backend, Simulator, noise
from sqem_core.routing import DeviceProperties
from tests.services.ledger import Killed

__all__ = ["PAIR", "RUN", "Broken", "FileService", "Killed"]

PAIR = "qreg q[2]; ry(0.7) q[0];" + "cx q[0], q[1];" * 9
RUN = {"observable": "ZI", "shots": 10_000, "seed": 1}
_NOISE = noise.Model(two_qubit=noise.depolarizing(0.01, 2), readout=0.02)


class Broken(Exception):
    """Some failure that nothing expects."""


class FileService(Backend):
    """A job's counts depend only on what it was sent. `touch` is told of each step of a request."""

    name = "files"
    max_circuits, shots_per_circuit = 4, True
    properties = DeviceProperties(coherent_angles={})

    def __init__(self, folder):
        self.folder = Path(folder) / "jobs"
        self.folder.mkdir(parents=True, exist_ok=True)

    def touch(self, what):
        pass

    def _shots(self):
        jobs = (json.loads((self.folder / f"job-{n}").read_text()) for n in range(len(list(self.folder.iterdir()))))
        return [sum(sum(counts.values()) for counts in job) for job in jobs]

    @property
    def bill(self):
        return sum(self._shots())

    @property
    def latest_shots(self):
        return self._shots()[-1]

    def submit(self, circuits, shots):
        self.touch("submitting")
        seed = zlib.crc32(repr([shots, [len(each.operations) for each in circuits]]).encode())
        counts = Simulator(seed=seed).run([noise.apply(_NOISE, each) for each in circuits], shots)
        job_id = f"job-{len(list(self.folder.iterdir()))}"
        (self.folder / job_id).write_text(json.dumps(counts))
        self.touch("submitted")
        return job_id

    def fetch(self, job_id, circuits):
        counts = json.loads((self.folder / job_id).read_text())
        self.touch("fetched")
        return counts
