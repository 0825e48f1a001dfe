"""Reading OpenQASM against the reference parser, and as files grow: `python -m tests.benchmarks.qasm_reading`."""

import random
import time
import tracemalloc

import openqasm3

from sqem_qasm import read
from tests.adapters.sqem_qasm.hostile import refusals


def program(gates, width=20):
    rng = random.Random(0)
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{width}] q;"]
    for _ in range(gates):
        a, b = rng.sample(range(width), 2)
        lines.append(rng.choice([f"h q[{a}];", f"cx q[{a}], q[{b}];", f"rz({rng.random():.9f}*pi) q[{a}];"]))
    return "\n".join(lines)


def seconds(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(text):
    tracemalloc.start()
    read(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    print(f"first read, with the grammar's construction: {seconds(lambda: read(program(1)), 1):.2f} s")
    short, medium, long = (program(gates) for gates in (2000, 10_000, 100_000))
    ours, reference = seconds(lambda: read(short), 5), seconds(lambda: openqasm3.parse(short), 2)
    print(f"2,000 gates: {ours:.3f} s, openqasm3 {reference:.2f} s, {reference / ours:.1f} times as fast")
    times = seconds(lambda: read(medium), 5), seconds(lambda: read(long), 2)
    print(f"10,000 and 100,000 gates: {times[0]:.2f} s and {times[1]:.2f} s, {times[1] / times[0]:.1f} times")
    peaks = peak_bytes(medium), peak_bytes(long)
    print(f"their peak memory: {peaks[0] / 1e6:.1f} MB and {peaks[1] / 1e6:.1f} MB, {peaks[1] / peaks[0]:.1f} times")
    circuit = read(long)
    print(f"writing 100,000 gates: {seconds(circuit.to_qasm, 3):.2f} s")
    name, slowest = max(refusals().items(), key=lambda item: item[1]["seconds"])
    print(f"slowest refusal under a 2 GB cap: {name}, {slowest['seconds']:.2f} s")
