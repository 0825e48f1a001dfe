"""What the rest of the core may use of `sqem_core.ir`, beyond its public names."""

from sqem_core.ir._binding import bind_program
from sqem_core.ir._calibration import Calibration
from sqem_core.ir._device_gates import device_gate, generator_of
from sqem_core.ir._gates import nearest_unitary
from sqem_core.ir._json_circuit import options_from_fields, options_to_dict
from sqem_core.ir._json_program import selection_from_fields, selection_to_dict
from sqem_core.ir._operation import DYNAMIC, OTHER_NAMES, DeviceGate, PhasedGate, checked_operators, within
from sqem_core.ir._symbols import Unbound, unbound_error

__all__ = [
    "DYNAMIC",
    "OTHER_NAMES",
    "Calibration",
    "DeviceGate",
    "PhasedGate",
    "Unbound",
    "bind_program",
    "checked_operators",
    "device_gate",
    "generator_of",
    "nearest_unitary",
    "options_from_fields",
    "options_to_dict",
    "selection_from_fields",
    "selection_to_dict",
    "unbound_error",
    "within",
]
