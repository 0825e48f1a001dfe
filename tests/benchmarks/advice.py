"""What `advise` costs on a whole device, beside Qiskit's transpiler: `python -m tests.benchmarks.advice`."""

import time

from qiskit import transpile
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

from sqem_core import advise, lower
from tests.benchmarks.families import kicked_ising

WIDTH, NOISE = 127, "two_qubit=depolarizing:0.003:2, readout=1%"


def seconds(work):
    start = time.process_time()
    return work(), time.process_time() - start


if __name__ == "__main__":
    device, term = FakeSherbrooke(), ("I" * 63 + "Z").ljust(WIDTH, "I")
    for steps in (2, 4, 20):
        circuit = kicked_ising(WIDTH, steps)
        native = lower(circuit, "qiskit", protocol="none").circuits[0]
        _, peer = seconds(lambda native=native: transpile(native, device, seed_transpiler=0))
        for where in ({"noise": NOISE}, {"backend": device}):
            for observable in (term, None):
                advice, ours = seconds(lambda c=circuit, w=where, o=observable: advise(c, observable=o, **w))
                what = f"{steps} steps, {next(iter(where))}, {'one term' if observable else 'all Z and ZZ'}"
                print(f"{what}: {ours:.1f} s, {ours / peer:.1f} times transpiling; {advice!r}", flush=True)
