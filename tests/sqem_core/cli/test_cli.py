import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

from sqem_core import Calibration, Result, hookimpl, register, unregister
from sqem_core.cli import Command, main
from tests.backends import Lab
from tests.shared_files import CHECKOUT

ISING = str(CHECKOUT / "docs" / "examples" / "ising.qasm")


@pytest.fixture
def sqem(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my flip.qasm").write_text("OPENQASM 2.0;\nqreg q[2];\nx q[0];\ncz q[0], q[1];\n")
    (tmp_path / "t.qasm").write_text("qreg q[1]; t q[0];")
    (tmp_path / "notes.txt").write_text("Dear diary, this is no circuit.")
    (tmp_path / "cut.json").write_text('{"format":')

    def run(*arguments):
        status = main(arguments)
        return status, *capsys.readouterr()

    return run


def cells(table, label):
    return next(line[len(label) :].split() for line in table.splitlines() if line.startswith(label))


def test_run_prints_one_table(sqem):
    status, table, _ = sqem("run", ISING, "--noise", "depolarizing:0.001")
    assert status == 0
    assert cells(table, "outcome") == ["ideal", "bare", "post-selected", "virtual"]
    bare, kept, virtual = map(float, cells(table, "distance from ideal"))
    assert bare > kept > virtual
    assert (cells(table, "qubits"), cells(table, "two-qubit gates")) == (["3", "7", "7"], ["100", "321", "321"])


def test_a_patterns_cost_is_that_of_its_dynamic_circuit(sqem):
    pytest.importorskip("graphix")
    _, table, _ = sqem("run", "t.qasm", "--protocol", "measurement")
    bare, protected, _ = map(float, cells(table, "two-qubit gates"))
    assert 0 < 3 * bare < protected


def test_a_noiseless_run_says_so_and_how_to_add_noise(sqem):
    assert "noiseless" in (said := sqem("run", "my flip.qasm")[1])
    assert "--noise" in said


def test_options_as_people_type_them(sqem):
    typed = ["--noise", "Depolarising:0.1%", "--observable", "2*zi - 0.5 ZZ", "--seed", "1", "--json"]
    outputs = [sqem("run", "my flip.qasm", "--shots", shots, *typed)[1] for shots in ("1e5", "100_000", "100,000")]
    assert outputs[0] == outputs[1] == outputs[2]
    found = json.loads(outputs[0])
    assert (found["shots"], found["bare"]["shots"], found["bits"]) == (100_000, 100_000, ["q[0]", "q[1]"])
    assert found["value"] == pytest.approx(-1.5, abs=0.02)
    assert all(found[name] is not None for name in ("probabilities", "quasi_probabilities", "counts", "standard_error"))
    assert Result.from_json(outputs[0]).value == found["value"]


def test_standard_input(sqem, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("qreg q[1]; x q; // é".encode("utf-16"))))
    assert json.loads(sqem("run", "-", "--json")[1])["probabilities"] == {"1": pytest.approx(1)}


@pytest.mark.parametrize("command", ["run", "predict", "advise"])
def test_plots(sqem, tmp_path, command):
    pytest.importorskip("matplotlib")
    assert sqem(command, "my flip.qasm", "--noise", "dephasing:0.01", "--plot", "out.png")[0] == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_draw_shows_the_program_or_the_flat_circuit_and_its_json_runs(sqem, tmp_path):
    assert "3 branches" in sqem("draw", "my flip.qasm", "--branches", "3")[1]
    assert sqem("draw", "my flip.qasm", "--flat")[1].count("M→") == 5
    (tmp_path / "program.json").write_text(sqem("draw", "my flip.qasm", "--auxiliary", "0.6,0.8j", "--json")[1])
    assert cells(sqem("run", "program.json")[1], "10") == ["1.0000"] * 4


def test_lower_then_combine(sqem, tmp_path):
    from sqem_core import read

    assert sqem("lower", "my flip.qasm", "--out", "job.json", "--passes", "readout")[0] == 0
    counts = Lab().run([read(tmp_path / f"job-{index}.qasm") for index in range(3)], 100)
    (tmp_path / "counts.json").write_text(json.dumps(counts), encoding="utf-16")
    assert json.loads(sqem("combine", "job.json", "counts.json", "--json")[1])["counts"] == {"10": 100}


