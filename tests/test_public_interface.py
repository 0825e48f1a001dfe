"""The public names and signatures are a promise: add to `public_interface.txt`, but never take from it.

After adding a name, `python -m tests.test_public_interface` writes the file anew. What each release had is in
`stored/interface-*.txt`, which nothing rewrites.
"""

import ast
import dataclasses
import functools
import importlib
import inspect
from pathlib import Path

import pytest

from tests.shared_files import CHECKOUT

PINNED = Path(__file__).with_name("public_interface.txt")
RELEASED = [
    line
    for path in sorted(PINNED.with_name("stored").glob("interface-*.txt"))
    for line in path.read_text(encoding="utf-8").splitlines()
]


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
    """What is public today, then the released members that a class now inherits."""
    lines = {name: f"{name}{signature(found)}" for name, found in public_objects()}
    return [*lines.values(), *dict.fromkeys(line for line in RELEASED if line.partition("(")[0] not in lines)]


def parameters(text):
    """The positional parameters and the keyword ones, each with its default or None, and whether it takes any more."""
    given = ast.parse(f"def f{text}: pass").body[0].args
    positional = given.posonlyargs + given.args
    defaults = [None] * (len(positional) - len(given.defaults)) + given.defaults
    pairs = zip(positional, defaults, strict=True), zip(given.kwonlyargs, given.kw_defaults, strict=True)
    named = [{each.arg: default and ast.unparse(default) for each, default in part} for part in pairs]
    return *named, (bool(given.vararg), bool(given.kwarg))


def accepts_every_call(old, new):
    (old_positional, old_keywords, old_more), (positional, keywords, more) = parameters(old), parameters(new)
    before, now = old_positional | old_keywords, positional | keywords
    return (
        list(positional)[: len(old_positional)] == list(old_positional)
        and all(name in now and default in (None, now[name]) for name, default in before.items())
        and all(now[name] is not None for name in now.keys() - before.keys())
        and all(has >= had for had, has in zip(old_more, more, strict=True))
    )


def broken_promises(lines):
    exported, broken = dict(public_objects()), []
    for line in lines:
        name, bracket, rest = line.partition("(")
        owner, _, member = name.rpartition(".")
        if name in exported:
            found = exported[name]
        elif owner in exported and hasattr(exported[owner], member):
            found = inspect.getattr_static(exported[owner], member)
        else:
            broken.append(f"{name} is gone")
            continue
        if bracket and not accepts_every_call(bracket + rest, signature(found) or "()"):
            broken.append(f"{line} is now {signature(found)}")
    return broken


def test_every_released_name_still_takes_every_released_call():
    assert broken_promises(RELEASED) == []


def test_a_removed_name_or_argument_is_noticed(monkeypatch):
    core = importlib.import_module("sqem_core")
    monkeypatch.delattr(core.Result, "to_native")
    monkeypatch.setattr(core, "read", lambda circuit: None)
    assert broken_promises(RELEASED) == [
        "sqem_core.Result.to_native is gone",
        "sqem_core.read(source) is now (circuit)",
    ]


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
