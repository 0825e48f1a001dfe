"""The small failing cases beside the checkout, run as they stand. Other tests cover their kinds."""

import re
import subprocess
import sys

import pytest

from tests.shared_files import SHARED

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("file", ["doors_that_fail.py", "paid_runs_that_fail.py", "reports_that_fail.py"])
def test_every_case_holds(file, tmp_path):
    path = SHARED / "inputs" / file
    if not path.exists():
        pytest.skip(f"needs ../shared/inputs/{file}")
    names = re.findall(r"^def ([a-z]\w+)\(\)", path.read_text(encoding="utf-8"), re.MULTILINE)
    each = "for name in sys.argv[2:]: print(name, bool(cases[name]()), file=sys.__stdout__, flush=True)"
    program = f"import runpy, sys\ncases = runpy.run_path(sys.argv[1])\n{each}"
    done = subprocess.run(
        [sys.executable, "-Wignore", "-c", program, path, *names], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.stdout.splitlines() == [f"{name} True" for name in names], done.stderr[-2000:]
