"""`sqem predict`, `sqem advise` and `sqem calibrate`."""

import argparse
from collections.abc import Mapping

from sqem_core._errors import SqemError
from sqem_core._views import shown
from sqem_core.cli import _flags
from sqem_core.cli._command import Command
from sqem_core.tuning._predict import predict


def _print_figures(figures: Mapping[str, object]) -> None:
    _flags.print_table([[name.replace("_", " "), shown(value)] for name, value in figures.items()])


def _configure_predict(parser: argparse.ArgumentParser) -> None:
    _flags.add_file(parser, "noise", "json", "plot")
    parser.add_argument("--input", default="choi", help="choi (default): any input; zero: as `sqem run` runs it")
    _flags.add_options(parser)


def _predict(parsed: argparse.Namespace) -> None:
    _flags.check_plot(parsed)
    source, noise = _flags.source(parsed), _flags.noise(parsed)
    if noise is None and not parsed.file.lower().endswith(".json"):
        raise SqemError("a prediction needs noise, such as --noise depolarizing:0.001.")
    prediction = predict(source, noise, parsed.input, **_flags.options(parsed))
    if parsed.json:
        print(prediction.to_json())
    else:
        _print_figures(prediction._figures())
    if parsed.plot:
        prediction.plot(parsed.plot)


COMMANDS = (Command("predict", "work out the fidelity that SQEM will give", _configure_predict, _predict),)
