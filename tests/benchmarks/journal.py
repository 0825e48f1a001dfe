"""What the journal adds to a loop of small runs on a quick service: python -m tests.benchmarks.journal [RUNS]"""

import os
import sys
import tempfile
import time
import warnings

from sqem_core import Backend, execute, runs
from sqem_core.choose import Memory
from sqem_core.routing import DeviceProperties

CIRCUIT = "OPENQASM 3.0; input float t; qubit[2] q; ry(t) q[0];" + "cx q[0], q[1]; rx(0.3) q[1];" * 4
ANSWER_SECONDS = 0.05


class Quick(Backend):
    """It takes 50 ms for a job. It simulates nothing, so that only SQEM's own time is added to that."""

    name, shots_per_circuit, early_readout = "quick", True, False
    properties = DeviceProperties({(0, 1): 0.003}, readout_errors={0: 0.02, 1: 0.02})

    def submit(self, circuits, shots):
        self.shots = shots if isinstance(shots, list) else [shots] * len(circuits)
        return "job"

    def fetch(self, job_id, circuits):
        time.sleep(ANSWER_SECONDS)
        return list(map(self.counts, circuits, self.shots))

    def counts(self, circuit, shots):
        """All zeros, or all ones if it starts by flipping them, and one shot in forty with a wrong last bit."""
        right, wrong = "10" if circuit.operations[0].name == "x" else "01"
        return {right * circuit.num_bits: shots - shots // 40, right * (circuit.num_bits - 1) + wrong: shots // 40}


def main(count):
    """The two loops take turns, so that both meet the same load on the machine."""
    seconds, memories = {None: 0.0, False: 0.0}, {None: Memory(), False: Memory()}
    for step in range(count):
        for checkpoint in seconds:
            start = time.perf_counter()
            run = {"parameters": {"t": step / count}, "checkpoint": checkpoint, "memory": memories[checkpoint]}
            execute(CIRCUIT, Quick(), 1000, "ZZ", seed=step, **run)
            seconds[checkpoint] += time.perf_counter() - start
    size = sum(each.path.stat().st_size for each in runs()) / len(runs())
    print(f"{count:,} runs: {seconds[False]:.1f} s without a journal and {seconds[None]:.1f} s with one, ", end="")
    print(f"{seconds[None] / seconds[False] - 1:.1%} more. A journal has {size / 1000:.0f} kB.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SQEM_RUNS"] = folder
        main(int(sys.argv[1]) if sys.argv[1:] else 1000)
