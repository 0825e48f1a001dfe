"""A seeded mutation fuzzer for everything that reads a user's file: `python -m tests.fuzz_readers --minutes 10`.

Any exception other than `SqemError`, and any input that takes over ten seconds, is a finding. The exit status is
1 if there is one, and the first input for each is written to `--output`.
"""

import argparse
import collections
import json
import random
import re
import resource
import signal
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import sqem_core
import sqem_qasm
from sqem_core import Calibration, Job, Program, Result, SqemError, noise
from tests.shared_files import QASM

PROGRAMS = [
    """OPENQASM 2.0; include "qelib1.inc"; gate g(a, b) x, y { u3(a/2, -b^2, sin(pi)) x; cx x, y; barrier x; }
    opaque o x; qreg q[2]; qreg r[2]; creg c[2]; g(1, 2e-1) q, r; measure q -> c; if (c == 1) rccx q[0], q[1], r[0];""",
    """OPENQASM 3; input float t; const int n = 3; qubit[n] q; bit[n] c; let a = q[0:1] ++ q[{2}]; uint[4] k = 5;
    gate g(x) a { gphase(x); inv @ s a; } ctrl(2) @ pow(0.5) @ g(1) q[0], q[1], q[2]; negctrl @ rx(t + 1) q[0], $1;
    for int i in [0:2:n-1] { if (k[i] == 1) h a[i]; else continue; } while (k > 1) { k >>= 1; } box [2us] { x q; }""",
    """qubit[2] q; bit[2] c = "01"; bit d; stretch s; duration w = 5ns; delay[s + w] q;
    angle v = tau / 4; bool b = true;
    def f(qubit[2] a, int n) -> bit[2] { bit[2] m; reset a; rz(n) a; m = measure a; return m; }
    while (c != 0) { c = f(q, 2); } d = measure q[-1]; if (c[0] ^ !d && b) { x q[0]; } else { y q[1]; }
    int z = int[2](c); switch (z) { case 0, 1 { h q; } default { p(v) q; } } for bit e in c { if (e) z q[0]; } end;""",
]
_TOKEN = re.compile(r'\w+|"[^"]*"|\s+|.', re.DOTALL)
_ODD_WORDS = [
    "0",
    "-1",
    "1e400",
    "9" * 30,
    "9" * 5000,
    "0.5",
    "**",
    "<<",
    "²",
    "٣",
    "\0",
    "/*",
    '""',
    "$0",
    "1_",
    "0x",
    "\ud800",
]
_ODD_VALUES = [
    None,
    True,
    0,
    -1,
    1,
    2,
    3,
    64,
    10**9,
    10**30,
    10**400,
    0.5,
    1e308,
    float("nan"),
    "",
    "x",
    [],
    [[]],
    {},
    [0],
    [None],
]


def documents(folder):
    """For each kind of stored file, its reader and some samples."""
    bell = "qreg q[2]; creg c[2]; h q[0]; cx q[0], q[1]; measure q -> c;"
    rule = sqem_core.calibrate(
        "qreg q[1]; t q;", noise.Model(noise.dephasing(0.1), scaffold="ideal"), corrections="pauli"
    )
    noisy = noise.apply(noise.dephasing(0.1), sqem_core.read(bell))
    programs = [
        sqem_core.build(bell),
        sqem_core.build(noisy, branches=3, auxiliary="bell", passes="twirl"),
        sqem_core.build("qreg q[1]; t q;", selection=rule),
        sqem_core.build(PROGRAMS[2].replace("int z", "int j").replace("(z)", "(j)"), levels=2),
    ]
    jobs = []
    for options in ({}, {"observable": {"XX": 1, "ZI": 0.5}, "passes": "readout"}):
        sqem_core.lower(bell, "qasm", **options).save(folder / "job.json")
        jobs.append((folder / "job.json").read_text())

    def load_job(text):
        (folder / "job.json").write_bytes(text.encode(errors="replace"))
        job = Job.load(folder / "job.json")
        job.circuits  # noqa: B018 - lowering happens on first use
        job.combine([{"0" * circuit.num_bits: 10} for circuit in job.flat_circuits]).to_json()

    return {
        "program": (lambda text: Program.from_json(text).to_json(), [program.to_json() for program in programs]),
        "job": (load_job, jobs),
        "calibration": (lambda text: Calibration.from_json(text).to_json(), [rule.to_json()]),
        "result": (lambda text: Result.from_json(text).to_json(), [sqem_core.execute(bell, shots=9, seed=0).to_json()]),
    }


