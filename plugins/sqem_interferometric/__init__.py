"""The interferometric protocol (the paper's Protocol 3), and the fields that say how noise meets the vacuum."""

from collections.abc import Sequence

from sqem_core import hookimpl
from sqem_core.compile import Pass, Protocol
from sqem_interferometric._fields import Field, monte_carlo
from sqem_interferometric._protocol import InterferometricProtocol
from sqem_interferometric._realisations import Realisations
from sqem_interferometric._vacuum import vacuum_operator

__all__ = ["Field", "Realisations", "monte_carlo", "vacuum_operator"]

_PROTOCOLS = (InterferometricProtocol(),)


@hookimpl
def sqem_protocols() -> Sequence[Protocol]:
    return _PROTOCOLS


@hookimpl
def sqem_passes() -> Sequence[type[Pass]]:
    return (Realisations,)
