"""Executors that return only an expectation value, as those of `execute_with_zne` do.

The value stands in for Z on one bit, so the same passes and the same estimator serve.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core import Circuit, Result, SqemError, build, lower
from sqem_core.compile import protocol_named
from sqem_core.estimate import ERROR_MODEL, Sample
from sqem_core.ir import Operation, Register, final_measurements

_PASSES_WITHOUT_BITS = ("zne", "twirl")


def takes_floats(options: Mapping[str, Any], *, has_observable: bool) -> bool:
    """Whether floats will do for these options. Passes that need the bits themselves are refused by name."""
    if has_observable or protocol_named(options.get("protocol")).name != "none":
        return False
    names = [name for name, _ in build(Circuit(1), **_options_of_build(options)).passes]
    if refused := [name for name in names if name not in _PASSES_WITHOUT_BITS]:
        raise SqemError(
            f"the pass {refused[0]!r} needs the measured bits, and this executor returns only a float. Use "
            "passes=['zne'], or return counts and give SQEM the observable."
        )
    return True


def _options_of_build(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: options[name] for name in ("protocol", "passes") if name in options}


def from_floats(user: Circuit, options: Mapping[str, Any], results: Sequence[Any]) -> Result:
    """The result, from the executor's for each circuit."""
    values = np.array(results, dtype=complex)
    if not np.isfinite(values).all() or np.abs(values.imag).max() > 1e-6 * max(np.abs(values).max(), 1):
        raise SqemError("the executor must return real, finite expectation values.", raw=list(results))
    # A float's range is not known. Taken for a string's usual size, it has room to grow, and its unit does not matter.
    scale = np.abs(values).max() / ERROR_MODEL.usual_value or 1.0
    final = final_measurements(user)
    gates = [operation for position, operation in enumerate(user.operations) if position not in final]
    if any(operation.bits for outer in gates for operation in outer.walk()):
        raise SqemError("a float cannot be mitigated for a circuit that measures midway.", raw=list(results))
    one_bit = replace(user, operations=(*gates, Operation("measure", (0,), bits=(0,))), registers=(Register("z", 1),))
    rows = np.array([[0], [1]], dtype=np.uint8)
    samples = [Sample(rows, np.array([1 + value, 1 - value]) / 2) for value in values.real / scale]
    return lower(one_bit, "neutral", observable={"Z": float(scale)}, **options).combine(samples)
