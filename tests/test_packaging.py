"""The distribution as users get it, and the lines between its packages."""

import ast
import importlib
import os
import subprocess
import sys
import tomllib
import zipfile

import pytest

from tests.shared_files import CHECKOUT

PLUGINS = sorted(
    path.parent for folder in ("plugins", "adapters") for path in (CHECKOUT / folder).glob("*/__init__.py")
)


def test_the_wheel_holds_every_package_and_runs_outside_the_checkout(tmp_path):
    pytest.importorskip("hatchling")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=CHECKOUT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {f"{package.name}/py.typed" for package in (CHECKOUT / "sqem_core", *PLUGINS)} <= set(wheel.namelist())
        wheel.extractall(tmp_path / "site")
    script = "import sys, sqem_core.cli, sqem_qasm; sqem_core.cli.main(['run', '-']); print(sqem_qasm.__file__)"
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", script],
        input="qreg q[1]; x q;",
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert "virtual" in done.stdout, done.stderr
    assert str(tmp_path / "site") in done.stdout


def test_every_plugin_comes_in_through_an_entry_point():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = ["sqem_core.migrations", *(package.name for package in PLUGINS)]
    assert sorted(project["entry-points"]["sqem"].values()) == sorted(wanted)


@pytest.mark.parametrize("package", PLUGINS, ids=lambda package: package.name)
def test_plugins_use_only_public_names_of_other_packages(package):
    private = []
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                private += [each.name for each in node.names if each.name.startswith("sqem_core._")]
            module = getattr(node, "module", None) or ""
            if isinstance(node, ast.ImportFrom) and module.startswith("sqem_") and module.split(".")[0] != package.name:
                public = getattr(importlib.import_module(module), "__all__", ())
                private += [f"{path.name}: {module}.{each.name}" for each in node.names if each.name not in public]
    assert not private
