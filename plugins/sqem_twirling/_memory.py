"""Coherent memories."""

from typing import Any

from sqem_core import Circuit, Program, build, protect
from sqem_core.ir import Operation
from sqem_core.support import check_limit, parse_count, parse_number


def memory(qubits: int = 1, steps: int = 1, seconds: float = 0.0, **options: Any) -> Program:
    """A protected, twirled idle period: `steps` delays on each qubit, which together last `seconds`.

    Under a noise model each delay suffers `idle` once. The twirl makes that noise depolarizing, to which
    the default auxiliary, Bell pairs, is fully sensitive. `options` are those of `build`.

    Examples:
        >>> from sqem_core import noise, predict
        >>> model = noise.Model(idle=noise.dephasing(0.1), scaffold="ideal")
        >>> round(predict(memory(), model).infidelity_ratio, 6)
        1.9
    """
    qubits, steps = parse_count("qubits", qubits), parse_count("steps", steps)
    check_limit("operations", qubits * steps)
    each = parse_number("seconds", seconds) / steps
    waiting = Circuit(qubits, tuple(Operation("delay", (q,), (each,)) for _ in range(steps) for q in range(qubits)))
    return build(protect(waiting), **{"auxiliary": "bell", "passes": ["twirl"], **options})
