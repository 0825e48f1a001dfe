"""`sqem predict`, `sqem advise` and `sqem calibrate`."""

import argparse
import json
import shlex
import textwrap
from collections.abc import Mapping
from typing import Any

from sqem_core._errors import SqemError
from sqem_core._views import shown
from sqem_core.cli import _flags, _outputs
from sqem_core.cli._command import Command
from sqem_core.compile import Pass
from sqem_core.compile._internal import passes_as_json
from sqem_core.tuning._internal import advise, calibrate, predict


def _print_figures(figures: Mapping[str, object]) -> None:
    _flags.print_table([[name.replace("_", " "), shown(value)] for name, value in figures.items()])


def _options(parsed: argparse.Namespace) -> dict[str, Any]:
    point, *more = _flags.points(parsed)
    if more:
        raise SqemError("this command is about one point, so give --parameters once.")
    return _flags.options(parsed) | {"parameters": point or None}


def _configure_predict(parser: argparse.ArgumentParser) -> None:
    _flags.add_file(parser, "noise", "parameters", "json", "plot")
    parser.add_argument("--input", default="choi", help="choi (default): any input; zero: as `sqem run` runs it")
    _flags.add_options(parser)


def _predict(parsed: argparse.Namespace) -> None:
    _outputs.check_plot(parsed)
    source, noise = _flags.source(parsed), _flags.noise(parsed)
    if noise is None and not parsed.file.lower().endswith(".json"):
        raise SqemError("a prediction needs noise, such as --noise depolarizing:0.001.")
    prediction = predict(source, noise, parsed.input, **_options(parsed))
    if parsed.plot:
        prediction.plot(parsed.plot)
    if parsed.json:
        print(prediction.to_json())
    else:
        _print_figures(prediction.figures())


def _configure_calibrate(parser: argparse.ArgumentParser) -> None:
    _flags.add_file(parser, "noise", "backend", "shots", "parameters", "seed", "json")
    parser.add_argument("--objective", default="choi", help="which fidelity to report: choi (default) or haar")
    parser.add_argument("--out", "-o", metavar="FILE.json", help="save the calibration, to give to --selection")
    _flags.add_options(parser)


def _calibrate(parsed: argparse.Namespace) -> None:
    if parsed.out:
        _outputs.check_document(parsed.out, "calibration")
    run = {"shots": parsed.shots, "objective": parsed.objective, "seed": parsed.seed, **_options(parsed)}
    found = calibrate(_flags.source(parsed), _flags.noise(parsed), parsed.backend, **run)
    if parsed.out:
        found.save(parsed.out)
    if parsed.json:
        print(found.to_json())
    else:
        level = found.superposition
        figures = {name: value for name, value in vars(found).items() if name != "superposition" and value}
        chosen = {
            "auxiliary": level.auxiliary and level.auxiliary.name,
            "outcomes_kept": len(level.selection.rules or ()),
        }
        _print_figures(figures | chosen)


def _configure_advise(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--goal", default="values", help="values, or samples for the most shots of the best outcomes")
    _flags.add_file(parser, "noise", "backend", "shots", "observable", "parameters", "json", "plot")
    _flags.add_options(parser)


def _advise(parsed: argparse.Namespace) -> None:
    _outputs.check_plot(parsed)
    run = {"observable": _flags.observable(parsed), **_options(parsed)} | (
        {"shots": parsed.shots} if parsed.shots else {}
    )
    advice = advise(_flags.source(parsed), _flags.noise(parsed), parsed.backend, goal=parsed.goal, **run)
    if parsed.plot:
        advice.plot(parsed.plot)
    if parsed.json:
        print(advice.to_json())
    else:
        print(textwrap.fill(advice.reason, 100), end="\n\n")
        _print_figures({name: value for name, value in advice.figures().items() if name != "options"})
        typed = {name: _typed(value) for name, value in advice.options.items()}
        print("\nbest options:", shlex.join(w for name, v in typed.items() if v != "" for w in (f"--{name}", str(v))))


def _typed(option: object) -> object:
    """As it would be typed after its flag."""
    if not isinstance(option, list | tuple):
        return option
    has_settings = any(isinstance(each, Pass) for each in option)
    return json.dumps(passes_as_json(option), separators=(",", ":")) if has_settings else ",".join(map(str, option))


COMMANDS = (
    Command("advise", "say whether SQEM will pay, and with which options", _configure_advise, _advise),
    Command("predict", "work out the fidelity that SQEM will give", _configure_predict, _predict),
    Command("calibrate", "fit auxiliary, kept outcomes and corrections to the noise", _configure_calibrate, _calibrate),
)
