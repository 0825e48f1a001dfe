"""Two Dask workers against one, on points of 0.2 s or more: python -m tests.benchmarks.sweep"""

import tempfile
from pathlib import Path

from sqem_studies import sweep
from tests.benchmarks.timing import best_time
from tests.circuits import hundred_gates
from tests.cluster import cluster

POINTS = 40
STUDY = {
    "task": "execute",
    "circuits": [hundred_gates(9)],
    "noise": ["two_qubit=depolarizing:0.003:2"],
    "options": {"observable": "Z" + "I" * 8},
}

if __name__ == "__main__":
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for workers in (1, 2):
            with cluster(Path(folder), workers) as (address, _):
                sweep(STUDY | {"repeats": 4}, scheduler=address)  # the workers' imports
                seconds[workers], rows = best_time(lambda: sweep(STUDY | {"repeats": POINTS}, scheduler=address), 15)
                assert not any(row["error"] for row in rows)
    print(f"{seconds[1] / POINTS:.2f} s a point; two workers are {seconds[1] / seconds[2]:.2f} times as fast as one")
