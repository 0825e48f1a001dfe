import cirq
import numpy as np
import pytest

from sqem_cdr import CDR
from sqem_cdr._ideal import ideal_values
from sqem_core import Result, SqemError, SqemWarning, execute, execute_batch, lower, noise, read
from sqem_twirling import Twirl
from tests.benchmarks.families import kicked_ising
from tests.chains import chain
from tests.circuits import z_strings

NOISE = noise.Model(two_qubit=noise.depolarizing(0.008, 2), readout=0.02)
CDR_ALONE = {"protocol": "none", "passes": ["cdr"]}


@pytest.mark.parametrize("seed", range(10))
def test_ideal_values_are_those_of_cirqs_simulator(seed):
    domain = {cirq.H: 1, cirq.S: 1, cirq.CNOT: 2, cirq.ISWAP: 2, cirq.rx(0.4): 1, cirq.ry(1e-3): 1, cirq.CZ**0.3: 2}
    circuit = cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(3)))
    circuit += cirq.testing.random_circuit(cirq.LineQubit.range(3), 6, 1.0, domain, random_state=seed)
    chances = np.abs(circuit.final_state_vector(dtype=complex).reshape(2, 2, 2)) ** 2
    strings = [(0,), (1,), (0, 2), (0, 1, 2)]
    wanted = [sum(each * (-1) ** sum(bits[q] for q in on) for bits, each in np.ndenumerate(chances)) for on in strings]
    assert ideal_values(read(circuit).operations, 3, strings) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("others", [[], ["readout", "twirl"]])
def test_it_takes_most_of_the_error_away_and_its_uncertainty_covers_the_rest(others):
    circuit, strings = chain(4, 8), z_strings(4)
    run = {"observable": strings, "shots": 10**5, "noise": NOISE, "protocol": "none", "seed": 1}
    ideal = execute(circuit, observable=strings).value
    bare, result = execute(circuit, **run), execute(circuit, passes=["cdr", *others], **run)
    assert np.linalg.norm(result.value - ideal) < np.linalg.norm(bare.value - ideal) / 3
    assert all(abs(result.value - ideal) < 3 * result.uncertainty)
    assert Result.from_json(result.to_json()).recombine().value == pytest.approx(result.value)


def test_twins_share_one_template_and_keep_their_angles_under_a_twirl():
    run = {"observable": z_strings(3), "shots": 10**5, "protocol": "none", "seed": 1}
    result = execute(chain(3, 4), passes=["cdr", Twirl(2)], **run)
    assert result.diagnosis.errors_per_run < 0.01
    assert len(lower(chain(3, 4), "qasm", passes=[CDR(twins=5)], protocol="none").circuits) == 6


def test_it_plans_for_sixty_qubits():
    job = lower(kicked_ising(60, 2), "qasm", observable="Z".center(60, "I"), passes=[CDR(3)], protocol="none")
    assert len(job.circuits) == 4


def test_a_sweep_runs_its_twins_once():
    template = "OPENQASM 3.0; include 'stdgates.inc'; input float a; qubit[2] q; ry(a) q[0]; cx q[0], q[1];"
    points = [{"a": each} for each in (0.3, 1.0, 2.5)]
    results = execute_batch(template, noise=NOISE, observable="IZ", parameters=points, seed=1, **CDR_ALONE)
    two, three = (lower(template, "qasm", observable="IZ", parameters=points[:n], seed=1, **CDR_ALONE) for n in (2, 3))
    assert len(three.circuits) == len(two.circuits) + 1
    assert [each.value for each in results] == pytest.approx(np.cos([0.3, 1.0, 2.5]), abs=0.01)


def test_the_default_takes_it_only_when_it_is_named():
    run = {"observable": "ZIII", "shots": 10**4, "noise": NOISE, "seed": 1}
    assert "cdr" not in execute(chain(4, 6), **run).breakdown
    named = execute(chain(4, 6), passes=["cdr"], **run).breakdown
    assert "cdr" in named
    assert "rescale" not in named


def test_twins_that_keep_no_signal_make_it_doubtful():
    result = execute(
        chain(3, 30), observable="ZII", shots=2000, noise="two_qubit=depolarizing:0.3", seed=1, **CDR_ALONE
    )
    assert "too little signal" in str(result.diagnosis)


def test_what_it_cannot_take_is_named():
    with pytest.warns(SqemWarning, match="ccx.* has no Clifford twin"):
        execute("qreg q[3]; h q; ccx q[0], q[1], q[2];", **CDR_ALONE)
    with pytest.raises(SqemError, match="between 0 and 1"):
        CDR(share=1)
