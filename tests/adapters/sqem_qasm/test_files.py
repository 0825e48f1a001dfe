import io
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sqem_core import SqemError
from sqem_qasm import read
from tests.adapters.sqem_qasm.hostile import CASES

PROGRAM = '// Schrödinger\nOPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q[0]; // é\ncx q[0], q[1];\n'


@pytest.mark.parametrize(
    "data",
    [
        PROGRAM.encode("utf-8-sig"),
        PROGRAM.encode("utf-16"),
        PROGRAM.encode("cp1252"),
        PROGRAM.replace("\n", "\r\n").encode(),
        PROGRAM.replace("\n", "\r").encode(),
        PROGRAM.replace(" ", "\u00a0").rstrip().encode(),
        PROGRAM.replace("OPENQASM 2.0;", "").replace('include "qelib1.inc";', "").encode(),
    ],
)
def test_files_as_people_save_them(data, tmp_path, monkeypatch):
    path = tmp_path / "my bell; pair.qasm"
    path.write_bytes(data)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert read(path) == read(str(path)) == read("-") == read(PROGRAM)


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(SqemError, match=r"cannot read .*absent.qasm: there is no such file"):
        read(str(tmp_path / "absent.qasm"))
    with pytest.raises(SqemError, match="directory"):
        read(tmp_path)


@pytest.fixture
def project(tmp_path):
    (tmp_path / "project" / "gates").mkdir(parents=True)
    (tmp_path / "outside.inc").write_text("gate flip a { x a; }")
    return tmp_path / "project"


def _main(folder, include):
    (folder / "main.qasm").write_text(f'include "{include}"; qreg q[1]; flip q;')
    return folder / "main.qasm"


def test_includes_are_found_beside_the_including_file(project):
    (project / "gates" / "all.inc").write_text('include "flip.inc"; include "flip.inc";')
    (project / "gates" / "flip.inc").write_text("gate flip a { y a; }")
    assert read(_main(project, "gates/all.inc")).operations[0].name == "y"
    (project / "gates" / "flip.inc").write_text("gate flip a {\n  why a; }")
    with pytest.raises(SqemError, match=r"flip.inc, line 2, column 3"):
        read(project / "main.qasm")


def test_includes_leave_the_folder_only_when_the_user_says(project):
    outside = project.parent / "outside.inc"
    (project / "link.inc").symlink_to(outside)
    for name in ("../outside.inc", outside, "link.inc"):
        with pytest.raises(SqemError, match="not in the program's own folder"):
            read(_main(project, name))
        assert read(_main(project, name), include_paths=[project.parent]).operations[0].name == "x"
    with pytest.raises(SqemError, match="include_paths"):
        read('include "outside.inc"; qreg q[1];')


def test_includes_cannot_loop(project):
    (project / "a.inc").write_text('include "main.qasm";')
    with pytest.raises(SqemError, match="includes itself"):
        read(_main(project, "a.inc"))


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
def test_explosive_programs_are_refused_under_a_memory_cap():
    run = subprocess.run([sys.executable, "-m", "tests.adapters.sqem_qasm.hostile"], capture_output=True, timeout=120)
    refusals = json.loads(run.stdout)
    for name, (_, limit) in CASES.items():
        assert limit in refusals[name]["message"]
        assert "limit" in refusals[name]["message"]


def test_threads_can_read_at_once():
    texts = [f"qreg q[{n}];" + "h q;" * 200 for n in range(1, 9)]
    with ThreadPoolExecutor(4) as pool:
        assert [len(circuit.operations) for circuit in pool.map(read, texts)] == [200 * n for n in range(1, 9)]
