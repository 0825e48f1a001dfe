"""What the rest of the core may use of `sqem_core.result`, beyond its public names."""

from sqem_core.result._analysis import Analysis
from sqem_core.result._batches import plot, table
from sqem_core.result._delivery import delivered
from sqem_core.result._json import piece_from_fields, piece_to_dict
from sqem_core.result._plots import plot_runs
from sqem_core.result._record import Piece, Record
from sqem_core.result._result import Result
from sqem_core.result._state import StateSource
from sqem_core.result._views import distributions_of, provenance

__all__ = [
    "Analysis",
    "Piece",
    "Record",
    "Result",
    "StateSource",
    "delivered",
    "distributions_of",
    "piece_from_fields",
    "piece_to_dict",
    "plot",
    "plot_runs",
    "provenance",
    "table",
]
