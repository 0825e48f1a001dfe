"""A program past a limit is refused before any of it is unrolled, and one within it never is."""

import random

import pytest

from sqem_core import SqemError
from sqem_core.support import LIMITS
from sqem_core.support._internal import reading_for
from sqem_qasm import read
from sqem_qasm._gates import Gates
from sqem_qasm._recorder import Recorder

HEAD = """OPENQASM 3; qubit[3] q; bit[2] c; int n = 0; uint[2] w = 1; float t = 0.5;
gate two a, b { h a; cx a, b; }
def deep(int k, qubit[3] r) { if (k > 0) { deep(k - 1, r); deep(k - 2, r); } else h r; }
def less(int k) -> int { n += 1; return k - 1; }
def look(qubit a) -> bit { bit b; b = measure a; return b; }
"""
# With the number of gates and measurements in each, worked out by hand.
PROGRAMS = {
    "for int i in [1:100] { if (i % 4 == 0) h q; else x q[0]; }": 150,
    "for int i in [1:1000] { two q[0], q[1]; if (i == 60) break; }": 120,
    "for int i in [1:100] { if (i > 40) continue; h q[0:2]; }": 120,
    "for int i in [1:60] { c[i % 2] = measure q[0]; if (c[i % 2]) { x q[1]; } }": 120,
    "for int i in [1:60] { c[0] = measure q[0]; if (c[0]) break; x q[1]; }": 120,
    "for int i in [1:100] { if (c == i) x q[0]; h q[0]; }": 103,
    "for int i in [1:15] for int j in [1:i] h q[0];": 120,
    "for int i in [1:60] switch (i % 3) { case 0, 1 { h q; } default { } }": 120,
    "while (n < 40) { int m = n + 1; t = t * t; n = m; rx(t) q; }": 120,
    "for int i in [1:160] { w += 1; if (w == 0) h q; }": 120,
    "for int i in [1:60] { let r = q[0 : i % 3]; h r; }": 120,
    "while (less(n) < 39) h q;": 120,
    "for int i in [1:50] { for int j in [n:39] h q; n = 40; }": 120,
    "deep(8, q);": 165,
}


def room_for(operations):
    return reading_for(LIMITS["operations"] // operations)


@pytest.mark.parametrize(("program", "size"), PROGRAMS.items())
def test_a_steered_program_is_counted_exactly_and_before_it_is_unrolled(program, size, monkeypatch):
    with room_for(size):
        assert sum(not each.body for each in read(HEAD + program).walk()) == size
    monkeypatch.delattr(Gates, "expand")
    with room_for(size - 1), pytest.raises(SqemError, match=rf"line 6.*protecting {size} operations"):
        read(HEAD + program)


SIMPLE = [
    *("h q;", "two q[0], q[1];", "rx(t) q[n % 3];", "reset q[0];", "barrier q;", "pow(2) @ h q[0];"),
    *("n += 1;", "n = less(n + 2);", "w += 1;", "t = t / 2;", "deep(n % 3, q);", "{ int n = 5; deep(n - 3, q); }"),
    *("break;", "continue;", 'c = "00";'),
    *("c = measure q[0:1];", "c[0] = look(q[0]);", "{ bit b = measure q[1]; if (b) x q[0]; }"),
]
TESTS = ["n % 2 == 0", "n > 3", "w == 2", "t < 0.1", "c[0]", "c == n", "c[n % 2] && n > 1", "less(n) > 2", "true"]


def random_statement(rng, depth):
    if not depth or rng.random() < 0.4:
        return rng.choice(SIMPLE)
    body, other = (" ".join(random_statement(rng, depth - 1) for _ in range(rng.randint(1, 3))) for _ in range(2))
    return rng.choice(
        [
            f"if ({rng.choice(TESTS)}) {{ {body} }} else {{ {other} }}",
            f"if ({rng.choice(TESTS)}) {{ {body} }}",
            f"for int i in [0 : n % 4] {{ {body} }}",
            f"{{ int k = 0; while (k < 3) {{ k += 1; {body} }} }}",
            f"while (c[0]) {{ {body} c[0] = measure q[0]; }}",
            f"switch (n % 3) {{ case 0 {{ {body} }} default {{ {other} }} }}",
        ]
    )


def test_the_count_is_never_above_what_reading_spends(monkeypatch):
    rng, foreseen, recorders, compared = random.Random(1), {}, [], 0

    def note(recorder, limit, amount):
        recorders.append(recorder)
        foreseen[limit] = amount

    monkeypatch.setattr(Recorder, "check_room", note)
    for _ in range(400):
        program = f"for int i in [1:4] {{ {random_statement(rng, 3)} {random_statement(rng, 3)} }}"
        try:
            read(HEAD + program)
        except SqemError:  # such as a variable changed under a condition on a measurement
            continue
        compared += foreseen["operations"] > 0
        assert all(foreseen[limit] <= spent for limit, spent in recorders[-1]._spent.items()), program
    assert compared > 100
