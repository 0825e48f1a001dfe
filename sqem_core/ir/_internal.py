"""What the rest of the core may use of `sqem_core.ir`, beyond its public names."""

from sqem_core.ir._binding import bind_program
from sqem_core.ir._calibration import Calibration
from sqem_core.ir._device_gates import as_matrices
from sqem_core.ir._fredkin import break_up_fredkins, fredkin, is_scaffold_fredkin
from sqem_core.ir._gate_set import GateSet
from sqem_core.ir._json_circuit import options_from_fields, options_to_dict
from sqem_core.ir._json_program import selection_from_fields, selection_to_dict
from sqem_core.ir._operation import DYNAMIC, checked_operators
from sqem_core.ir._symbols import Unbound, unbound_error
from sqem_core.ir._translation import Translator

__all__ = [
    "DYNAMIC",
    "Calibration",
    "GateSet",
    "Translator",
    "Unbound",
    "as_matrices",
    "bind_program",
    "break_up_fredkins",
    "checked_operators",
    "fredkin",
    "is_scaffold_fredkin",
    "options_from_fields",
    "options_to_dict",
    "selection_from_fields",
    "selection_to_dict",
    "unbound_error",
]
