"""Between pytket's results, whose outcomes are tuples of bits, and ours."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pytket
from pytket.backends.backendresult import BackendResult
from pytket.utils import OutcomeArray

from sqem_core import Circuit, SqemError
from sqem_pytket._lower import bits_of

if TYPE_CHECKING:
    from sqem_core import Result


def counts(result: Any, circuit: Circuit) -> Mapping[str, float] | None:
    """From a `BackendResult`, or from what its `get_counts()` gives."""
    bits = bits_of(circuit)
    if isinstance(result, BackendResult):
        if not result.contains_measured_results:
            raise SqemError("this result holds no shots. Run the circuit on a backend that samples.")
        if missing := [str(bits[bit]) for bit in circuit.measured if bits[bit] not in result.c_bits]:
            raise SqemError(f"this result lacks the bits {', '.join(missing)}: it belongs to another job.")
        measured = [bits[bit] for bit in circuit.measured]
        return _by_bit(result.get_counts(measured), measured, bits)
    if isinstance(result, Mapping) and all(isinstance(key, tuple) and len(key) == len(bits) for key in result):
        return _by_bit(result, sorted(bits), bits)
    return None


def _by_bit(found: Mapping[Any, Any], order: Sequence[Any], bits: Sequence[Any]) -> dict[str, float]:
    column = {bit: place for place, bit in enumerate(order)}
    places = [column.get(bit) for bit in bits]
    return {
        "".join(["0" if place is None else str(int(outcome[place])) for place in places]): amount
        for outcome, amount in found.items()
    }


def native_result(result: Result) -> Any:
    """The value of an observable, or else the kept shots as a `BackendResult`."""
    if result.value is not None:
        return result.value
    if not result.shots:
        raise SqemError("pytket's results hold shots, and this one is exact. Give `shots`, or use `probabilities`.")
    kept = Counter({OutcomeArray.from_readouts([list(map(int, key))]): n for key, n in result.counts.items()})
    bits = [pytket.Bit(label.partition("[")[0], _indices(label)) for label in result.bits]
    return BackendResult(c_bits=bits, counts=kept)


def _indices(label: str) -> list[int]:
    return [int(index) for index in re.findall(r"\d+", label.partition("[")[2])]
