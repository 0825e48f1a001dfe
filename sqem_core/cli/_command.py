"""A subcommand."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Command:
    """A subcommand of `sqem`.

    Attributes:
        name: What the user types.
        help: One line for the list of commands.
        configure: Adds its arguments to a parser.
        run: Does its work with the parsed arguments, and gives the exit status, or `None` for 0. An
            `SqemError` becomes one message and the status 2.
    """

    name: str
    help: str
    configure: Callable[[argparse.ArgumentParser], None]
    run: Callable[[argparse.Namespace], int | None]
