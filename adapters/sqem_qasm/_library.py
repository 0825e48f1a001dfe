"""The gates that need no definition: those of qelib1.inc and stdgates.inc, and a few that exporters assume."""

from sqem_core.ir import GATES

STANDARD_INCLUDES = frozenset({"qelib1.inc", "stdgates.inc"})

_SYNONYMS = {
    "u": "U u3",
    "p": "u1 phase phaseshift",
    "cx": "CX cnot",
    "cp": "cu1 cphase cphaseshift",
    "ccx": "ccnot toffoli",
    "id": "i",
    "sdg": "si",
    "tdg": "ti",
    "sx": "v",
    "sxdg": "vi",
    "rxx": "xx",
    "ryy": "yy",
    "rzz": "zz",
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
}
"""The others, as what follows `gate NAME` in OpenQASM 3. Each is parsed when it is first called."""
