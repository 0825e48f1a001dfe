"""Studies: sweeps over circuits, noise and options, and the paper's figures."""

from sqem_core import hookimpl
from sqem_core.cli import Command
from sqem_studies import _figures, _sweep
from sqem_studies._figures import figures
from sqem_studies._sweep import sweep

__all__ = ["figures", "sweep"]


@hookimpl
def sqem_commands() -> list[Command]:
    return [_sweep.COMMAND, _figures.COMMAND]
