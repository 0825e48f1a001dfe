"""`sqem runs` and `sqem resume`."""

import argparse
import json

from sqem_core._errors import SqemError
from sqem_core.api._internal import KeptShots, resume
from sqem_core.cli import _flags
from sqem_core.cli._command import Command
from sqem_core.cli._table import by_selection, print_runs
from sqem_core.store import Run
from sqem_core.store._internal import journal_path, runs


def _runs(parsed: argparse.Namespace) -> None:
    found = runs()
    if parsed.json:
        names = ("id", "finished", "backend", "job_ids")
        print(json.dumps([{name: getattr(each, name) for name in names} for each in found]))
    elif found:
        rows = [
            [e.id, "finished" if e.finished else "unfinished", str(len(e.job_ids)), e.backend or "?"] for e in found
        ]
        _flags.print_table([["id", "state", "jobs", "backend"], *rows])
    else:
        print("There are no runs. Those on a device keep a journal, and those on a local simulator do not.")


def _configure_resume(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="ID", help="an id that `sqem runs` lists, or a checkpoint")
    parser.add_argument("--backend", help="the name of the device; by default, the one that the run was given")
    parser.add_argument("--failed", action="append", metavar="JOB", help="give this job up, and send it again")
    _flags.add_common(parser, "json")


def _resume(parsed: argparse.Namespace) -> None:
    backend = parsed.backend or Run(journal_path(parsed.run)).target
    if backend is None:
        raise SqemError(
            "that run was given its device as an object. Name it with --backend, or in Python call "
            f"resume({parsed.run!r}, device)."
        )
    found = resume(parsed.run, backend, failed=parsed.failed or ())
    for each in found if isinstance(found, list) else [found]:
        result = each.result if isinstance(each, KeptShots) else each
        if parsed.json:
            print(result.to_json())
        else:
            print_runs(by_selection(result), {})


COMMANDS = (
    Command("runs", "list the runs that have a journal", lambda parser: _flags.add_common(parser, "json"), _runs),
    Command("resume", "finish a run that was cut short, without paying twice", _configure_resume, _resume),
)
