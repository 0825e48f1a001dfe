"""The `sqem` command, and what a plugin needs to add a subcommand."""

from sqem_core.cli._command import Command
from sqem_core.cli._main import main

__all__ = ["Command", "main"]
