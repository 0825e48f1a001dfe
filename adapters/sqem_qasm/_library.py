"""The gates that need no definition: those of the standard includes, Braket's, and Qiskit's older names."""

from sqem_core.ir import GATES

STANDARD_INCLUDES = frozenset({"qelib1.inc", "stdgates.inc", "hqslib1.inc", "hqslib1_dev.inc"})

_SYNONYMS = {
    "u": "U u3",
    "p": "u1 phase phaseshift",
    "cx": "CX cnot",
    "cp": "cu1 cphase cphaseshift",
    "ccx": "ccnot toffoli",
    "id": "i iden",
    "rz": "Rz",
    "sdg": "si",
    "tdg": "ti",
    "sx": "v",
    "sxdg": "vi",
    "rxx": "xx",
    "ryy": "yy",
    "rzz": "zz RZZ",
}
PRIMITIVES = {
    **{name: name for name in GATES},
    **{synonym: name for name, synonyms in _SYNONYMS.items() for synonym in synonyms.split()},
}
"""The name in `GATES` of each gate that is one of those."""

DEFINITIONS = {
    "u0": "(time) a { id a; }",
    "u2": "(phi, lam) a { u(pi/2, phi, lam) a; }",
    "r": "(theta, phi) a { u(theta, phi - pi/2, pi/2 - phi) a; }",
    "cs": "a, b { cp(pi/2) a, b; }",
    "csdg": "a, b { cp(-pi/2) a, b; }",
    "csx": "a, b { ctrl @ sx a, b; }",
    "cu3": "(theta, phi, lam) a, b { ctrl @ u(theta, phi, lam) a, b; }",
    "cu": "(theta, phi, lam, gamma) a, b { p(gamma) a; ctrl @ u(theta, phi, lam) a, b; }",
    "iswap": "a, b { rxx(-pi/2) a, b; ryy(-pi/2) a, b; }",
    "dcx": "a, b { cx a, b; cx b, a; }",
    "rzx": "(theta) a, b { h b; rzz(theta) a, b; h b; }",
    "ecr": "a, b { s a; sx b; cx a, b; x a; gphase(-pi/4); }",
    "ccz": "a, b, c { h c; ccx a, b, c; h c; }",
    "rccx": "a, b, c { h c; t c; cx b, c; tdg c; cx a, c; t c; cx b, c; tdg c; h c; }",
    "rc3x": """a, b, c, d {
        h d; t d; cx c, d; tdg d; h d;
        cx a, d; t d; cx b, d; tdg d; cx a, d; t d; cx b, d; tdg d;
        h d; t d; cx c, d; tdg d; h d;
    }""",
    "c3x": "a, b, c, d { ctrl(3) @ x a, b, c, d; }",
    "c3sqrtx": "a, b, c, d { ctrl(3) @ sx a, b, c, d; }",
    "c4x": "a, b, c, d, e { ctrl(4) @ x a, b, c, d, e; }",
    # Qiskit's other names
    "c3sx": "a, b, c, d { c3sqrtx a, b, c, d; }",
    "rcccx": "a, b, c, d { rc3x a, b, c, d; }",
    "xx_plus_yy": "(theta, beta) a, b { rz(beta) a; rxx(theta/2) a, b; ryy(theta/2) a, b; rz(-beta) a; }",
    "xx_minus_yy": "(theta, beta) a, b { rz(-beta) b; rxx(theta/2) a, b; ryy(-theta/2) a, b; rz(beta) b; }",
    # Braket's
    "cv": "a, b { csx a, b; }",
    "prx": "(theta, phi) a { r(theta, phi) a; }",
    "gpi": "(phi) a { u(pi, phi, pi - phi) a; }",
    "gpi2": "(phi) a { r(pi/2, phi) a; }",
    "ms": "(phi0, phi1, theta) a, b { rz(-phi0) a; rz(-phi1) b; rxx(theta) a, b; rz(phi0) a; rz(phi1) b; }",
    "xy": "(theta) a, b { rxx(-theta/2) a, b; ryy(-theta/2) a, b; }",
    "pswap": "(phi) a, b { cx a, b; p(phi) b; cx b, a; cx a, b; }",
    "cphaseshift00": "(phi) a, b { x a; x b; cp(phi) a, b; x a; x b; }",
    "cphaseshift01": "(phi) a, b { x a; cp(phi) a, b; x a; }",
    "cphaseshift10": "(phi) a, b { x b; cp(phi) a, b; x b; }",
    # Quantinuum's
    "U1q": "(theta, phi) a { r(theta, phi) a; }",
    "ZZ": "a, b { rzz(pi/2) a, b; }",
    "Rxxyyzz": "(alpha, beta, gamma) a, b { rxx(alpha) a, b; ryy(beta) a, b; rzz(gamma) a, b; }",
}
"""The others, as what follows `gate NAME` in OpenQASM 3. Each is parsed when it is first called."""
