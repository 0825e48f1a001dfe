import copy
import inspect
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sqem_core import Circuit, Result, SqemError, SqemWarning, build, execute, noise, sqem
from sqem_core.compile import compile_program
from sqem_core.ir import Observable, Operation, Register, Symbol, schedule
from tests.backends import Lab
from tests.brute_force import final_state
from tests.circuits import assert_same_distribution, gate, ising, random_circuit, rms_error

NOISE = noise.Model(noise.depolarizing(0.0003), noise.depolarizing(0.003, qubits=2))
PAULIS = {letter: gate(name, 0).matrix() for letter, name in zip("IXYZ", ("id", "x", "y", "z"), strict=True)}


def measure(qubit, bit, inverted=False):
    return Operation("measure", (qubit,), (1,) if inverted else (), (bit,))


def test_ising_error_falls_tenfold_with_a_noisy_scaffold():
    circuit = ising(3, 25)
    ideal, result = execute(circuit), execute(circuit, noise=NOISE, compare=True)
    bare = rms_error(result.bare, ideal)
    assert bare / rms_error(result.select("virtual"), ideal) >= 10
    assert bare / rms_error(result.select("probabilistic"), ideal) >= 1.5


@pytest.mark.parametrize("selection", ["virtual", "probabilistic"])
@pytest.mark.parametrize("observable", ["ZZI", {"ZZI": 1, "XIX": -0.5, "IYI": 2, "III": 3}], ids=["one", "sum"])
@pytest.mark.slow
def test_error_bars_cover_the_infinite_shot_value(selection, observable):
    program = build(ising(3, 4), selection=selection)
    run = {"noise": noise.depolarizing(0.004), "observable": observable}
    exact = execute(program, **run).value
    results = [execute(program, shots=5000, seed=seed, **run) for seed in range(300)]
    assert 0.92 <= np.mean([abs(each.value - exact) <= 2 * each.standard_error for each in results]) <= 0.98


def test_observables_in_any_basis_equal_the_trace_formula():
    circuit = random_circuit(3, 12, np.random.default_rng(0))
    terms = {"XYZ": 0.5, "xii": -1.0, "IYZ": 2.0, "ZZI": 0.25, "III": 4.0}
    state = final_state(circuit)
    matrix = sum(
        c * np.kron(np.kron(*(PAULIS[p] for p in s[:2].upper())), PAULIS[s[2].upper()]) for s, c in terms.items()
    )
    assert execute(circuit, observable=terms).value == pytest.approx(np.trace(matrix @ state).real)
    assert len(Observable.of(terms).groups()) == 2


def test_the_bare_run_is_the_untouched_circuit_under_the_same_noise():
    circuit = ising(2, 3)
    wanted = np.diag(final_state(noise.apply(NOISE, circuit))).real
    bare = execute(circuit, noise=NOISE, compare=True).bare
    assert_same_distribution(bare.probabilities, {f"{n:02b}": p for n, p in enumerate(wanted)})
    assert (bare.selection, bare.success_probability) == ("none", pytest.approx(1))


def test_shots_are_the_total_and_compare_spends_as_many_again():
    lab = Lab(NOISE)
    result = execute(
        ising(2, 2), lab, shots=5001, observable={"ZZ": 1, "XX": 1, "YI": 1}, compare=True, protocol="gate"
    )
    assert (result.shots, result.bare.shots, lab.shots_spent) == (5001, 5001, 10002)
    plain = execute(ising(2, 2), Lab(NOISE), protocol="gate")
    assert plain.shots == 10_000
    assert sum(plain.counts.values()) == round(plain.success_probability * plain.shots) < plain.shots


def test_shots_go_to_the_terms_that_vary():
    lab = Lab()
    execute(Circuit(1, [gate("z", 0)]), lab, shots=20_000, observable={"Z": 5, "X": 1}, protocol="gate")
    spent = dict.fromkeys((True, False), 0)
    for circuits, shots in lab.calls:
        for circuit in circuits:
            spent[any(op.name == "h" and op.qubits == (0,) for op in circuit.operations)] += shots
    assert spent[True] > 5 * spent[False]


def test_precision_runs_until_the_error_bar_is_reached():
    run = {"noise": NOISE, "observable": "ZI", "seed": 0}
    result = execute(ising(2, 5), precision=0.004, protocol="gate", **run)
    assert 0.003 < result.standard_error <= 0.004
    with pytest.warns(SqemWarning, match="cap of 5,000 shots"):
        assert execute(ising(2, 5), precision=0.001, shots=5000, protocol="gate", **run).shots == 5000


