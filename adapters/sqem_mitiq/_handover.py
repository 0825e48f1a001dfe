"""The circuit that an executor is handed, and what it hands back as counts."""

import math
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core import Circuit, SqemError, SqemWarning, hooks
from sqem_core.ir import Matrix, Operation, Register, final_measurements
from sqem_core.support import comes_from

FLOAT_REFUSAL = (
    "an executor that returns only a float cannot show the control's outcome, which SQEM needs. Return counts, a "
    "MeasurementResult or a density matrix of all the qubits, and give SQEM the observable: @sqem(observable=...). "
    "Or keep the float, with protocol='none' and passes=['zne']."
)


class Handover:
    """A flat circuit in the shape that executors expect: one last measurement of every qubit, in order.

    An executor that reads one key, treats the last moment as the readout, or measures for itself then still works.
    A circuit with mid-circuit measurements is handed over as it is.
    """

    def __init__(self, flat: Circuit) -> None:
        self.flat = flat
        final = final_measurements(flat)
        self.steps = [operation for position, operation in enumerate(flat.operations) if position not in final]
        self.is_static = not any(inner.bits for operation in self.steps for inner in operation.walk())
        self.measured = self._all_measured() if self.is_static else flat

    def _all_measured(self) -> Circuit:
        qubits = tuple(range(self.flat.num_qubits))
        readout = [
            Operation("barrier", qubits, role="scaffold"),
            *(Operation("measure", (q,), bits=(q,)) for q in qubits),
        ]
        return replace(self.flat, operations=(*self.steps, *readout), registers=(Register(self._key(), len(qubits)),))

    def _key(self) -> str:
        """The name of the user's one key or register. Cirq's own kind of name, which lists qubits, is left to Cirq."""
        flat = self.flat
        names = [register.name for register in flat.registers if not register.name.startswith("sqem")]
        if flat.framework != "cirq":
            return names[0] if len(names) == 1 else "meas"
        return names[0] if len(names) == 1 and not set(names[0].split(",")) <= set(flat.qubit_labels) else ""

    def native(self, measure: bool) -> Any:
        """The circuit in the caller's framework."""
        circuit = self.measured
        if not measure:
            if not self.is_static:
                raise SqemError("a density matrix cannot show mid-circuit measurements. Return counts instead.")
            circuit = replace(self.flat, operations=tuple(self.steps), registers=())
        if circuit.framework is None:
            return circuit
        return hooks().sqem_lower(circuit=circuit, target=circuit.framework, backend=None)

    def counts(self, result: Any) -> dict[str, float]:
        """The executor's result by the flat circuit's bits."""
        found = self._by_measured_bits(result)
        width = self.measured.num_bits
        for key in found:
            if not isinstance(key, str) or len(key) != width:
                raise SqemError(
                    f"the executor was handed a circuit that measures {width} bits, and gave the outcome {key!r}. "
                    "It must report every one, SQEM's control and auxiliaries too, as a string of 0 and 1."
                )
        if not self.is_static:
            return dict(found)
        qubits = [self.flat.measured.get(bit) for bit in range(self.flat.num_bits)]
        counts: dict[str, float] = {}
        for key, amount in found.items():
            bits = "".join("0" if qubit is None else key[qubit] for qubit in qubits)
            counts[bits] = counts.get(bits, 0) + amount
        return counts

    def _by_measured_bits(self, result: Any) -> Mapping[Any, Any]:
        kind = kind_of(result)
        if kind == "float":
            raise SqemError(FLOAT_REFUSAL)
        if kind == "measurements":
            counts = measurement_counts(result, by_index=self.is_static)
            if self.flat.framework == "qiskit" and self.is_static:
                _warn_if_reversed(counts, self.flat.num_qubits - len(self.flat.qubit_labels))
            return counts
        if kind == "density":
            diagonal, width = self.density_matrix(result).diagonal().real, self.flat.num_qubits
            return {format(i, f"0{width}b"): float(diagonal[i]) for i in np.flatnonzero(diagonal)}
        found = hooks().sqem_counts(result=result, circuit=self.measured, target=self.flat.framework)
        if found is None and not isinstance(result, Mapping):
            raise SqemError(
                f"the executor gave {type(result).__name__}. Return counts, a MeasurementResult or a density matrix. "
                "For sweeps and jobs, use sqem_cirq.Sampler, sqem_qiskit.Sampler or execute_batch."
            )
        return result if found is None else found

    def density_matrix(self, result: Any) -> Matrix:
        """With qubit 0 the most significant, which is how Mitiq reads an array."""
        matrix = np.asarray(result.reverse_qargs() if comes_from(result, "qiskit") else result, dtype=complex)
        if len(matrix) != 2**self.flat.num_qubits or abs(np.trace(matrix) - 1) > 1e-3:
            raise SqemError(
                f"the executor was handed {self.flat.num_qubits} qubits, and gave a matrix of shape {matrix.shape} and "
                f"trace {np.trace(matrix).real:.3g}. It must give the density matrix of them all, SQEM's too."
            )
        return matrix


def _warn_if_reversed(counts: Mapping[str, int], extra: int) -> None:
    """SQEM's qubits come last and mostly read 0. Mitiq's own Qiskit executor lists them first, and does not say so."""
    first = sum(count for key, count in counts.items() if "1" not in key[:extra])
    last = sum(count for key, count in counts.items() if "1" not in key[len(key) - extra :])
    if first > 1.1 * last + 3 * math.sqrt(first):
        warnings.warn(
            "this MeasurementResult seems to list the qubits in Qiskit's order, the last first, which makes the "
            "result wrong. Set qubit_indices=tuple(reversed(range(circuit.num_qubits))), or return the counts.",
            SqemWarning,
            stacklevel=2,
        )


def kind_of(result: Any) -> str:
    """`"measurements"`, `"density"`, `"float"`, or `"counts"` for a mapping or a framework's own result."""
    if comes_from(result, "mitiq"):
        return "measurements"
    if isinstance(result, numbers.Number):
        return "float"
    if not hasattr(result, "__array__"):
        return "counts"
    array = np.asarray(result)
    is_square = array.ndim == 2 and array.shape[0] == array.shape[1] and array.dtype.kind in "fc"
    return "density" if is_square else "float" if array.ndim == 0 else "counts"


def measurement_counts(result: Any, by_index: bool) -> dict[str, int]:
    """A `MeasurementResult`'s shots, with its columns as they stand or in the order of their `qubit_indices`."""
    if not result.shots:
        return {}
    shots = result.asarray[:, np.argsort(result.qubit_indices)] if by_index else result.asarray
    rows, tallies = np.unique(shots, axis=0, return_counts=True)
    return {"".join(map(str, row)): int(tally) for row, tally in zip(rows, tallies, strict=True)}
