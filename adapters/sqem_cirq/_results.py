"""A `cirq.Result` as counts, and SQEM's kept shots as a `cirq.Result`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import cirq
import numpy as np

from sqem_cirq import _qudits
from sqem_cirq._lower import key_names
from sqem_cirq._read import REPEAT_MARK
from sqem_core import Circuit, SqemError
from sqem_core.compile import Qudit

if TYPE_CHECKING:
    from sqem_core import Result


def counts(result: Any, circuit: Circuit) -> dict[str, int] | None:
    """The shots of the lowered `circuit`. Where a bit was written several times, the last counts."""
    if not isinstance(result, cirq.Result):
        return None
    if qudit := Qudit.of(circuit):
        return _qudits.counts(result, circuit, qudit)
    records, written = result.records, circuit.measured
    rows = np.zeros((result.repetitions, circuit.num_bits), dtype=np.uint8)
    for name, bits in key_names(circuit):
        if name in records and records[name].shape[2] == len(bits):
            rows[:, bits] = records[name][:, -1]
            continue
        for bit in filter(written.__contains__, bits):
            key = f"{name}[{bit - bits.start}]"
            if key not in records:
                raise SqemError(
                    f"this cirq.Result has no measurement of {key}, only the keys {sorted(records)}. "
                    "Does it belong to another circuit?",
                    raw=result,
                )
            rows[:, bit] = records[key][:, -1, 0]
    return tally(rows)


def tally(rows: np.ndarray) -> dict[str, int]:
    if not rows.size:
        return {"": len(rows)} if len(rows) else {}
    keys = np.ascontiguousarray(rows + ord("0"), dtype=np.uint8).view(f"S{rows.shape[1]}")
    return {key.decode(): int(count) for key, count in zip(*np.unique(keys, return_counts=True), strict=True)}


def native_result(result: Result, circuit: Circuit) -> cirq.Result:
    """The kept shots under the user's keys; with no measurements, under the key of `cirq.measure(*qubits)`."""
    if not result.shots:
        raise SqemError("a cirq.Result holds shots, and this result is exact. Give shots=, or read .probabilities.")
    return result_of_rows(_rows(result.counts), result.bits, circuit)


def result_of_rows(rows: np.ndarray, bits: Sequence[str], circuit: Circuit) -> cirq.Result:
    """Shots, with a column for each of the labels in `bits`, under the user's keys."""
    if not circuit.measured:
        return cirq.ResultDict(measurements={",".join(bits): rows})
    column = {label: i for i, label in enumerate(bits)}
    instances: dict[str, dict[int, np.ndarray]] = {}
    names = {register.name for register in circuit.registers}
    for register in circuit.registers:
        key, _, number = register.name.rpartition(REPEAT_MARK)
        if key not in names or not number.isdecimal():
            key, number = register.name, "1"
        columns = [column[f"{register.name}[{i}]"] for i in range(register.size)]
        instances.setdefault(key, {})[int(number)] = rows[:, columns]
    records = {key: np.stack([found[n] for n in sorted(found)], axis=1) for key, found in instances.items()}
    return cirq.ResultDict(records=records)


def _rows(kept: Mapping[str, int]) -> np.ndarray:
    distinct = np.array([[int(bit) for bit in key] for key in kept], dtype=np.int8)
    # Shuffled, so that any slice of the repetitions is a fair sample.
    return np.random.default_rng(0).permutation(np.repeat(distinct, list(kept.values()), axis=0))
