import math

import pytest

from sqem_core import SqemError, build, execute, lower, noise, protect
from sqem_qasm import read
from tests.adapters.sqem_qasm.reference import assert_same_distribution, distribution
from tests.shared_files import QASM, qasm_files


@pytest.mark.parametrize("entry", qasm_files("unitary"))
def test_real_files_give_their_known_distribution(entry):
    path = QASM / entry["file"]
    assert_same_distribution(execute(path).probabilities, entry["distribution"])
    assert_same_distribution(distribution(read(read(path).to_qasm())), entry["distribution"])


@pytest.mark.parametrize("entry", qasm_files("dynamic"))
def test_real_dynamic_files_run(entry):
    path = QASM / entry["file"]
    assert_same_distribution(execute(path).probabilities, distribution(read(path)), 1e-8)


@pytest.mark.parametrize("entry", qasm_files("dynamic"))
def test_real_dynamic_files_mean_what_they_are_known_to(entry):
    path = QASM / entry["file"]
    found = distribution(read(path))
    if entry["version"] == "3":
        # The position of a bit that is known, and its chance of being 1.
        position, chance = {
            "teleport": (2, math.sin(0.15) ** 2),
            "qec": (3, 1),
            "inverseqft1": (3, 0),
            "inverseqft2": (3, 0),
            "rus": (0, 0),
        }[path.stem]
        assert sum(p for key, p in found.items() if key[position] == "1") == pytest.approx(chance, abs=1e-9)
        return
    aer, qasm2 = pytest.importorskip("qiskit_aer"), pytest.importorskip("qiskit.qasm2")
    native = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    native = native.decompose(["syndrome", "ctu", "cu1fixed"], reps=2)
    counts = aer.AerSimulator(seed_simulator=1).run(native, shots=2000).result().get_counts()
    written = list(read(path).measured)
    own = {"".join(key.replace(" ", "")[::-1][bit] for bit in written): count / 2000 for key, count in counts.items()}
    assert_same_distribution(found, own, 0.04)


@pytest.mark.parametrize("entry", qasm_files("invalid"))
def test_real_invalid_files_get_file_line_column_and_cause(entry):
    with pytest.raises(SqemError, match=rf"{entry['file']}, line (9, column 15|225, column 9): 'q' is not declared"):
        execute(QASM / entry["file"])


PROGRAM = """gate step(t) a, b { ry(t) a; cx a, b; } gate twice a, b { step(1) a, b; step(2) b, a; }
def flip(qubit a) { x a; } qubit[3] q; h q[2]; twice q[0], q[1]; inv @ step(0.5) q[2], q[0]; flip(q[1]);"""


def test_every_call_of_a_named_gate_is_a_region():
    marked = protect(PROGRAM, gates=["step", "flip"], auxiliary="plus")
    assert [each.qubits for each in build(marked).superpositions] == [(0, 1), (0, 1), (0, 2), (1,)]
    assert {each.auxiliary.name for each in build(marked).superpositions} == {"plus"}
    assert_same_distribution(execute(marked).probabilities, distribution(read(PROGRAM)))
    with pytest.raises(SqemError, match=r"never calls 'stepp'\. Did you mean 'step'"):
        protect(PROGRAM, gates="stepp")


def test_lowered_text_runs_elsewhere_and_results_come_by_register():
    text = "qreg r[3]; creg b[1]; creg a[2]; x r[0]; measure r[2] -> b[0]; measure r[0] -> a[1]; measure r[1] -> a[0];"
    job = lower(text, "qasm")
    assert job.circuits[0].startswith("OPENQASM 2.0;")
    assert "barrier" in job.circuits[0]
    result = job.combine([{key: round(10 * p) for key, p in distribution(read(job.circuits[0])).items()}])
    assert result.to_native() == {"b": {"0": 10}, "a": {"01": 10}}
    assert execute(text).to_native()["a"] == pytest.approx({"01": 1})
    assert lower(text, "qasm3").circuits[0].startswith("OPENQASM 3.0;")
    with pytest.raises(SqemError, match="no noise channels"):
        lower(text, "qasm", noise=noise.dephasing(0.1))


@pytest.mark.parametrize("seed", range(10))
def test_random_programs_give_qiskits_result_through_sqem(seed):
    pytest.importorskip("qiskit")
    from tests.random_circuits.qasm_circuits import random_case

    text, expected = random_case(seed)
    assert_same_distribution(execute(text).probabilities, expected)
