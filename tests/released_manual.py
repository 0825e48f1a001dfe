"""Every example in the manual of the last release still runs: `pytest tests/released_manual.py`.

The pages are read from git's history. What a command prints may have grown since, so only its status is checked.
Where an example counts on what has changed, the changelog's upgrade step is made first.
"""

import io
import subprocess
import tarfile

import pytest

from tests.shared_files import CHECKOUT
from tests.test_docs import reader, run_page  # noqa: F401

RELEASE = "b8c62c4"


def pages():
    archive = subprocess.run(["git", "archive", RELEASE, "README.md", "docs"], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs the commit {RELEASE} in git's history", allow_module_level=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        return {name: files.extractfile(name).read().decode() for name in files.getnames() if name.endswith(".md")}


PAGES = pages()
GATE = 'protocol="gate"'
# For each page: the changelog's step, the text that it is made in, and what that becomes.
UPGRADES = {
    "docs/cirq.md": [(GATE, "Sampler(simulator, ", f"Sampler(simulator, {GATE}, ")],
    "docs/combining.md": [
        (GATE, "sqem(observable=", f"sqem({GATE}, observable="),
        (GATE, "sqem(with_zne(ising))", f"sqem(with_zne(ising), {GATE})"),
        (GATE, "sqem(ising)", f"sqem(ising, {GATE})"),
    ],
    "docs/jobs.md": [(GATE, 'shots=10_000, passes=["readout"]', f'shots=10_000, {GATE}, passes=["readout"]')],
    "docs/passes.md": [(GATE, "execute(circuit, shots=", f"execute(circuit, {GATE}, shots=")],
    "docs/primitives.md": [(GATE, "Sampler(noise=", f"Sampler({GATE}, noise=")],
}


@pytest.mark.parametrize("name", PAGES)
def test_examples_of_a_released_page(name, reader, capsys):  # noqa: F811
    page, changelog = PAGES[name], (CHECKOUT / "docs" / "changelog.md").read_text(encoding="utf-8")
    for step, old, new in UPGRADES.get(name, ()):
        assert step in changelog
        assert old in page
        page = page.replace(old, new)
    run_page(page, name, reader, capsys, compare_output=False)
