"""How soon input past each limit is refused, and what many outcomes cost: `python -m tests.benchmarks.limits`.

Each case runs in a process of its own, under a cap of 2 GB. Times are CPU seconds, without imports and set-up.
"""

import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from sqem_core import Circuit, SqemError, execute, lower
from sqem_core.ir import Operation
from sqem_core.support import LIMITS
from sqem_twirling import Twirl

CAP = 2 * 2**30
PAIR = "qreg q[2]; h q[0]; cx q[0], q[1];"
LOOP = "qubit q; for int i in [1:1000000] { h q; rx(i) q; }"
HEAD = "OPENQASM 3; qubit[2] q; bit[2] c; int n = 0; float t = 0;"
# Each passes the limit on operations, or on loop turns, only near its last turn.
STEERED = {
    "gates under a measured `if`": "c = measure q; for int i in [1:1000000] { if (c[i % 2]) { h q[0]; rx(i) q[1]; } }",
    "gates under an `if`": "for int i in [1:1000000] { if (i % 2 == 0) { h q; rx(i) q; } }",
    "gates under `else`": "for int i in [1:1000000] { if (i < 500000) n += 1; else { h q; rx(i) q; } }",
    "gates under a `switch`": "for int i in [1:1000000] { switch (i % 3) { case 0 { h q; } default { s q; } } }",
    "a loop with `break`": "for int i in [1:1000000] { h q[0]; rx(i) q[1]; if (i > 900000) break; }",
    "a loop with `continue`": "for int i in [1:1000000] { if (i % 10 == 0) continue; h q[0]; rx(i) q[1]; }",
    "a measured `break`": "for int i in [1:1000000] { h q[0]; c[i % 2] = measure q[0]; if (c[i % 2]) break; }",
    "a `while` loop": "while (n < 1000000) { t = 0.5 * t + 1; h q[0]; rx(t) q[1]; n += 1; }",
    "a `while` loop that counts its attempts": "while (true) { n += 1; c[0] = measure q[0]; if (c[0]) break; }",
    "a triangle of loops": "for int i in [1:1400] { for int j in [1:i] { h q[0]; rx(j) q[1]; } }",
    "a loop with `return`": "def f(qubit a) { for int i in [1:999999] { h a; s a; if (i > 900000) return; } } f(q[0]);",
    "a recursion": "def f(int k, qubit[2] a) { if (k > 0) { f(k - 1, a); f(k - 1, a); } else h a; } f(40, q);",
}
NOISE = "dephasing:0.001"


def huge_file():
    path = Path(tempfile.mkdtemp(), "huge.qasm")
    with path.open("wb") as file:
        file.truncate(LIMITS["bytes in a file"] + 1)
    return path


def qiskit_loops(*turns):
    from qiskit import QuantumCircuit
    from qiskit.circuit import Parameter

    angle, body = Parameter("i"), QuantumCircuit(1)
    body.h(0)
    body.rx(angle, 0)
    for level, count in enumerate(turns):
        body, inner = QuantumCircuit(1), body
        body.for_loop(range(count), None if level else angle, inner, [0], [])
    return body


def qiskit_doubling():
    from qiskit import QuantumCircuit
    from qiskit.circuit import Gate
    from qiskit.circuit.library import HGate

    gate = HGate()
    for level in range(40):
        definition = QuantumCircuit(1)
        definition.append(gate, [0])
        definition.append(gate, [0])
        gate = Gate(f"twice_{level}", 1, [])
        gate.definition = definition
    return definition


def cirq_loop():
    import cirq

    body = cirq.FrozenCircuit(cirq.H(cirq.q(0)), cirq.T(cirq.q(0)))
    return cirq.Circuit(cirq.CircuitOperation(body, repetitions=10**6))


def wide_matrix():
    from qiskit import QuantumCircuit
    from qiskit.circuit import Gate

    circuit = QuantumCircuit(20)
    circuit.append(Gate("wide", 20, []), range(20))
    return circuit


def command(*flags):
    from sqem_core.cli import main

    path = Path(tempfile.mkdtemp(), "loop.qasm")
    path.write_text(LOOP)

    def run():
        if main([flags[0], str(path), *flags[1:]]):
            raise SqemError("too many, as the command has printed")

    return run


