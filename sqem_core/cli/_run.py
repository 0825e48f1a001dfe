"""`sqem run`: one table that shows what SQEM did for a circuit."""

import argparse
import json
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress

from sqem_core._backend import Unrestricted
from sqem_core._errors import SqemError
from sqem_core._views import likeliest, plot_bars, plot_distributions
from sqem_core.cli import _flags
from sqem_core.cli._command import Command
from sqem_core.compile._internal import as_program, bare_program, compile_noiseless
from sqem_core.ir import Circuit, Observable
from sqem_core.run._internal import Request, Result, execute, find_backend
from sqem_core.simulate import Simulator

_MOST_ROWS = 16
_IDEAL_MEMORY = 2**30
_NOISELESS = "This run is noiseless, so there is nothing to mitigate. Add noise with --noise depolarizing:0.001."


def _configure(parser: argparse.ArgumentParser) -> None:
    _flags.add_file(parser, "noise", "backend", "shots", "observable", "seed", "json", "plot")
    parser.add_argument("--precision", help="run until the standard error is this small; --shots is then the cap")
    parser.add_argument("--checkpoint", help="a file that records the run, and from which it resumes")
    _flags.add_options(parser)


def _run(parsed: argparse.Namespace) -> None:
    _flags.check_plot(parsed)
    source, options = _flags.source(parsed), _flags.options(parsed)
    noise, observable = _flags.noise(parsed), _flags.observable(parsed)
    program = as_program(source, options)
    run = {"precision": parsed.precision, "checkpoint": parsed.checkpoint, "seed": parsed.seed}
    try:
        result = execute(source, parsed.backend, parsed.shots, observable, noise, compare=True, **run, **options)
    except SqemError as error:
        if parsed.backend is None or not error.raw:
            raise
        raise SqemError(f"{error} The counts so far are in {_rescued(error.raw)}.") from error
    noisy = noise or parsed.backend or any(op.name == "channel" for op in program.circuit.walk())
    if not noisy:
        print(_NOISELESS, file=sys.stderr if parsed.json else sys.stdout)
    runs = (_ideal(program.circuit, observable) if parsed.plot or not parsed.json else {}) | by_selection(result)
    if parsed.json:
        print(result.to_json())
    else:
        print_runs(runs, _costs(Request.of(source, options, None, noise), parsed.backend))
    if parsed.plot:
        plot_runs(runs, parsed.plot)


def _rescued(raw: object) -> str:
    """Shots cost money, so those that an error carries are saved before the process ends."""
    handle, path = tempfile.mkstemp(prefix="sqem-shots-", suffix=".json")
    with open(handle, "w", encoding="utf-8") as file:
        json.dump(raw, file, default=repr)
    return path


def _ideal(circuit: Circuit, observable: Observable | None) -> dict[str, Result]:
    bare = bare_program(circuit.with_operations([op for op in circuit.operations if op.name != "channel"]), early=False)
    try:
        return {"ideal": execute(bare, Simulator(memory=_IDEAL_MEMORY), observable=observable)}
    except SqemError:
        return {}  # too large to simulate


def by_selection(result: Result) -> dict[str, Result]:
    """The bare run, and the same shots under each selection that they allow."""
    runs = {"bare": result.bare} if result.bare else {}
    if result.selection not in ("auto", "virtual", "probabilistic", "none"):
        return runs | {result.selection: result}
    for heading, name in (("post-selected", "probabilistic"), ("virtual", "virtual")):
        with suppress(SqemError):  # shot noise may leave only the one that was asked for
            runs[heading] = result.select(name)
    return runs


def _costs(request: Request, target: str | None) -> dict[str, tuple[int, int, int]]:
    """Qubits, gates and two-qubit gates of one circuit, bare and protected."""
    backend, costs = find_backend(target, None, request.program.circuit.with_operations(())), {}
    # The built-in simulator writes a whole pattern or interferometer as one channel, which would count as no gate.
    backend = Unrestricted() if backend.built_in else backend
    for name, each in (("bare", request.bare()), ("protected", request)):
        with suppress(SqemError):  # the simulator takes more branches than a circuit can have
            circuit = compile_noiseless(each.program, backend, (), {}).circuit
            gates = [op for op in circuit.walk() if op.is_gate]
            qubits = {qubit for op in circuit.walk() if op.name != "barrier" for qubit in op.qubits}
            costs[name] = len(qubits), len(gates), sum(len(gate.qubits) == 2 for gate in gates)
    return costs if "protected" in costs else {}


def _distributions(runs: Mapping[str, Result]) -> dict[str, dict[str, float]]:
    keyed = all(run._keyed for run in runs.values())
    return {name: run.probabilities for name, run in runs.items()} if keyed else {}


def print_runs(runs: Mapping[str, Result], costs: Mapping[str, tuple[int, int, int]]) -> None:
    columns, ideal = _distributions(runs), runs.get("ideal")
    keys = likeliest(columns.values(), _MOST_ROWS)
    rows = [["outcome", *runs], *([key, *(f"{c.get(key, 0):.4f}" for c in columns.values())] for key in keys)]
    if any(set(column) - set(keys) for column in columns.values()):
        rows.append(
            ["all others", *(f"{max(1 - sum(c.get(key, 0) for key in keys), 0):.4f}" for c in columns.values())]
        )
    rows += [[]] if keys else []

    def row(label: str, cells: Mapping[str, str]) -> None:
        rows.append([label, *("" if name == "ideal" else cells.get(name, "") for name in runs)])

    if ideal and columns:
        row("distance from ideal", {name: f"{_distance(c, columns['ideal']):.4f}" for name, c in columns.items()})
    if all(run.value is not None for run in runs.values()):
        rows.append(["observable", *(f"{run.value:.4f}" for run in runs.values())])
        if any(run.standard_error for run in runs.values()):
            row("standard error", {name: f"{run.standard_error:.4f}" for name, run in runs.items()})
        if ideal:
            row("error of observable", {n: f"{abs((r.value or 0) - (ideal.value or 0)):.4f}" for n, r in runs.items()})
    row("success probability", {name: f"{run.success_probability:.4g}" for name, run in runs.items()})
    if any(run.shots for run in runs.values()):
        row("shots", {name: f"{run.shots or 0:,}" for name, run in runs.items()})
    cost_of = {name: costs.get("bare" if name == "bare" else "protected") for name in runs}
    for index, label in enumerate(("qubits", "gates", "two-qubit gates") if costs else ()):
        row(label, {name: f"{cost[index]:,}" for name, cost in cost_of.items() if cost})
    _flags.print_table(rows)


def _distance(first: Mapping[str, float], second: Mapping[str, float]) -> float:
    """Total variation distance."""
    return sum(abs(first.get(key, 0) - second.get(key, 0)) for key in {*first, *second}) / 2


def plot_runs(runs: Mapping[str, Result], path: str) -> None:
    if columns := _distributions(runs):
        plot_distributions(columns, path)
    else:
        bars = {name: (run.value or 0.0, run.standard_error or 0.0) for name, run in runs.items()}
        plot_bars(bars, "expectation value", "", path)


RUN = Command("run", "run a circuit with and without SQEM, and compare", _configure, _run)
