import math

import numpy as np
import pytest
from scipy.linalg import block_diag, fractional_matrix_power

from sqem_core import SqemError
from sqem_core.ir import GATES, Symbol
from sqem_qasm import read
from tests.adapters.sqem_qasm.reference import assert_same_distribution, assert_same_up_to_phase, distribution

TWO = 'OPENQASM 2.0; include "qelib1.inc"; '
THREE = "OPENQASM 3; qubit[4] q; bit[4] c; "


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("qreg r[3]; x r[2]; barrier r;", {"001": 1}),
        ("qreg w[1]; qreg a[1]; x w[0];", {"10": 1}),
        ("qreg r[3]; creg b[1]; creg a[2]; x r[0]; measure r[2]->b[0]; measure r[0]->a[1];", {"01": 1}),
        (
            "gate f(t) a { ry(t) a; } gate g a,b { f(pi/3) a; cx a,b; } qreg r[2]; g r[0],r[1];",
            {"00": 0.75, "11": 0.25},
        ),
        ("qreg r[1]; creg c[1]; h r[0]; measure r[0]->c[0]; if(c==1) x r[0]; measure r->c;", {"0": 1}),
        (TWO + "qreg input[1]; qreg ctrl[2]; x input; cx input[0], ctrl;", {"111": 1}),
        (TWO + "opaque unused(a) b; opaque delay(t) b; qreg q[1]; delay(10) q[0]; x q;", {"1": 1}),
        (TWO + "gate swap a, b { x a; } qreg q[2]; swap q[0], q[1];", {"10": 1}),
        (THREE + "x q[1:2];", {"0110": 1}),
        (THREE + "x q[0:2:3]; x q[-1];", {"1011": 1}),
        (THREE + "let r = q[{3, 0}] ++ q[1:1]; x r[0]; cx r[0], r[2];", {"0101": 1}),
        (THREE + "let r = q[3:-1:0]; x r[:1];", {"0011": 1}),
        (THREE + "const int n = 5; x q[n/2];", {"0010": 1}),
        (THREE + "x q[0]; for uint i in [0:1] cx q[i], q[i + 1];", {"1110": 1}),
        (THREE + "for i in {0, 1, 2, 3} { if (i == 1) continue; if (i > 2) break; x q[i]; }", {"1010": 1}),
        (THREE + "int i = 1; while (i < 4) { x q[i]; i += 2; }", {"0101": 1}),
        (THREE + 'bit[4] a = "0011"; uint[4] n = 8; for i in [0:3] if (a[i] || n[i]) x q[i];', {"1101": 1}),
        (THREE + "x q[0]; end; x q[1];", {"1000": 1}),
        (THREE + "box [10ns] { x q[0]; }\n@note anything\n#pragma anything\nx q[1];", {"1100": 1}),
        (THREE + "def twice(int n) -> int { return 2 * n; } x q[twice(1)];", {"0010": 1}),
        (THREE + "def f(qubit a) -> bit { x a; return measure a; } c[2] = f(q[0]); c[0] = measure q[1];", {"01": 1}),
        (
            THREE + "h q[0]; c[0] = measure q[0]; if (c[0]) x q[1]; else x q[2]; c = measure q;",
            {"1100": 0.5, "0010": 0.5},
        ),
        (
            THREE
            + "h q[0]; c[0] = measure q[0]; if (c[0]) { x q[0]; c[0] = measure q[0]; } else x q[2]; c = measure q;",
            {"0000": 0.5, "0010": 0.5},
        ),
        (
            THREE
            + "h q[:1]; c[:1] = measure q[:1]; if (c[0] ^ c[1]) x q[2]; if (c > 0 && !c[0]) x q[3]; c = measure q;",
            {"0000": 0.25, "1010": 0.25, "0111": 0.25, "1100": 0.25},
        ),
        (
            THREE + "h q[:1]; c = measure q; int n; n = c; switch (n) { case 1, 2 { x q[2]; } default { x q[3]; } }"
            "c = measure q;",
            {"0001": 0.25, "1010": 0.25, "0110": 0.25, "1101": 0.25},
        ),
        (THREE + "while (!c[0]) { reset q[0]; h q[0]; c[0] = measure q[0]; }", {"1": 1}),
        ("bit[2] c; x $7; c[0] = measure $2; c[1] = measure $7;", {"01": 1}),
        ("x $7; id $2;", {"01": 1}),
        ("qubit ψ; const float θ = π / 3; ry(θ) ψ;", {"0": 0.75, "1": 0.25}),
    ],
)
def test_programs_give_their_known_results(text, expected):
    circuit = read(text)
    circuit.validate()
    assert_same_distribution(distribution(circuit), expected)
    assert_same_distribution(distribution(read(circuit.to_qasm())), expected)


@pytest.mark.parametrize(
    ("header", "expression", "value"),
    [
        (TWO, "2*pi^2", 2 * math.pi**2),
        (TWO, "-2^2^-1", -math.sqrt(2)),
        (TWO, "1-2-3+8/4/2", -3),
        (TWO, "ln(exp(.5e1))*-sqrt(4.)", -10),
        (THREE, "2*-pi**2", -2 * math.pi**2),
        (THREE, "(6 ^ 3) + 0x10 + 0b11 + 1_000 % 7", 30),
        (THREE, "arccos(3 / 5)", math.acos(0.6)),
        (THREE, "tau / (1 << 1 + 1)", math.pi / 2),
    ],
)
def test_precedence_and_numbers(header, expression, value):
    assert read(f"{header} qreg r[1]; rz({expression}) r;").operations[0].params == pytest.approx((value,))


def _controlled(matrix, state):
    blocks = [np.eye(len(matrix))] * 2 ** len(state)
    blocks[int(state, 2)] = matrix
    return block_diag(*blocks)


