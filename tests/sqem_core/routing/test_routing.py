import itertools
import pickle
from collections import Counter

import numpy as np
import pytest

from sqem_core import Backend, Circuit, Simulator, SqemError, build, execute, noise, protect
from sqem_core.compile import compile_program
from sqem_core.ir import Operation, final_measurements
from sqem_core.routing import DeviceProperties
from sqem_core.routing._fredkins import LINE_FORMS, gates_of
from sqem_core.routing._internal import fit_together
from tests.adapters.sqem_qasm.reference import assert_same_distribution, assert_same_up_to_phase

pytestmark = pytest.mark.slow


def _heavy_hex(rows=6, length=16):
    pairs = [(row * length + k, row * length + k + 1) for row in range(rows) for k in range(length - 1)]
    bridges = [(row, k) for row in range(rows - 1) for k in range(3 - 2 * (row % 2), length, 4)]
    for bridge, (row, k) in enumerate(bridges, rows * length):
        pairs += [(row * length + k, bridge), ((row + 1) * length + k, bridge)]
    return pairs


LATTICES = {
    "heavy-hex": _heavy_hex(),
    "line": [(k, k + 1) for k in range(10, 23)],
    "grid": [(k, k + 1) for k in range(25) if k % 5 < 4] + [(k, k + 5) for k in range(20)],
    "complete": list(itertools.combinations(range(14), 2)),
}


class Lattice(Backend):
    """Refuses gates off its coupling, and simulates the qubits that are used."""

    name = "the lattice"
    simulator = feed_forward = reset = loops = True

    def __init__(self, kind="heavy-hex", properties=None):
        self.coupling, self.properties = frozenset(LATTICES[kind]), properties

    def probabilities(self, circuits):
        small = []
        for circuit in circuits:
            assert all(tuple(sorted(gate.qubits)) in self.coupling for gate in _pairs(circuit))
            used = sorted({qubit for operation in circuit.operations for qubit in operation.qubits})
            number = {qubit: index for index, qubit in enumerate(used)}
            small.append(Circuit(len(used), [op.on(number) for op in circuit.operations], circuit.registers))
        return Simulator().probabilities(small)


def _pairs(circuit):
    return [operation for operation in circuit.walk() if operation.is_gate and len(operation.qubits) > 1]


def _chain(width, steps=5):
    layer = "".join(f"cx q[{k}], q[{k + 1}]; rz(0.5) q[{k + 1}]; cx q[{k}], q[{k + 1}];" for k in range(width - 1))
    return f"qreg q[{width}];" + steps * f"rx(0.5) q; {layer}"


TANGLE = (
    "qreg q[4]; ry(1) q; cx q[0], q[2]; ccx q[1], q[2], q[3]; rx(2) q[1]; cry(1) q[3], q[0]; cz q[1], q[0]; h q[0];"
)
SMALL = "qreg q[2]; ry(1) q[0]; cx q[0], q[1]; rx(0.4) q[1];"
DYNAMIC = """qubit[4] q; bit[4] c; ry(1) q[0]; cx q[0], q[1]; c[0] = measure q[0];
if (c[0]) { cx q[1], q[2]; cry(1) q[2], q[3]; cx q[3], q[1]; cx q[3], q[0]; }
while (c[0]) { cx q[0], q[2]; ch q[3], q[1]; cx q[1], q[2]; reset q[0]; c[0] = measure q[0]; } c = measure q;"""


@pytest.mark.parametrize("form", LINE_FORMS, ids=lambda form: f"{form.control}{form.order}")
def test_each_form_is_a_fredkin_and_a_reordering(form):
    gates = gates_of(form)
    targets = [place for place in range(3) if place != form.control]
    fredkin = Circuit(3, [Operation("cswap", (form.control, *targets))]).unitary()
    reordered = fredkin.reshape(2, 2, 2, 8).transpose(*form.order, 3).reshape(8, 8)
    assert_same_up_to_phase(Circuit(3, gates).unitary(), reordered)
    assert [abs(gate.qubits[0] - gate.qubits[1]) for gate in gates if len(gate.qubits) == 2] == [1] * form.cost


@pytest.mark.parametrize("kind", LATTICES)
@pytest.mark.parametrize(
    ("source", "options"),
    [
        (TANGLE, {}),
        (SMALL, {"auxiliary": "bell"}),
        (SMALL, {"branches": 3, "auxiliary": "plus"}),
        ("qreg q[1]; ry(1) q;", {"branches": 5}),
        ("qreg q[1]; ry(1) q;", {"levels": 2}),
        (protect(SMALL + "cx q[1], q[0]; h q;", gates="cx"), {}),
        (protect(DYNAMIC, gates="ry"), {}),
    ],
    ids=["tangled", "bell", "three branches", "five branches", "nested", "regions", "dynamic"],
)
def test_routing_changes_no_result(kind, source, options):
    routed, free = (
        execute(source, backend, compare=True, protocol="gate", **options) for backend in (Lattice(kind), None)
    )
    assert routed.success_probability == pytest.approx(1)
    assert_same_distribution(routed.probabilities, free.probabilities)
    assert_same_distribution(routed.bare.probabilities, free.probabilities)


