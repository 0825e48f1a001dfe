"""The paper's closed forms, with its misprints corrected. All are for an ideal scaffold and exact verification.

`no_error` is the probability p that the whole computation suffers no error, which is its bare Choi fidelity.
"Fully sensitive" means Pauli noise and an auxiliary that notices every error, as Bell pairs do.
"""

import math

from sqem_core import SqemError
from sqem_core.support import parse_count, parse_number


def _checked(no_error: float, branches: int, levels: int = 1) -> tuple[float, float]:
    """p, and the number of registers in all: d^n, where the paper prints d^(2^(n-1))."""
    p = parse_number("no_error", no_error)
    if not 0 < p <= 1:
        raise SqemError(f"no_error is a probability in (0, 1], so it cannot be {p:g}.")
    return p, float(parse_count("branches", branches)) ** parse_count("levels", levels)


def infidelity_ratio(no_error: float, branches: int = 2, levels: int = 1) -> float:
    """R = 1 + (d^n - 1)·p for the probabilistic selection with a fully sensitive auxiliary.

    Examples:
        >>> infidelity_ratio(0.9)
        1.9
    """
    p, registers = _checked(no_error, branches, levels)
    return 1 + (registers - 1) * p


def fidelity(no_error: float, branches: int = 2, levels: int = 1) -> float:
    """The Choi fidelity F = 1 - (1 - p)/R in that same setting."""
    ratio = infidelity_ratio(no_error, branches, levels)
    return 1 - (1 - no_error) / ratio


def log10_success_probability(no_error: float, branches: int = 2, levels: int = 1) -> float:
    """log10 of P = p^β·(1 + (1/p - 1)/β) with β = d^n, which counts every nested block, in that same setting."""
    p, registers = _checked(no_error, branches, levels)
    return registers * math.log10(p) + math.log10(1 + (1 / p - 1) / registers)


def success_probability(no_error: float, branches: int = 2, levels: int = 1) -> float:
    """That probability itself, which underflows to 0 for deep nesting."""
    return 10 ** log10_success_probability(no_error, branches, levels)


def cz_example(no_error_per_qubit: float, branches: int = 2) -> tuple[float, float]:
    """Fidelity and success probability of the paper's partly sensitive example: a CZ with dephasing on both qubits.

    The input is |++>, the auxiliary |+1>, and the verification exact. With N = 1 + (d - 1)·p0·(p0² + p1²),
    F = p0²·(1 + (d - 1)·p0)/N and P = p0^(d-1)·N/d. As d grows, F tends to p0²/(p0² + p1²), not to 1.
    """
    p0, d = _checked(no_error_per_qubit, branches)
    norm = 1 + (d - 1) * p0 * (p0**2 + (1 - p0) ** 2)
    return p0**2 * (1 + (d - 1) * p0) / norm, p0 ** (d - 1) * norm / d