REFUSALS = {
    "bytes in a file": lambda: partial(execute, huge_file()),
    "qubits": lambda: partial(execute, "qreg q[1000000000];"),
    "classical bits": lambda: partial(execute, "qreg q[1]; creg c[1000000000];"),
    "loop turns": lambda: partial(execute, "qubit q; for int i in [0:1000000000] { h q; }"),
    "a loop of six gates": lambda: partial(execute, LOOP.replace("h q;", "h q;" * 5)),
    "a loop, two branches": lambda: partial(execute, LOOP, noise=NOISE),
    "a loop, three branches": lambda: partial(execute, LOOP, noise=NOISE, branches=3),
    "a loop, lowered": lambda: partial(lower, LOOP, "qasm"),
    "a shorter loop, 30 branches": lambda: partial(lower, LOOP.replace("000]", "00]"), "qasm", branches=30),
    "nested loops": lambda: partial(
        lower, "qubit q; for int i in [1:999] { for int j in [1:999] { h q; t q; } }", "qasm"
    ),
    **{name: lambda text=text: partial(execute, HEAD + text) for name, text in STEERED.items()},
    "a loop on the command line": lambda: command("run", "--branches", "3"),
    "a long file": lambda: partial(lower, "qubit q;" + "h q;" * 2_000_000, "qasm"),
    "a long circuit": lambda: partial(lower, Circuit(1, (Operation("h", (0,)),) * 2_000_000), "qasm"),
    "Qiskit's loop": lambda: partial(lower, qiskit_loops(10**6), "qiskit"),
    "Qiskit's nested loops": lambda: partial(execute, qiskit_loops(1000, 1000, 1000)),
    "Qiskit's nested gates": lambda: partial(execute, qiskit_doubling()),
    "Cirq's loop": lambda: partial(lower, cirq_loop(), "cirq"),
    "nested blocks": lambda: partial(execute, "qubit q;" + "{" * 1000 + "h q;" + "}" * 1000),
    "qubits of a matrix": lambda: partial(execute, wide_matrix()),
    "branches in a circuit": lambda: partial(lower, PAIR, "qasm", branches=10**9),
    "branches": lambda: partial(execute, PAIR, branches=10**13),
    "levels in a circuit": lambda: partial(lower, PAIR, "qasm", levels=40),
    "levels": lambda: partial(execute, PAIR, levels=10**9),
    "shots": lambda: partial(execute, PAIR, shots=10**13),
    "twirls": lambda: lambda: lower(PAIR, "qasm", passes=[Twirl(circuits=10**9)]),
}


def refusal(name):
    work = REFUSALS[name]()
    start = time.process_time()
    try:
        work()
    except SqemError as error:
        return f"{time.process_time() - start:5.2f} s  {name}: {str(error)[:90]}"
    return f"NOT REFUSED: {name}"


def outcomes(count):
    """The time to combine `count` distinct outcomes of 50 bits, and to give `probabilities` and `to_json`."""
    job = lower("qreg q[50]; h q;", "qasm")
    (flat,) = job.flat_circuits
    rows = np.zeros((count, flat.num_bits), dtype=np.uint8)
    rows[:, :50] = np.random.default_rng(1).integers(0, 2, (count, 50), dtype=np.uint8)
    counts = dict.fromkeys(((row + ord("0")).tobytes().decode() for row in rows), 1)
    del rows
    job.combine([{next(iter(counts)): 1}]).to_json()  # so that no import is timed
    start = time.process_time()
    result = job.combine([counts])
    assert len(result.probabilities) == count
    assert result.to_json()
    return f"{time.process_time() - start:.3f} {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f}"


def capped(*arguments):
    run = [sys.executable, "-W", "ignore", "-m", "tests.benchmarks.limits", *arguments]
    done = subprocess.run(run, capture_output=True, text=True, check=False, timeout=120)
    return done.stdout.strip() or f"FAILED: {arguments} {done.stderr[-300:]}"


def compare_outcomes():
    """The small case runs before and after the large one, so that both meet the same load on the machine."""
    runs = [tuple(map(float, capped("outcomes", str(count)).split())) for count in [*[10**5] * 3, 10**6, *[10**5] * 3]]
    large, small = runs.pop(3), np.mean(runs, axis=0)
    print(f"100,000 outcomes: {small[0]:.2f} s, {small[1]:.2f} GB; 1,000,000: {large[0]:.2f} s, {large[1]:.2f} GB")
    print(f"ten times the outcomes take {large[0] / small[0]:.1f} times as long")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
        print(refusal(sys.argv[2]) if sys.argv[1] == "refuse" else outcomes(int(sys.argv[2])))
    else:
        for case in REFUSALS:
            print(capped("refuse", case), flush=True)
        compare_outcomes()
