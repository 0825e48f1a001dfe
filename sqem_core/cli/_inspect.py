"""`sqem draw` and `sqem plugins`."""

import argparse

from sqem_core._plugins import by_name, failures, hooks, manager
from sqem_core.api._internal import build
from sqem_core.cli import _flags
from sqem_core.cli._command import Command
from sqem_core.compile import compile_program
from sqem_core.plan._internal import backend_names


def _configure_draw(parser: argparse.ArgumentParser) -> None:
    _flags.add_file(parser, "json")
    parser.add_argument("--flat", action="store_true", help="draw the whole circuit as it runs, with every branch")
    _flags.add_options(parser)


def _draw(parsed: argparse.Namespace) -> None:
    program = build(_flags.source(parsed), **_flags.options(parsed))
    print(program.to_json() if parsed.json else compile_program(program).circuit if parsed.flat else program)


def _plugins(parsed: argparse.Namespace) -> None:
    plugins = manager()
    for name, plugin in plugins.list_name_plugin():
        implemented = sorted(caller.name.removeprefix("sqem_") for caller in plugins.get_hookcallers(plugin) or ())
        print(f"{name:<16} {getattr(plugin, '__name__', type(plugin).__name__):<22} {', '.join(implemented)}")
    for name, cause in failures().items():
        print(f"{name:<16} FAILED to load: {cause}")
    print()
    print("protocols:", ", ".join(["auto", *by_name(hooks().sqem_protocols())]))
    print("passes:", ", ".join(by_name(hooks().sqem_passes())))
    print("backends:", ", ".join(backend_names()))


COMMANDS = (
    Command("draw", "draw the program that protects a circuit", _configure_draw, _draw),
    Command("plugins", "list the plugins, what they offer, and any that failed to load", lambda parser: None, _plugins),
)
