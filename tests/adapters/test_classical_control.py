"""Variables, `break` and `continue`, in Qiskit and in OpenQASM, against Aer or exact values."""

import math

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr, types
from qiskit_aer import AerSimulator

from sqem_core import SqemError, execute, lower, read

SHOTS = 6000
START = "qubit[2] q; bit[3] c; "
TOSS = "reset q[0]; ry(1.3) q[0]; c[0] = measure q[0]; "
END = " c[2] = measure q[1];"


def toss(circuit, bit=0):
    circuit.reset(0)
    circuit.ry(1.3, 0)
    circuit.measure(0, bit)


def leaving_a_for_loop(circuit, jump="break"):
    with circuit.for_loop(range(4)):
        toss(circuit)
        with circuit.if_test((0, True)):
            getattr(circuit, f"{jump}_loop")()
        circuit.ry(0.7, 1)
    return f"for int i in [1:4] {{ {TOSS} if (c[0]) {jump}; ry(0.7) q[1]; }}"


def skipping_a_turn(circuit):
    return leaving_a_for_loop(circuit, "continue")


def leaving_under_two_tests(circuit):
    with circuit.for_loop(range(3)):
        toss(circuit)
        with circuit.if_test((0, False)):
            toss(circuit, 1)
            with circuit.if_test((1, True)):
                circuit.break_loop()
        circuit.ry(0.7, 1)
    second = TOSS.replace("c[0]", "c[1]")
    return f"for int i in [1:3] {{ {TOSS} if (!c[0]) {{ {second} if (c[1]) break; }} ry(0.7) q[1]; }}"


def repeating_until_success(circuit):
    with circuit.while_loop(expr.lift(True)):
        toss(circuit)
        with circuit.if_test((0, True)):
            circuit.break_loop()
        circuit.ry(0.7, 1)
    return f"while (true) {{ {TOSS} if (c[0]) break; ry(0.7) q[1]; }}"


def leaving_a_while_loop(circuit):
    with circuit.while_loop((0, False)):
        toss(circuit)
        toss(circuit, 1)
        with circuit.if_test((1, True)):
            circuit.break_loop()
        circuit.ry(0.7, 1)
    return f"while (!c[0]) {{ {TOSS} {TOSS.replace('c[0]', 'c[1]')} if (c[1]) break; ry(0.7) q[1]; }}"


def counting_tries(circuit):
    tries = circuit.add_var("tries", expr.lift(0, types.Uint(4)))
    with circuit.while_loop(expr.less(tries, 3)):
        toss(circuit)
        with circuit.if_test((0, True)):
            circuit.break_loop()
        circuit.ry(0.7, 1)
        circuit.store(tries, expr.add(tries, 1))
    return f"int tries = 0; while (tries < 3) {{ {TOSS} if (c[0]) break; ry(0.7) q[1]; tries += 1; }}"


def keeping_a_parity(circuit):
    toss(circuit)
    toss(circuit, 1)
    with circuit.if_test(circuit.add_var("odd", expr.bit_xor(circuit.clbits[0], circuit.clbits[1]))):
        circuit.x(1)
    return f"{TOSS} {TOSS.replace('c[0]', 'c[1]')} bool odd = c[0] ^ c[1]; if (odd) x q[1];"


def storing_under_a_test(circuit):
    flag = circuit.add_var("flag", False)
    toss(circuit)
    with circuit.if_test((0, False)):
        circuit.store(flag, True)
    with circuit.if_test(flag):
        circuit.x(1)
    return f"{TOSS} if (!c[0]) x q[1];"


def looping_on_a_flag(circuit):
    again = circuit.add_var("again", True)
    with circuit.while_loop(again):
        toss(circuit)
        circuit.ry(0.7, 1)
        circuit.store(again, expr.logic_not(circuit.clbits[0]))
    return f"while (!c[0]) {{ {TOSS} ry(0.7) q[1]; }}"


def distribution(counts):
    """Over the first bit and the last, which every circuit here writes."""
    return [sum(n for key, n in counts.items() if key[0] + key[-1] == ends) for ends in ("00", "01", "10", "11")]


@pytest.mark.parametrize(
    "write",
    [
        leaving_a_for_loop,
        skipping_a_turn,
        leaving_under_two_tests,
        repeating_until_success,
        leaving_a_while_loop,
    ],
)
def test_it_runs_as_aer_runs_it(write):
    circuit = QuantumCircuit(2, 3)
    text = START + write(circuit) + END
    circuit.measure(1, 2)
    counts = AerSimulator(seed_simulator=1).run(circuit, shots=SHOTS).result().get_counts()
    right = distribution({key[::-1]: count / SHOTS for key, count in counts.items()})
    for source in (circuit, text):
        assert distribution(execute(source, shots=SHOTS, seed=1, protocol="gate").probabilities) == pytest.approx(
            right, abs=0.035
        )
    job = lower(circuit, "qiskit")
    result = job.combine(AerSimulator(seed_simulator=2).run(job.circuits, shots=1000).result())
    assert distribution(result.probabilities) == pytest.approx(right, abs=0.07)


HEADS = math.sin(0.65) ** 2
TAILS = 1 - HEADS


def turned(times):
    return math.sin(0.35 * times) ** 2


@pytest.mark.parametrize(
    ("write", "chance_of_one"),
    [
        (counting_tries, sum(TAILS**n * HEADS * turned(n) for n in range(3)) + TAILS**3 * turned(3)),
        (keeping_a_parity, 2 * HEADS * TAILS),
        (storing_under_a_test, TAILS),
        (looping_on_a_flag, sum(TAILS**n * HEADS * turned(n + 1) for n in range(100))),
    ],
)
def test_variables_hold_what_was_stored(write, chance_of_one):
    circuit = QuantumCircuit(2, 3)
    text = START + write(circuit) + END
    circuit.measure(1, 2)
    for source in (circuit, text):
        found = execute(source, shots=SHOTS, seed=1, protocol="gate").probabilities
        assert sum(p for key, p in found.items() if key[-1] == "1") == pytest.approx(chance_of_one, abs=0.03)


def test_many_turns_that_test_one_bit_are_not_nested():
    circuit = read(f"{START} for int i in [1:500] {{ {TOSS} if (c[0]) break; }}")
    assert not any(inner.body for operation in circuit.operations for inner in operation.body)


def test_a_variable_that_the_bits_no_longer_tell_is_refused_by_name():
    circuit = QuantumCircuit(2, 1)
    toss(circuit)
    earlier = circuit.add_var("earlier", circuit.clbits[0])
    toss(circuit)
    with circuit.if_test(earlier):
        circuit.x(1)
    with pytest.raises(SqemError, match="variable 'earlier'"):
        read(circuit)
    with pytest.raises(SqemError, match="'n' depends on where a measurement ended a loop"):
        read(f"{START} int n = 0; for int i in [1:3] {{ {TOSS} if (c[0]) break; n += 1; }} rx(n) q[1];")
