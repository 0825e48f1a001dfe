"""`sqem lower` and `sqem combine`: running the circuits yourself, in between."""

import argparse
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.api._internal import lower
from sqem_core.cli import _flags, _outputs
from sqem_core.cli._command import Command
from sqem_core.cli._table import by_selection, print_runs
from sqem_core.plan._internal import Job
from sqem_core.result._internal import plot_runs
from sqem_core.support import read_text, write_text
from sqem_core.support._internal import parse_json


def _configure_lower(parser: argparse.ArgumentParser) -> None:
    _flags.add_file(parser, "noise", "backend", "qubits", "shots", "observable", "parameters", "seed")
    parser.add_argument("--target", "--to", default="qasm", help="qasm (default), cirq, pennylane, qiskit or braket")
    parser.add_argument("--out", "-o", metavar="JOB.json", help="save the job, and OpenQASM circuits beside it")
    _flags.add_options(parser)


def _lower(parsed: argparse.Namespace) -> None:
    given = {
        "observable": _flags.observable(parsed),
        "shots": parsed.shots,
        "seed": parsed.seed,
        "qubits": parsed.qubits,
        **_flags.options(parsed),
    }
    given["parameters"] = _flags.one_or_all(_flags.points(parsed))
    job = lower(
        _flags.source_to_run(parsed, parsed.target), parsed.target, parsed.backend, _flags.noise(parsed), **given
    )
    if parsed.out is None:
        print(*job.circuits, sep="\n")
        return
    out = Path(parsed.out)
    texts = [circuit for circuit in job.circuits if isinstance(circuit, str)]
    paths = [out.with_name(f"{out.stem}-{index}.qasm") for index in range(len(texts))]
    _outputs.check_outputs(parsed, paths)
    _outputs.check_document(out, "job")
    earlier = _texts_of(out) if any(path.is_file() for path in paths) else set()
    for path in paths:
        _outputs.check_writable(path, lambda own: read_text(own) in earlier | set(texts))
    job.save(out)
    for path, text in zip(paths, texts, strict=True):
        write_text(path, text)
    print(f"Saved a job of {len(job.circuits)} circuit(s) as {out}.")
    for path, share in zip(paths, job.split_shots(10**6), strict=False):
        print(f"{path}: give it {share / 10**6:.1%} of the shots")
    if paths:
        print("`sqem combine` reads counts with bit 0 on the left. For counts from Qiskit, add --bit-order qiskit.")


def _texts_of(path: Path) -> set[str]:
    """The OpenQASM that was written beside this job, if it is there."""
    with suppress(SqemError):
        return {circuit for circuit in Job.load(path).circuits if isinstance(circuit, str)}
    return set()


def _configure_combine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", help="the file that `sqem lower --out` saved")
    parser.add_argument(
        "results", nargs="+", help="a JSON list of {bits: count}; or a file for each circuit, such as job-0.json"
    )
    parser.add_argument(
        "--in-order", action="store_true", help="take the files as they are listed, whatever their names"
    )
    parser.add_argument("--selection", help="another selection for the same shots")
    parser.add_argument(
        "--bit-order", choices=["left", "qiskit"], help="left: bit 0 on the left; qiskit: keys as Qiskit prints them"
    )
    _flags.add_common(parser, "json", "plot")


def _added_up(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would keep only the last count of a key that stands twice."""
    counts: dict[str, Any] = {}
    for key, amount in pairs:
        if key in counts and not all(type(each) is int for each in (amount, counts[key])):
            raise SqemError(f"the key {key!r} stands twice in one result, and not with two whole counts to add up.")
        counts[key] = counts[key] + amount if key in counts else amount
    return counts


def _read_counts(path: str) -> list[Any]:
    found = parse_json(read_text(path), path, _added_up)
    return found if isinstance(found, list) else [found]


def _by_number(paths: Sequence[str]) -> Sequence[str]:
    """In the order of the circuits that they are named after. A shell lists job-10 before job-2."""
    if len(paths) == 1:
        return paths
    numbers = {path: re.findall(r"\d+", Path(path).stem) for path in paths}
    by_number = {int(found[-1]): path for path, found in numbers.items() if found}
    if missing := [number for number in range(len(paths)) if number not in by_number]:
        raise SqemError(
            f"cannot tell which circuit each file is for: none is named after circuit {missing[0]}, as in "
            f"job-{missing[0]}.json. Rename them, or if they are listed in the circuits' order, add --in-order."
        )
    return [by_number[number] for number in range(len(paths))]


def _reversed_keys(counts: Any) -> Any:
    """Qiskit lists the last register first, and its last bit first, with a space between registers."""
    if not isinstance(counts, dict):
        return counts
    return _added_up([(key.replace(" ", "")[::-1], amount) for key, amount in counts.items()])


def _combine(parsed: argparse.Namespace) -> None:
    _outputs.check_plot(parsed)
    paths = parsed.results if parsed.in_order else _by_number(parsed.results)
    job, found = Job.load(parsed.job), [counts for path in paths for counts in _read_counts(path)]
    own_order = "qiskit" if job.target == "qiskit" else "left"
    if parsed.bit_order not in (None, own_order):
        found = list(map(_reversed_keys, found))
    combined = job.combine(found)
    results = combined if isinstance(combined, list) else [combined]
    results = [result.select(parsed.selection) for result in results] if parsed.selection else results
    if parsed.plot:
        if len(results) > 1:
            raise SqemError("--plot is for one result, and this job has several. Print --json and plot that.")
        plot_runs(by_selection(results[0]), parsed.plot)
    for result in results:
        if parsed.json:
            print(result.to_json())
        else:
            print_runs(by_selection(result), {})


COMMANDS = (
    Command("lower", "write the circuits of a run, to run anywhere", _configure_lower, _lower),
    Command("combine", "make a result of a saved job and the counts of its circuits", _configure_combine, _combine),
)