def _unitary(call, width, definitions=""):
    qubits = ", ".join(f"q[{k}]" for k in range(width))
    return read(f"OPENQASM 3; {definitions} qubit[{width}] q; {call} {qubits};").unitary()


@pytest.mark.parametrize("name", GATES)
def test_every_gate_takes_every_modifier_with_its_exact_phase(name):
    gate = GATES[name]
    angles = (4.1, -1.3, 0.4)[: gate.params]
    call, matrix = f"{name}{angles if angles else ''}", gate.matrix(*angles)
    for modifiers, state, expected in [
        ("ctrl @", "1", matrix),
        ("negctrl @ inv @ ctrl(2) @", "011", matrix.conj().T),
        ("pow(-3) @ ctrl @", "1", np.linalg.matrix_power(matrix.conj().T, 3)),
        ("ctrl @ pow(0.3) @", "1", fractional_matrix_power(matrix * np.exp(-1e-12j), 0.3)),
    ]:
        assert_same_up_to_phase(_unitary(f"{modifiers} {call}", gate.qubits + len(state)), _controlled(expected, state))


def test_modifiers_reach_into_definitions():
    definitions = "gate f(t) a { gphase(t); h a; } gate g(t) a, b { f(t) a; negctrl @ inv @ f(2*t) a, b; s b; }"
    h = GATES["h"].matrix()
    first, second = np.kron(h * np.exp(0.3j), np.eye(2)), _controlled(h * np.exp(-0.6j), "0")
    matrix = np.kron(np.eye(2), GATES["s"].matrix()) @ second @ first
    assert_same_up_to_phase(_unitary("ctrl @ inv @ g(0.3)", 3, definitions), _controlled(matrix.conj().T, "1"))
    root = fractional_matrix_power(matrix, -0.5)
    assert_same_up_to_phase(_unitary("ctrl @ inv @ pow(0.5) @ g(0.3)", 3, definitions), _controlled(root, "1"))


def test_many_controls_cost_polynomially_many_gates():
    assert_same_up_to_phase(_unitary("ctrl(7) @ x", 8), _controlled(GATES["x"].matrix(), "1" * 7))
    qubits = ", ".join(f"q[{k}]" for k in range(41))
    assert len(read(f"qubit[41] q; ctrl(40) @ x {qubits};").operations) < 16 * 40**2


def test_inputs_stay_symbols_until_given_values():
    text = "input float theta; qubit[2] q; gate g(t) a { rx(-t/2) a; } g(theta) q[0]; rz(theta + pi) q[1];"
    assert read(text).operations[0].params == (Symbol("theta", -0.5),)
    written = read(text).to_qasm()
    assert written.count("input") == 1
    for program in (text, written):
        angles = [op.params[0] for op in read(program, inputs={"theta": 1}).operations]
        assert angles == pytest.approx([-0.5, 1 + math.pi])
    with pytest.raises(SqemError, match="no `input` called 'phi'"):
        read(text, inputs={"phi": 1})


def test_delays_are_in_seconds_and_zero_if_unknown():
    circuit = read("qubit q; stretch g; duration d = 2us; delay[d + 50 ns] q; delay[2*g] q; delay[8dt] q;")
    assert [op.params[0] for op in circuit.operations] == pytest.approx([2.05e-6, 0, 0], abs=1e-18)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("qreg q[2];\nh q[0]\ncx q[0], q[1];", "line 2, column 7: expected ';'"),
        ("qreg q[2];\n  cnott q[0], q[1];", "line 2, column 3: the gate 'cnott' is not defined. Define it"),
        ("qreg q[2];\nx q[2];", "line 2, column 3: index 2 is out of range"),
        ("qreg q[2]; cx q[0], q[0];", "same qubit twice"),
        ("qreg q[2]; qreg r[3]; cx q, r;", "different sizes"),
        ("qreg q[2]; rx q[0];", "takes 1 parameter"),
        ("qreg q[2]; cx q[0];", "acts on 2 qubit"),
        ("qreg q[2]; creg q[2];", "already declared"),
        ("qreg q[2]; creg c[1]; measure q -> c;", "2 qubit.s. into 1 bit"),
        ("qreg q[1]; rx(1/0) q;", "division by zero"),
        ("qreg q[1]; rx(1e999) q;", "too large"),
        ("qreg q[1]; rx(10^10^10) q;", "too large"),
        ("qreg q[1]; opaque magic a; magic q;", "'magic' is opaque"),
        ("qreg q[1]; /* open", "never closed"),
        ("include “qelib1.inc”;", "straight quotes"),
        ("OPENQASM 4.0;", "not version 4.0"),
        ("OPENQASM 2.0;\nqubit[2] q;", "looks like OpenQASM 3"),
        ("name,age\nAda,36\n", "not OpenQASM"),
        ("", "no qubits"),
        (THREE + "defcal x $0 { }", "pulse calibrations"),
        (THREE + "\n#pragma braket noise bit_flip(0.1) q[0]\n", "pragma changes what the circuit does"),
        (THREE + "c = measure q; rx(c) q;", "not a measured value"),
        (THREE + "int n = 0; c = measure q; if (c == 1) n = 1;", "under a condition"),
        (THREE + "bit b = 1; c = measure q; if (c == 1) b = measure q[0];", "set to a constant"),
        (THREE + "c = measure q; c[0] = c[1];", "cannot be copied"),
        (THREE + "c = measure q; int n = c; c = measure q; if (n == 1) x q;", "measured again"),
        (THREE + "c = measure q; while (c == 1) x q;", "never end"),
        (THREE + "break;", "outside any loop"),
    ],
)
def test_faults_are_named_with_their_place(text, message):
    with pytest.raises(SqemError, match=message):
        read(text)
