"""Short programs that would take for ever or fill the memory. Run as a module, it reads each under a 2 GB cap."""

import json
import time

from sqem_core import SqemError
from sqem_qasm import read


def _doublings(first, form, last, levels=40):
    return "OPENQASM 3; qubit q;" + first + "".join(form.format(k + 1, k) for k in range(levels)) + last


NESTED = "levels of nested definitions"
CASES = {
    "40 doublings": (_doublings("gate g0 a { x a; }", "gate g{0} a {{ g{1} a; g{1} a; }}", "g40 q;"), "operations"),
    "40 empty doublings": (_doublings("gate g0 a { }", "gate g{0} a {{ g{1} a; g{1} a; }}", "g40 q;"), "operations"),
    "40 squarings": (_doublings("gate g0 a { x a; }", "gate g{0} a {{ pow(2) @ g{1} a; }}", "g40 q;"), "operations"),
    "40 doubling subroutines": (
        _doublings("def f0() { x q; }", "def f{0}() {{ f{1}(); f{1}(); }}", "f40();"),
        "loop turns",
    ),
    "100 nested gates": (_doublings("gate g0 a { x a; }", "gate g{0} a {{ g{1} a; }}", "", 100), NESTED),
    "a huge register": ("qreg q[1000000000];", "qubits"),
    "a huge classical register": ("qreg q[1]; creg c[1000000000];", "classical bits"),
    "a gate that calls itself": ("qreg q[1]; gate g a { g a; } g q;", NESTED),
    "a subroutine that calls itself": ("qubit q; def f() { f(); } f();", NESTED),
    "a for loop of 10^12 turns": ("qubit q; for int i in [1:10**12] x q;", "loop turns"),
    "nested loops of 10^12 turns": ("qubit q; for i in [1:10**6] for j in [1:10**6] x q;", "loop turns"),
    "a while loop of 10^12 turns": (
        "qubit q; int i = 0; while (i < 10**12) { x q; i += 1; }",
        "loop turns",
    ),
    "an endless loop": ("qubit q; int i; while (true) { x q; i += 1; }", "loop turns"),
    "a loop that goes round": ("qubit q; int i = 1; while (i) { x q; i = -i; if (i > 1) break; }", "loop turns"),
    "a loop over a wide register": ("qubit[100000] q; for i in [1:1000] h q;", "operations"),
    "a huge power": ("qubit q; pow(10**12) @ h q;", "operations"),
    "deep brackets": ("qubit q; rx(" + "(" * 10**5 + "1" + ")" * 10**5 + ") q;", NESTED),
    "deep conditions": ("qubit q;" + "if (true) " * 10**4 + "x q;", NESTED),
}


def refusals():
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, resource.getrlimit(resource.RLIMIT_AS)[1]))
    found = {}
    for name, (text, _) in CASES.items():
        start = time.process_time()
        try:
            message = repr(read(text))
        except SqemError as error:
            message = str(error)
        found[name] = {"message": message, "seconds": time.process_time() - start}
    return found


if __name__ == "__main__":
    print(json.dumps(refusals(), indent=1))