def read_qasm(text):
    circuit = sqem_qasm.read(text + "\n")
    try:
        circuit.validate()
        if len(circuit.operations) < 1000:
            sqem_qasm.read(circuit.to_qasm())
    except SqemError as error:
        raise AssertionError(f"what was read is not a sound circuit: {error}") from error


def mutate_text(text, words, rng):
    tokens = _TOKEN.findall(text)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        start = rng.randrange(len(tokens) + 1)
        other = rng.randrange(len(tokens) + 1)
        word = [rng.choice(words if rng.random() < 0.8 else _ODD_WORDS)]
        length, new = rng.choice(
            [(1, word), (1, word), (0, word), (1, []), (0, tokens[other : other + rng.randrange(20)])]
        )
        tokens[start : start + length] = new
    return "".join(tokens)


def mutate_document(text, rng):
    if rng.random() < 0.1:
        return mutate_text(text, _TOKEN.findall(text), rng)
    document = json.loads(text)
    slots, waiting = [], [document]
    for node in waiting:
        keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
        slots += [(node, key) for key in keys]
        waiting += [node[key] for key in keys]
    node, key = rng.choice(slots)
    way = rng.random()
    if way < 0.15:
        del node[key]
    else:
        node[key] = rng.choice(_ODD_VALUES) if way < 0.7 else json.loads(json.dumps(rng.choice(waiting)))
    return json.dumps(document)


def _too_slow(*_):
    raise KeyboardInterrupt("it took more than ten seconds")


def fuzz(seconds, seed, output, kinds=()):
    rng, tried, findings = random.Random(seed), collections.Counter(), {}
    real = [path.read_text() for path in sorted(QASM.glob("*/*.qasm")) if path.stat().st_size < 1000]
    words = sorted({word for program in PROGRAMS for word in _TOKEN.findall(program)})
    readers = {"qasm": (read_qasm, 10 * PROGRAMS + real), **documents(output)}
    signal.signal(signal.SIGVTALRM, _too_slow)
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        kind = rng.choice(kinds or [*readers, "qasm", "qasm"])
        read, samples = readers[kind]
        sample = rng.choice(samples)
        text = mutate_text(sample, words, rng) if kind == "qasm" else mutate_document(sample, rng)
        tried[kind] += 1
        signal.setitimer(signal.ITIMER_VIRTUAL, 10)
        try:
            read(text)
            tried[f"{kind} accepted"] += 1
        except SqemError:
            pass
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, KeyboardInterrupt) and not error.args:
                raise
            frame = [
                each for each in traceback.extract_tb(error.__traceback__) if "site-packages" not in each.filename
            ][-1]
            place = f"{kind}: {type(error).__name__} in {Path(frame.filename).name}:{frame.lineno}"
            if place not in findings:
                findings[place] = output / f"finding-{len(findings)}.txt"
                findings[place].write_bytes(text.encode(errors="replace"))
                print(ascii(f"{place}: {str(error)[:150]} ({findings[place]})"), flush=True)
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    print(dict(sorted(tried.items())), f"{len(findings)} finding(s) in {time.process_time():.0f} s of processor time")
    return findings


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=None)
    parser.add_argument("--only", nargs="+", default=(), choices=["qasm", "program", "job", "calibration", "result"])
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, resource.getrlimit(resource.RLIMIT_AS)[1]))
    warnings.simplefilter("ignore")
    folder = arguments.output or Path(tempfile.mkdtemp(prefix="sqem-fuzz-"))
    folder.mkdir(parents=True, exist_ok=True)
    raise SystemExit(bool(fuzz(60 * arguments.minutes, arguments.seed, folder, arguments.only)))
