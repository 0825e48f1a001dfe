"""Every example in the manual of the last release still runs: `pytest tests/released_manual.py`.

The pages are read from git's history. What a command prints may have grown since, so only its status is checked.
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


@pytest.mark.parametrize("name", PAGES)
def test_examples_of_a_released_page(name, reader, capsys):  # noqa: F811
    run_page(PAGES[name], name, reader, capsys, compare_output=False)