@pytest.mark.parametrize("kind", ["heavy-hex", "line"])
def test_routing_keeps_what_the_branches_interfere_to(kind):
    """Without noise the branches are equal, and a Fredkin that did nothing would go unnoticed."""
    model = noise.Model(noise.amplitude_damping(0.05), two_qubit=noise.dephasing(0), scaffold="ideal")
    source = "qreg q[3]; ry(1) q; cx q[0], q[1]; rx(2) q; cx q[1], q[2]; ry(0.3) q;"
    routed, free = (execute(source, backend, noise=model, protocol="gate") for backend in (Lattice(kind), None))
    assert routed.success_probability == pytest.approx(free.success_probability)
    assert_same_distribution(routed.quasi_probabilities, free.quasi_probabilities)


@pytest.mark.parametrize(("kind", "width", "most"), [("heavy-hex", 3, 42), ("heavy-hex", 4, 62), ("complete", 4, 28)])
def test_the_scaffolds_cost(kind, width, most):
    circuit = compile_program(build(_chain(width)), Lattice(kind)).circuit
    counts = Counter((gate.role, gate.branch) for gate in _pairs(circuit))
    assert counts.pop(("scaffold", 0)) <= most
    assert counts == dict.fromkeys([("computation", 0), ("computation", 1), ("inverse", 1)], 10 * (width - 1))


def test_a_computation_that_needs_swaps_gets_the_same_ones_in_every_copy():
    gates = _pairs(compile_program(build(TANGLE + 3 * TANGLE[10:]), Lattice()).circuit)
    copies = [
        [gate for gate in gates if (gate.role, gate.branch) == key]
        for key in (("computation", 0), ("computation", 1), ("inverse", 1))
    ]
    assert len({len(copy) for copy in copies}) == 1
    assert not {qubit for gate in copies[0] for qubit in gate.qubits} & {
        qubit for gate in copies[1] for qubit in gate.qubits
    }


@pytest.mark.parametrize("width", [3, 10])
def test_measurements_stay_final_and_the_data_are_read_before_the_inverse(width):
    circuit = compile_program(build(_chain(width)), Lattice()).circuit
    names = [op.role if op.name != "measure" else f"bit {op.bits[0]}" for op in circuit.operations]
    assert len(final_measurements(circuit)) == 2 * width + 1
    assert max(names.index(f"bit {bit}") for bit in range(width + 1)) < names.index("inverse")
    assert Counter(gate.role for gate in _pairs(circuit))["computation"] == 2 * 10 * (width - 1)
    assert all(tuple(sorted(gate.qubits)) in Lattice().coupling for gate in _pairs(circuit))


def test_a_long_ladder_swaps_the_registers():
    start = [Operation("x", (qubit,)) for qubit in (0, 1, 4, 9, 12)]
    ladder = [Operation("cswap", (0, 1 + k, 10 + k), role="scaffold") for k in range(9)]
    reads = [Operation("measure", (qubit,), bits=(qubit,)) for qubit in range(19)]
    (routed,) = fit_together([Circuit(19, [*start, *ladder, *reads])], Lattice("grid"))
    assert_same_distribution(Lattice("grid").probabilities([routed])[0], {"1" + "001000000" + "100100001": 1})


def test_calibration_decides_the_place():
    good = {*range(32, 48), *range(100, 108)}  # one row, and the bridges on both its sides
    errors = {pair: 0.002 if good.issuperset(pair) else 0.02 for pair in LATTICES["heavy-hex"]}
    for dead in (None, (43, 44)):
        properties = pickle.loads(
            pickle.dumps(DeviceProperties(pair_errors={**errors, **({dead: 1.0} if dead else {})}))
        )
        pairs = {
            tuple(sorted(gate.qubits))
            for gate in _pairs(compile_program(build(_chain(2)), Lattice(properties=properties)).circuit)
        }
        assert dead not in pairs
        assert np.mean([errors[pair] for pair in pairs]) == pytest.approx(0.002)


def test_a_device_cut_in_pieces_is_refused_with_the_numbers():
    broken = Lattice("line", DeviceProperties(pair_errors={(15, 16): 1.0}))
    with pytest.raises(SqemError, match="needs 9 qubits, but only 8"):
        execute(_chain(4), broken, protocol="gate")