def test_keys_follow_registers_with_partial_permuted_and_inverted_measurements():
    registers = Register("b", 1), Register("a", 3)
    operations = [gate("x", 0), measure(2, 0), measure(0, 2), measure(1, 3, inverted=True)]
    for backend in (None, Lab()):
        result = execute(Circuit(3, operations, registers), backend, shots=50, compare=True, protocol="gate")
        assert result.bits == ("b[0]", "a[1]", "a[2]")
        assert result.counts == result.bare.counts == {"011": 50}
        assert result.expectation("iiz").value == -1


def test_idle_qubits_early_measurements_and_leading_resets():
    assert execute(Circuit(3, [gate("x", 2), Operation("barrier", (0, 1, 2))]), Lab(), 5, protocol="gate").counts == {
        "001": 5
    }
    early = [Operation("reset", (0,)), gate("x", 0), measure(0, 0), gate("x", 1), measure(1, 1), measure(0, 2)]
    assert execute(Circuit(2, early), Lab(), 5, protocol="gate").counts == {"111": 5}
    assert execute(Circuit(2), Lab(), 5, protocol="gate").counts == {"00": 5}
    assert execute(Circuit(60, [gate("x", qubit) for qubit in range(60)]), shots=5, protocol="gate").counts == {
        "1" * 60: 5
    }


def test_branches_run_side_by_side_and_data_is_read_before_the_inverse():
    circuit = ising(2, 10)
    flat = compile_program(build(circuit, branches=3)).circuit
    slots = schedule(flat)
    computing = [
        index for index, slot in enumerate(slots) if any(op.role == "computation" and op.is_gate for op in slot)
    ]
    assert len(computing) == len(schedule(circuit))
    assert all({op.branch for op in slots[index]} == {0, 1, 2} for index in computing)
    first_inverse = next(index for index, op in enumerate(flat.operations) if op.role == "inverse")
    read_early = {op.qubits[0] for op in flat.operations[:first_inverse] if op.name == "measure"}
    assert read_early == {0, 1, 6, 7}


def test_channels_in_the_circuit_go_to_every_branch_and_the_inverse():
    model = noise.Model(noise.amplitude_damping(0.02), scaffold="ideal")
    written = noise.apply(model, ising(2, 3))
    assert_same_distribution(execute(written).probabilities, execute(ising(2, 3), noise=model).probabilities)


def test_state_is_that_of_the_kept_shots():
    result = execute(ising(2, 3), noise=NOISE)
    kept = result.select("probabilistic").probabilities
    np.testing.assert_allclose(np.diag(result.state).real, list(kept.values()), atol=1e-12)
    with pytest.raises(SqemError, match="no state"):
        _ = result.select("virtual").state
    with pytest.raises(SqemError, match="lab cannot give"):
        _ = execute(ising(2, 1), Lab(), 10, protocol="gate").state


def test_probabilities_are_a_true_distribution_even_where_the_estimate_is_negative():
    circuit = Circuit(3, [gate("x", 0), gate("cx", 0, 1), gate("cx", 1, 2)] * 5)
    results = [
        execute(circuit, noise=noise.depolarizing(0.01), shots=500, seed=seed, protocol="gate") for seed in range(10)
    ]
    assert min(min(each.quasi_probabilities.values()) for each in results) < 0
    for each in results:
        assert min(each.probabilities.values()) > 0
        assert sum(each.probabilities.values()) == pytest.approx(1)


def test_a_run_in_which_no_shot_survives_keeps_its_counts():
    with pytest.raises(SqemError, match="no shot survived") as refusal:
        execute(Circuit(1, [gate("x", 0)]), Lab(), shots=20, verification="same", protocol="gate")
    assert sum(refusal.value.raw[0].values()) == 20
    assert refusal.value.job.flat_circuits


