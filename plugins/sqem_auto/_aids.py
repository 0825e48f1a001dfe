"""What a circuit allows, and the passes that help every technique."""

import math

from sqem_core.compile import Occasion, Pass
from sqem_core.ir import Circuit, Observable, final_measurements
from sqem_estimators import LightCone
from sqem_twirling import Twirl

_WIDEST_DISTRIBUTION = 12
_WIDEST_SIMULATION = 10
_MOST_GATES_KEPT = 0.9
_FEW_TWIRLS = 4


def can_be_scaled(occasion: Occasion) -> bool:
    """Whether it can be run backwards, and all that is wanted of it can be extrapolated string by string."""
    circuit = occasion.circuit
    is_narrow = bool(occasion.observables) or (len(circuit.measured) or circuit.num_qubits) <= _WIDEST_DISTRIBUTION
    return is_narrow and _is_static(circuit) and any(operation.is_gate for operation in circuit.operations)


def _is_static(circuit: Circuit) -> bool:
    final = final_measurements(circuit)
    body = [operation for position, operation in enumerate(circuit.operations) if position not in final]
    start = next((position for position, operation in enumerate(body) if operation.name != "reset"), len(body))
    return not any(operation.name in ("measure", "reset") or operation.body for operation in body[start:])


def aids(occasion: Occasion, *, cheap: bool = False, few_twirls: bool = False) -> list[Pass | str]:
    """Each unless what it removes is known to be absent. Twirls are not `cheap`, since they take many circuits."""
    exposure = occasion.exposure
    passes: list[Pass | str] = ["lightcone"] if _cones_help(occasion) else []
    if exposure.misreading is None or any(exposure.misreading.values()):
        passes.append("readout")
    if exposure.coherent_angle != 0 and not cheap:
        # A backend that chooses its own shots spends them all on each twirl.
        passes.append(Twirl(_FEW_TWIRLS) if few_twirls or occasion.backend.chooses_shots else "twirl")
    return passes


def _cones_help(occasion: Occasion) -> bool:
    """Cones hold fewer errors, but each takes a share of the shots. So they must be few, or be needed."""
    circuit, backend = occasion.circuit, occasion.backend
    observables = [each for each in occasion.observables if len(each.terms[0][0]) == circuit.num_qubits]
    if not observables or not _is_static(circuit):
        return False
    widest = min(backend.max_qubits or math.inf, _WIDEST_SIMULATION if backend.simulator else math.inf)
    if occasion.exposure.qubits > widest:
        return True
    cones = {cone for each in observables for cone, _ in LightCone().split(circuit, each)}
    bases = Observable(tuple(term for each in observables for term in each.terms)).groups()
    return len(cones) <= len(bases) and max(map(_wide_gates, cones)) < _MOST_GATES_KEPT * _wide_gates(circuit)


def _wide_gates(circuit: Circuit) -> int:
    return sum(operation.is_gate and len(operation.qubits) > 1 for operation in circuit.operations)
