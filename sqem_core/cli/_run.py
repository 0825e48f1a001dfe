"""`sqem run`: one table that shows what SQEM did for a circuit."""

import argparse
import json
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from sqem_core._backend import Unrestricted
from sqem_core._errors import SqemError
from sqem_core._views import shown
from sqem_core.api._internal import execute, execute_batch, qubits_used, quote
from sqem_core.cli import _flags, _outputs
from sqem_core.cli._command import Command
from sqem_core.cli._table import Cost, by_selection, print_runs
from sqem_core.compile._internal import OPTIONS_OF_A_RUN, bare_program, compile_noiseless, read
from sqem_core.ir import Circuit, Program
from sqem_core.plan._internal import Entanglers, Item, confined, find_backend
from sqem_core.result._internal import Result, plot_runs
from sqem_core.simulate import Simulator

_IDEAL_MEMORY = 2**30
_NOISELESS = "This run is noiseless, so there is nothing to mitigate. Add noise with --noise depolarizing:0.001."


def _configure(parser: argparse.ArgumentParser) -> None:
    _flags.add_file(
        parser, "noise", "backend", "qubits", "shots", "observable", "grouping", "parameters", "seed", "json", "plot"
    )
    parser.add_argument("--precision", help="run until the standard error is this small; --shots is then the cap")
    parser.add_argument("--checkpoint", help="a file that records the run, and from which it resumes")
    parser.add_argument("--dry-run", action="store_true", help="say what would be sent, and send nothing")
    _flags.add_options(parser)


def _run(parsed: argparse.Namespace) -> None:
    _outputs.check_plot(parsed)
    source, options, points = (
        _flags.source_to_run(parsed, parsed.backend),
        _flags.options(parsed),
        _flags.points(parsed),
    )
    noise, observable = _flags.noise(parsed), _flags.observable(parsed)
    arguments: tuple[Any, ...] = (source, parsed.backend, parsed.shots, observable, noise)
    settings: dict[str, Any] = {
        "compare": True,
        "precision": parsed.precision,
        "checkpoint": parsed.checkpoint,
        "seed": parsed.seed,
        "qubits": parsed.qubits,
        "grouping": parsed.grouping,
    }
    if parsed.dry_run:
        settings["parameters"] = _flags.one_or_all(points)
        _print_quote(asdict(quote(*arguments, **(settings | options))), parsed)
        return
    if parsed.plot and len(points) > 1:
        raise SqemError("--plot is for one point. For several, print --json and plot that.")
    results = _results(arguments, points, settings | options)
    circuit = read(source)
    is_noiseless = not (noise or parsed.backend or any(op.name == "channel" for op in circuit.walk()))
    for number, (point, result) in enumerate(zip(points, results, strict=True)):
        needs_ideal = parsed.plot or not parsed.json
        runs = (_ideal(circuit, observable, point) if needs_ideal else {}) | by_selection(result)
        if parsed.plot:
            plot_runs(runs, parsed.plot)
        if is_noiseless and number == 0:
            print(_NOISELESS, file=sys.stderr if parsed.json else sys.stdout)
        if parsed.json:
            print(result.to_json())
            continue
        if len(points) > 1:
            print(("\n" if number else "") + ", ".join(f"{name} = {value:g}" for name, value in point.items()))
        print_runs(runs, _costs(source, point, result, noise, parsed) if number == 0 else {})


def _results(arguments: tuple[Any, ...], points: list[dict[str, float]], settings: Mapping[str, Any]) -> list[Result]:
    if len(points) > 1:
        return execute_batch(*arguments, parameters=points, **settings)
    return [execute(*arguments, parameters=points[0], **settings)]


def _print_quote(figures: Mapping[str, Any], parsed: argparse.Namespace) -> None:
    if parsed.json:
        print(json.dumps(figures))
        return
    shown_figures = {name: each for name, each in figures.items() if name != "ceiling" and (each or name != "price")}
    print(f"Nothing was sent. With the bare run to compare, this would send{' at most' if figures['ceiling'] else ''}:")
    _flags.print_table([[name.replace("_", " "), shown(value)] for name, value in shown_figures.items()])


def _ideal(circuit: Circuit, observable: object, point: Mapping[str, float]) -> dict[str, Result]:
    bare = bare_program(circuit.with_operations([op for op in circuit.operations if op.name != "channel"]), early=False)
    try:
        return {"ideal": execute(bare, Simulator(memory=_IDEAL_MEMORY), observable=observable, parameters=point)}
    except SqemError:
        return {}  # too large to simulate


def _costs(
    source: Circuit | Program,
    point: Mapping[str, float],
    result: Result,
    noise: object,
    parsed: argparse.Namespace,
) -> dict[str, Cost]:
    """Those of one circuit, bare and protected."""
    options = {name: value for name, value in result.options.items() if name not in OPTIONS_OF_A_RUN}
    options = options if isinstance(source, Circuit) else {}
    item = Item.of(source.bind(point) if isinstance(source, Circuit) else source, options, None, noise)
    backend, costs = find_backend(parsed.backend, None, item.program.circuit.with_operations(())), {}
    # The built-in simulator writes a whole pattern or interferometer as one channel, which would count as no gate.
    backend = Unrestricted() if backend.built_in else confined(backend, parsed.qubits)
    for name, each in (("bare", item.bare()), ("protected", item)):
        with suppress(SqemError):  # the simulator takes more branches than a circuit can have
            circuit = compile_noiseless(each.program, backend, (), {}).circuit
            gates, entanglers = [op for op in circuit.walk() if op.is_gate], Entanglers(backend)
            is_rewritten = backend.compiles_itself or any(entanglers.told(gate) is not None for gate in gates)
            costs[name] = Cost(qubits_used(circuit), None if is_rewritten else len(gates), entanglers.total(circuit))
    return costs if "protected" in costs else {}


RUN = Command("run", "run a circuit with and without SQEM, and compare", _configure, _run)