def test_calibrate_then_predict(sqem):
    noise = ["--noise", "dephasing:0.1", "--scaffold", "ideal"]
    assert sqem("calibrate", "t.qasm", *noise, "--success", "1", "--auxiliary", "bell", "--out", "t.json")[0] == 0
    predicted = json.loads(sqem("predict", "t.qasm", *noise, "--selection", "t.json", "--json")[1])
    assert predicted["fidelity"] == pytest.approx(Calibration.load("t.json").fidelity)
    assert predicted["fidelity"] >= 0.945 - 1e-9


class Narrow:
    @hookimpl
    def sqem_backend(self, target):
        return Lab(max_qubits=4) if target == "narrow" else None

    @hookimpl
    def sqem_commands(self):
        return [
            Command("greet", "say hello", lambda parser: parser.add_argument("who"), lambda given: print(given.who))
        ]


@pytest.fixture
def plugin():
    register(added := Narrow())
    yield
    unregister(added)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.qasm"], "no such file"),
        (["run", "notes.txt"], "notes.txt"),
        (["run", "."], "cannot read"),
        (["run", "t.qasm", "--branches", "1"], "at least 2"),
        (["run", "t.qasm", "--brnches", "3"], "Did you mean '--branches'?"),
        (["run", "my", "flip.qasm"], "in quotes"),
        (["run", "t.qasm", "--shots", "many"], "shots must be"),
        (["run", "t.qasm", "--plot", "no/folder.png"], ""),
        (["run", "my flip.qasm", "--backend", "narrow", "--protocol", "gate"], "too wide"),
        (["run", "my flip.qasm", "--verification", "same", "--shots", "10"], "no shot survived"),
        (["predict", "t.qasm"], "needs noise"),
        (["combine", "t.qasm", "t.qasm"], "t.qasm is not valid JSON at '"),
        (["run", "cut.json"], "cut.json is not complete JSON"),
        (["rnu", "t.qasm"], "Did you mean 'run'?"),
        (["run"], "required: file"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(sqem, plugin, arguments, message):
    status, printed, complaint = sqem(*arguments)
    assert (status, printed, complaint.count("\n")) == (2, "", 1)
    assert message in complaint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"000": 5, "00', "It may be truncated"),
        ('{"000": 5', "It may be truncated"),
        ('{"000": 5,}', "not valid JSON at '}'"),
        ("{'000': 5}", "with double quotes"),
        ('// counts\n{"000": 5}', "not valid JSON at '// counts"),
        ("\n", "counts.json is empty"),
    ],
)
def test_only_json_that_is_cut_short_is_called_truncated(sqem, text, message):
    sqem("lower", "t.qasm", "--out", "job.json")
    Path("counts.json").write_text(text)
    status, _, complaint = sqem("combine", "job.json", "counts.json")
    assert status == 2
    assert message in complaint


@pytest.mark.parametrize("command", ["advise", "predict", "calibrate --auxiliary zero --verification same"])
def test_commands_that_send_nothing_take_parameters(sqem, command):
    Path("open.qasm").write_text("OPENQASM 3; input float t; qubit q; ry(t) q;")
    Path("fixed.qasm").write_text("OPENQASM 3; qubit q; ry(0.7) q;")
    found = sqem(*command.split(), "open.qasm", "--noise", "dephasing:0.01", "--parameters", "t=0.7")
    assert found[0] == 0
    assert found == sqem(*command.split(), "fixed.qasm", "--noise", "dephasing:0.01")


def test_a_plugin_adds_a_command(sqem, plugin):
    assert sqem("greet", "Ada") == (0, "Ada\n", "")


def test_an_absent_extra_says_how_to_install_it():
    hidden = "import sys; sys.modules['cirq'] = None; from sqem_core.cli import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", hidden, "run", ISING, "--backend", "cirq"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert 'pip install ".[cirq]"' in done.stderr
