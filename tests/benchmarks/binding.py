"""What a further parameter point costs, and what passes add to lowering: `python -m tests.benchmarks.binding`."""

import subprocess
import sys
import time
import tracemalloc

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh

from sqem_core import lower
from tests.benchmarks.timing import best_time

TIME = Parameter("t")


def trotter(width=4, steps=6):
    circuit = QuantumCircuit(width)
    for _ in range(steps):
        circuit.rx(2 * TIME, range(width))
        for qubit in range(width - 1):
            circuit.rzz(-TIME, qubit, qubit + 1)
    return circuit


def lowered(device, passes):
    job = lower(trotter(), "qiskit", device, observable="ZZII", passes=passes, seed=1)
    return job, job.circuits


def first_lowering(passes):
    """In a process of its own, so that nothing is cached. Imports and the device's target are paid for beforehand."""
    device = FakeMarrakesh()
    assert device.target
    lower(QuantumCircuit(1), "qiskit")
    start = time.process_time()
    lowered(device, passes)
    print(time.process_time() - start)


def first_lowerings():
    def seconds(passes):
        command = [sys.executable, "-m", __spec__.name, passes]
        return min(float(subprocess.run(command, capture_output=True, check=True).stdout) for _ in range(3))

    plain, auto = seconds(""), seconds("auto")
    print(f"first lowering: {plain:.2f} s with no passes, {auto:.2f} s with auto, {auto / plain:.1f} times")


def further_point(device, passes):
    job, natives = lowered(device, passes)
    ours, _ = best_time(lambda: job.bind({"t": 0.3}).circuits)
    theirs, _ = best_time(lambda: [each.assign_parameters({"t": 0.3}) for each in natives if each.parameters])
    print(f"passes={passes!r}: {len(natives)} circuits, {ours * 1e3:.2f} ms a point, {ours / theirs:.2f} of Qiskit's")


def growth(device):
    job, (native, *_) = lowered(device, ["readout"])

    def cost(count):
        points = [{"t": number / count} for number in range(count)]
        seconds, _ = best_time(lambda: job.bind(points).circuits, budget=6, clock=time.process_time)
        tracemalloc.start()
        job.bind(points).circuits  # noqa: B018
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return seconds, peak

    (small_time, small_peak), (large_time, large_peak) = cost(100), cost(1000)
    print(f"1,000 points over 100: {large_time / small_time:.1f} in time, {large_peak / small_peak:.1f} in memory")

    def qiskits_own(count):
        def bound():
            return [native.assign_parameters([number / count]) for number in range(count)]

        return best_time(bound, budget=6, clock=time.process_time)[0]

    small_time, large_time = qiskits_own(100), qiskits_own(1000)
    print(f"the same for Qiskit's own binding, with no SQEM: {large_time / small_time:.1f} in time")


if __name__ == "__main__":
    if sys.argv[1:]:
        first_lowering(sys.argv[1])
    else:
        marrakesh = FakeMarrakesh()
        further_point(marrakesh, [])
        further_point(marrakesh, "auto")
        growth(marrakesh)
        first_lowerings()
