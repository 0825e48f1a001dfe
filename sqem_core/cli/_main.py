"""Parsing the command line, and turning refusals into one message each."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, NoReturn

from sqem_core._errors import SqemError, SqemWarning
from sqem_core._plugins import by_name, hooks, pick
from sqem_core.cli import _inspect, _jobs, _journals, _outputs, _run, _tuning
from sqem_core.cli._command import Command
from sqem_core.support import did_you_mean
from sqem_core.support._internal import owning_the_process

_OWN = (_run.RUN, *_journals.COMMANDS, *_tuning.COMMANDS, *_jobs.COMMANDS, *_inspect.COMMANDS)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SqemError(f"{message}. See `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `sqem` command, by default on the process's arguments, and give its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has ± and box drawing
    try:
        with warnings.catch_warnings(), owning_the_process() if arguments is None else nullcontext():
            warnings.showwarning = _show_warning
            status = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return status or 0
    except SqemError as error:
        print(f"sqem: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        print("sqem: interrupted.", *getattr(interrupt, "__notes__", ()), file=sys.stderr, flush=True)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    print(f"sqem: {'warning' if category is SqemWarning else category.__name__}: {message}", file=sys.stderr)


def _dispatch(arguments: list[str]) -> int | None:
    commands: dict[str, Command] = by_name([*hooks().sqem_commands(), _OWN])
    if not arguments or arguments[0].startswith("-"):
        return _overview(commands, arguments)
    command = pick("command", arguments[0], commands)
    parser = _Parser(prog=f"sqem {command.name}", description=command.help, allow_abbrev=False)
    command.configure(parser)
    parsed, unknown = parser.parse_known_args(arguments[1:])
    if flag := next((word.split("=")[0] for word in unknown if word.startswith("-")), None):
        flags = [name for action in parser._actions for name in action.option_strings]  # noqa: SLF001
        raise SqemError(f"unknown option {flag}.{did_you_mean(flag, flags) or f' See `{parser.prog} --help`.'}")
    if unknown:
        raise SqemError(f"unexpected argument {unknown[0]!r}. Put a path that has spaces in quotes.")
    if command in _OWN:
        _outputs.check_outputs(parsed, [getattr(parsed, name, None) for name in ("out", "plot")])
    return command.run(parsed)


def _overview(commands: dict[str, Command], arguments: list[str]) -> int:
    from importlib.metadata import version

    listed = "\n".join(f"  {command.name:<11}{command.help}" for command in commands.values())
    parser = _Parser(
        prog="sqem",
        usage="sqem COMMAND [options]",
        description=f"Superposed quantum error mitigation.\n\ncommands:\n{listed}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"sqem {version('sqem-core')}")
    parser.parse_args(arguments)
    parser.print_help(sys.stderr)
    return 2
