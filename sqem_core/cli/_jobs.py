"""`sqem lower` and `sqem combine`: running the circuits yourself, in between."""

import argparse
import json
from pathlib import Path
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.cli import _flags
from sqem_core.cli._command import Command
from sqem_core.cli._run import by_selection, plot_runs, print_runs
from sqem_core.run._internal import Job, lower
from sqem_core.support import read_text, write_text


def _configure_lower(parser: argparse.ArgumentParser) -> None:
    _flags.add_file(parser, "noise", "backend", "observable", "seed")
    parser.add_argument("--target", "--to", default="qasm", help="qasm (default), cirq, pennylane, qiskit or braket")
    parser.add_argument("--out", "-o", metavar="JOB.json", help="save the job, and OpenQASM circuits beside it")
    _flags.add_options(parser)


def _lower(parsed: argparse.Namespace) -> None:
    given = {"observable": _flags.observable(parsed), "seed": parsed.seed, **_flags.options(parsed)}
    job = lower(_flags.source(parsed), parsed.target, parsed.backend, _flags.noise(parsed), **given)
    if parsed.out is None:
        print(*job.circuits, sep="\n")
        return
    out = Path(parsed.out)
    job.save(out)
    print(f"Saved a job of {len(job.circuits)} circuit(s) as {out}.")
    for index, (circuit, share) in enumerate(zip(job.circuits, job.split_shots(10**6), strict=True)):
        if isinstance(circuit, str):
            path = out.with_name(f"{out.stem}-{index}.qasm")
            write_text(path, circuit)
            print(f"{path}: give it {share / 10**6:.1%} of the shots")


def _configure_combine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", help="the file that `sqem lower --out` saved")
    parser.add_argument("results", nargs="+", help="JSON files of {bits: count}, or of lists of them, in order")
    parser.add_argument("--selection", help="another selection for the same shots")
    _flags.add_common(parser, "json", "plot")


def _read_counts(path: str) -> list[Any]:
    try:
        found = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise SqemError(f"{path} is not complete JSON ({error}). It may be truncated.") from error
    return found if isinstance(found, list) else [found]


def _combine(parsed: argparse.Namespace) -> None:
    _flags.check_plot(parsed)
    result = Job.load(parsed.job).combine([counts for path in parsed.results for counts in _read_counts(path)])
    result = result.select(parsed.selection) if parsed.selection else result
    if parsed.json:
        print(result.to_json())
    else:
        print_runs(by_selection(result), {})
    if parsed.plot:
        plot_runs(by_selection(result), parsed.plot)


COMMANDS = (
    Command("lower", "write the circuits of a run, to run anywhere", _configure_lower, _lower),
    Command("combine", "make a result of a saved job and the counts of its circuits", _configure_combine, _combine),
)
