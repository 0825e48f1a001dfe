"""A program past a limit is refused before much of it is unrolled, and one within it is read."""

import pytest

from sqem_core import SqemError
from sqem_core.support import LIMITS
from sqem_core.support._internal import reading_for
from sqem_qasm import _program, read
from sqem_qasm._gates import Gates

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
def test_a_steered_program_is_counted_exactly(program, size, monkeypatch):
    monkeypatch.setattr(_program, "_WORK_BEFORE_ESTIMATING", 0)
    with room_for(size):
        assert sum(not each.body for each in read(HEAD + program).walk()) == size
    with room_for(size - 1), pytest.raises(SqemError, match=rf"line \d.*protecting {size} operations"):
        read(HEAD + program)


@pytest.mark.parametrize(
    "program",
    [
        "for int i in [1:1400] for int j in [1:i] { h q; rx(j) q; }",
        "for int i in [1:1000000] { if (i < 500000) n += 1; else { h q; rx(i) q; s q; t q; } }",
        "for int i in [1:1000000] { c = measure q[0:1]; switch (c) { case 0 { h q; } default { s q; } } }",
        "for int i in [1:500000] { h q; s q; } for int i in [1:500000] { h q; s q; }",
        "for i in [1:30] for j in [1:30] for k in [1:30] for l in [1:30] { h q; s q; x q; }",
        "deep(30, q);",
        "while (true) { n += 1; c[0] = measure q[0]; if (c[0]) break; }",
        "while (n < 900000) { t = t / 2 + 1; rx(t) q; h q; n += 1; }",
    ],
)
def test_a_long_program_is_refused_with_little_of_it_built(program, monkeypatch):
    built, expand = [], Gates.expand
    monkeypatch.setattr(Gates, "expand", lambda *arguments: built.append(1) or expand(*arguments))
    with pytest.raises(SqemError, match=r"too many (operations|loop turns)"):
        read(HEAD + program)
    assert len(built) < 25_000


@pytest.mark.parametrize(
    ("program", "size"),
    [
        ("for int i in [1:4000] { n += 1; if (n < 1500) h q; }", 4497),
        ("for int i in [1:4000] { if (i == 1) for int j in [1:1000] h q; }", 3000),
        ("for int i in [1:4000] n += 1; for int j in [n:4999] h q;", 3000),
        ("while (true) { n += 1; h q; if (n >= 2000) break; }", 6000),
        ("while (n != 2000) { n += 1; h q; }", 6000),
        ("while (t < 1000) { t += 0.5; h q; }", 5997),
        ("def more() { n += 1; } while (n < 1000) { more(); h q; }", 3000),
    ],
)
def test_skipped_turns_and_calls_do_not_swell_the_estimate(program, size, monkeypatch):
    monkeypatch.setattr(_program, "_WORK_BEFORE_ESTIMATING", 0)
    with room_for(size * 3 // 2 if "break" in program else size):  # a break is found to within a thousand turns
        assert len(read(HEAD + program).operations) == size
