"""Every example in the README, the manual and the docstrings runs."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
import sys
import types

import pytest

from sqem_core import SqemError
from sqem_core._plugins import manager
from sqem_core.cli import main
from tests.shared_files import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]


# Only a missing extra excuses a page. Any other name that cannot be imported is a fault of the page.
OPTIONAL = {
    *("braket", "cirq", "cirq_google", "cirq_ionq", "dask", "graphix", "jax", "matplotlib", "mitiq", "pennylane"),
    *("pennylane_qiskit", "perceval", "pytket", "qiskit", "qiskit_aer", "qiskit_algorithms", "qiskit_ibm_runtime"),
    *("qsimcirq", "sympy", "torch"),
}


# A block of text that stands right below an example is what it prints. `tests/refresh_docs.py` rewrites those.
BLOCK = re.compile(
    r"^```(?P<language>\w+)\n(?P<text>.*?)^```$(?:\n```text\n(?P<shown>.*?)^```$)?", re.DOTALL | re.MULTILINE
)


def blocks(text):
    return [block.groups() for block in BLOCK.finditer(text)]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """A module to run a page in, in a folder that has the examples. Plugins that it registers go again."""
    shutil.copytree(CHECKOUT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    before = manager().get_plugins()
    yield module
    for plugin in manager().get_plugins() - before:
        manager().unregister(plugin)


def run_console(text, capsys, compare_output=True):
    """Each `$ sqem` line must succeed, and print what the page shows below it, if that is anything."""
    for command, shown in re.findall(r"^\$ sqem (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        capsys.readouterr()
        status, printed = main(shlex.split(command, comments=True)), capsys.readouterr()
        if 'pip install ".[' in printed.err:
            pytest.skip(printed.err)
        assert status == (2 if shown.startswith("sqem: ") else 0), printed.err
        assert not (compare_output and shown.strip()) or (printed.out + printed.err).split() == shown.split()


def run_page(page, name, reader, capsys, compare_output=True):
    for language, text, shown in blocks(page):
        try:
            if language == "python":
                capsys.readouterr()
                exec(compile(text, name, "exec"), vars(reader))
                if compare_output and shown is not None:
                    assert capsys.readouterr().out == shown, "if that is right, run tests/refresh_docs.py on the page"
            elif language == "console":
                run_console(text, capsys, compare_output)
        except ModuleNotFoundError as error:
            if error.name not in OPTIONAL:
                raise
            pytest.skip(f"needs {error.name}")
        except SqemError as error:
            if 'pip install ".[' not in str(error):
                raise
            pytest.skip(str(error))


def as_case(page):
    is_long = page.name.startswith(("tutorial-", "combining"))
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] if is_long else [])


@pytest.mark.parametrize("page", [as_case(page) for page in PAGES if blocks(text_of(page))])
def test_examples_of_a_page(page, reader, capsys):
    run_page(text_of(page), str(page), reader, capsys)


@pytest.mark.parametrize("module", ["nunpy", "qiskit_aor", "sqem_core.nose"])
def test_a_misspelt_import_fails_its_page(module, reader, capsys):
    with pytest.raises(BaseException, match=module) as outcome:
        run_page(f"```python\nimport {module}\n```", "page", reader, capsys)
    assert outcome.type is ModuleNotFoundError


def test_the_readme_shows_the_real_output_of_its_main_command(reader, capsys):
    _, command, shown = blocks(text_of(PAGES[0]))[1]
    run_console(f"$ sqem {command.split('/sqem ')[1]}{shown}", capsys)


def test_a_wrong_output_fails_its_page(reader, capsys):
    run_page("```python\nprint(1)\n```\n```text\n1\n```", "page", reader, capsys)
    with pytest.raises(AssertionError):
        run_page("```python\nprint(1)\n```\n```text\n2\n```", "page", reader, capsys)


def modules_with_examples():
    for folder in (CHECKOUT, CHECKOUT / "plugins", CHECKOUT / "adapters"):
        for package in pkgutil.iter_modules([str(folder)]):
            for path in sorted((folder / package.name).rglob("*.py")) if package.name.startswith("sqem") else ():
                if ">>> " in path.read_text(encoding="utf-8"):
                    yield ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_examples_in_docstrings(name):
    for framework in re.findall(r"^sqem_(cirq|pennylane|mitiq|qiskit|braket|pytket|perceval)", name):
        pytest.importorskip(framework)
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted
    assert not outcome.failed
