"""The public names and signatures change only on purpose.

`python -m tests.test_public_interface` writes `public_interface.txt` anew, so that a change shows in its commit.
"""

import dataclasses
import functools
import importlib
import inspect
from pathlib import Path

import pytest

from tests.shared_files import CHECKOUT

PINNED = Path(__file__).with_name("public_interface.txt")


def public_modules():
    core = [path.parent for path in (CHECKOUT / "sqem_core").glob("*/__init__.py")]
    plugins = [path.parent for folder in ("plugins", "adapters") for path in (CHECKOUT / folder).glob("*/__init__.py")]
    names = ["sqem_core", *(f"sqem_core.{each.name}" for each in core), *(each.name for each in plugins)]
    return [name for name in sorted(names) if getattr(importlib.import_module(name), "__all__", ())]


def public_objects():
    hookspecs = importlib.import_module("sqem_core.hookspecs")
    yield from ((f"hook {name}", each) for name, each in sorted(vars(hookspecs).items()) if name.startswith("sqem_"))
    for module in map(importlib.import_module, public_modules()):
        for name in sorted(module.__all__):
            found = getattr(module, name)
            yield f"{module.__name__}.{name}", found
            if inspect.isclass(found) and found.__module__.startswith("sqem"):
                fields = {field.name for field in dataclasses.fields(found)} if dataclasses.is_dataclass(found) else ()
                for member in sorted(vars(found)):
                    if not member.startswith("_") and member not in fields:
                        yield f"{module.__name__}.{name}.{member}", inspect.getattr_static(found, member)


def unwrapped(found):
    return found.__func__ if isinstance(found, classmethod | staticmethod) else found


def signature(found):
    """Names, kinds and simple defaults. Annotations may be refined freely."""
    found = unwrapped(found)
    if "Its constructor is private." in (found.__doc__ or ""):
        return ""
    if not inspect.isfunction(found) and not (inspect.isclass(found) and inspect.isfunction(found.__init__)):
        return ""

    def plain(parameter):
        simple = parameter.default is parameter.empty or isinstance(parameter.default, str | int | float | tuple | None)
        return parameter.replace(annotation=parameter.empty, default=parameter.default if simple else ...)

    return str(inspect.Signature([plain(each) for each in inspect.signature(found).parameters.values()]))


def interface():
    return [f"{name}{signature(found)}" for name, found in public_objects()]


def test_the_public_interface_is_as_pinned():
    assert interface() == PINNED.read_text(encoding="utf-8").splitlines()


def test_every_public_function_and_class_has_a_docstring():
    def is_documented(name, found):
        text = found.__doc__
        return text and not text.startswith(f"{name.rpartition('.')[2]}(")  # a dataclass makes one up

    kinds = (inspect.isfunction, inspect.isclass, lambda found: isinstance(found, property | functools.cached_property))
    objects = [(name, unwrapped(found)) for name, found in public_objects()]
    assert not [
        name for name, found in objects if any(kind(found) for kind in kinds) and not is_documented(name, found)
    ]


@pytest.mark.parametrize("module", [*public_modules(), "sqem_core.hookspecs"])
def test_every_public_module_is_in_the_reference(module):
    assert f"::: {module}" in (CHECKOUT / "docs" / "reference.md").read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", encoding="utf-8")
