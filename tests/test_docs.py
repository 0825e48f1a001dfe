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


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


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


def run_console(text, capsys):
    """Each `$ sqem` line must succeed, and print what the page shows below it, if that is anything."""
    for command, shown in re.findall(r"^\$ sqem (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        capsys.readouterr()
        status, printed = main(shlex.split(command, comments=True)), capsys.readouterr()
        if 'pip install ".[' in printed.err:
            pytest.skip(printed.err)
        assert status == (2 if shown.startswith("sqem: ") else 0), printed.err
        assert not shown.strip() or (printed.out + printed.err).split() == shown.split()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_of_a_page(page, reader, capsys):
    for language, text in blocks(page):
        try:
            if language == "python":
                exec(compile(text, str(page), "exec"), vars(reader))
            elif language == "console":
                run_console(text, capsys)
        except ModuleNotFoundError as error:
            if error.name.startswith("sqem"):
                raise
            pytest.skip(f"needs {error.name}")
        except SqemError as error:
            if 'pip install ".[' not in str(error):
                raise
            pytest.skip(str(error))


def test_the_readme_shows_the_real_output_of_its_main_command(reader, capsys):
    (_, command), (_, shown), *_ = blocks(PAGES[0])
    run_console(f"$ sqem {command.split('/sqem ')[1]}{shown}", capsys)


def modules_with_examples():
    for folder in (CHECKOUT, CHECKOUT / "plugins", CHECKOUT / "adapters"):
        for package in pkgutil.iter_modules([str(folder)]):
            for path in sorted((folder / package.name).rglob("*.py")) if package.name.startswith("sqem") else ():
                if ">>> " in path.read_text(encoding="utf-8"):
                    yield ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_examples_in_docstrings(name):
    for framework in re.findall(r"^sqem_(cirq|pennylane|mitiq|qiskit|braket|perceval)", name):
        pytest.importorskip(framework)
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted
    assert not outcome.failed