def test_a_weight_that_shot_noise_swamps_is_an_error_not_a_number():
    with pytest.raises(SqemError, match="meaningless") as refusal:
        execute(ising(1, 2), noise=noise.Model(scaffold=noise.dephasing(0.5)), shots=200, seed=0, protocol="gate")
    assert sum(refusal.value.raw[0].values()) == 200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"branches": 1}, "branches must be a whole number of at least 2"),
        ({"brnaches": 3}, "unknown option 'brnaches'. Did you mean 'branches'"),
        ({"auxiliary": "bel"}, "Did you mean 'bell'"),
        ({"auxiliary": [1, 1]}, "normalised"),
        ({"auxiliary": [1, 0, 0]}, "2 or 4 amplitudes"),
        ({"selection": "virtaul"}, "Did you mean 'virtual'"),
        ({"selection": "deterministic"}, "give `noise=`"),
        ({"selection": "quasi-deterministic", "success": 1.5}, r"\(0, 1\], so it cannot be 1.5"),
        ({"success": 0.5}, "needs selection='quasi-deterministic'"),
        ({"branches": [2, 2], "levels": 3}, "3 from `levels`, 2 from `branches`"),
        ({"protocol": "gates"}, "Did you mean 'gate'"),
        ({"passes": ["twril"]}, "unknown pass"),
        ({"shots": 0}, "shots must be"),
        ({"shots": 2.5}, "shots must be"),
        ({"seed": -1}, "seed must be"),
        ({"precision": 0}, "above 0"),
        ({"observable": "ZZZ"}, "3 letters"),
        ({"observable": "ZQ"}, "not a Pauli string"),
        ({"observable": np.eye(4)}, "cannot use ndarray"),
        ({"noise": 0.01}, "cannot use float as noise"),
        ({"noise": [noise.dephasing(0.1)] * 3}, "3 noise models were given for 2 branches"),
        ({"backend": "nowhere"}, "unknown backend 'nowhere'"),
        ({"backend": np.eye(2)}, "no plugin knows ndarray"),
        ({"backend": type("Impostor", (), {"run": lambda *_: []})()}, "no plugin knows Impostor"),
        (
            {"backend": Lab(max_qubits=4), "protocol": "gate"},
            "too wide for lab, which has 4 qubits: its 2 qubit.s. need 5",
        ),
        ({"backend": Lab(), "noise": NOISE}, "cannot be given `noise`"),
        ({"backend": Lab(), "branches": 10**9}, "too many branches in a circuit: 1,000,000,000, and the limit is 128"),
        ({"backend": Lab(), "levels": 40}, "too many levels in a circuit: 40, and the limit is 10"),
        ({"backend": Lab(max_qubits=20), "levels": 4}, "has 20 qubits: its 2 qubit.s. need 47"),
    ],
)
def test_refusals_name_their_cause_and_spend_no_shot(arguments, message):
    with pytest.raises(SqemError, match=message):
        execute(ising(2, 1), **arguments)
    assert not getattr(arguments.get("backend"), "calls", None)


def test_unbound_symbols_are_built_but_not_run():
    program = build(Circuit(1, [gate("ry", 0, params=[Symbol("t")])]))
    assert [op.params for op in compile_program(program).circuit.operations if op.role == "inverse"] == [
        (-Symbol("t"),)
    ]
    with pytest.raises(SqemError, match="unbound parameters: 't'"):
        execute(program)


def test_a_seed_repeats_a_result_from_any_thread_and_nothing_else_is_touched():
    options = {"noise": [NOISE, NOISE], "shots": 2000, "auxiliary": ["plus"], "passes": ["auto"], "branches": [2]}
    given, before = copy.deepcopy(options), (random.getstate(), np.random.get_state()[1].tobytes())  # noqa: NPY002
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(lambda seed: execute(ising(2, 2), seed=seed, protocol="gate", **options).to_json(), [1, 2] * 3)
        )
    assert results[0] == results[2] == results[4] != results[1] == results[3] == results[5]
    assert (random.getstate(), np.random.get_state()[1].tobytes()) == before  # noqa: NPY002
    assert options == given


def test_decorated_builders_keep_their_name_signature_and_docstring():
    def ansatz(theta, flip=False):
        """One rotation."""
        return Circuit(1, [gate("ry", 0, params=[theta])] + [gate("x", 0)] * flip)

    for decorated in (
        sqem(ansatz, protocol="gate"),
        sqem(protocol="gate")(ansatz),
        sqem(noise="dephasing:0", branches=3, protocol="gate")(ansatz),
    ):
        assert (decorated.__name__, decorated.__doc__) == ("ansatz", "One rotation.")
        assert inspect.signature(decorated) == inspect.signature(ansatz)
        result = decorated(np.pi / 3, flip=True)
        assert isinstance(result, Result)
        assert result.probabilities["0"] == pytest.approx(0.25)


def test_a_circuit_as_return_annotation_or_kind_makes_a_builder_of_one_that_takes_a_circuit():
    def doubled(circuit: Circuit) -> Circuit:
        return circuit.with_operations(circuit.operations * 2)

    flip = Circuit(1, [gate("x", 0)])
    assert sqem(shots=3, protocol="gate")(doubled)(flip).counts == {"0": 3}
    assert sqem(shots=3, kind="builder", protocol="gate")(lambda circuit: circuit)(flip).counts == {"1": 3}


def test_mistakes_are_refused_when_decorating():
    with pytest.raises(SqemError, match="Did you mean 'shots'"):
        sqem(shot=10, protocol="gate")
    with pytest.raises(SqemError, match="use `execute`"):
        sqem(ising(1, 1), protocol="gate")


def test_a_built_program_can_change_its_weights_but_nothing_else():
    program, run = build(ising(2, 3)), {"noise": NOISE, "observable": "ZI"}
    wanted = execute(program, **run).select("probabilistic").value
    assert execute(program, selection="probabilistic", **run).value == wanted
    with pytest.raises(SqemError, match="already built, so it cannot take branches"):
        execute(program, branches=3)
