"""A QNode whose technique is left open: each of its tapes is one run of the core, with the chooser's pick.

A mitigated value stands for the ideal one, so PennyLane's own shift rules apply to it. A gradient then costs as many
runs as the bare one does circuits, however often a technique repeats each gate.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane import measurements as kinds

from sqem_core import Result, execute_batch
from sqem_core.ir import GATES
from sqem_core.noise import Model
from sqem_core.run import sample_kept
from sqem_pennylane import _devices
from sqem_pennylane._any_backend import BackendDevice
from sqem_pennylane._gates import flatten, read_gate
from sqem_pennylane._modelled import Modelled, is_modelled
from sqem_pennylane._read import read_operations
from sqem_pennylane._requests import Request, Requests


class ChoosingDevice(BackendDevice):
    """On the QNode's own device, if it `is_own`, each basis gets the QNode's shots, as it does without SQEM."""

    def __init__(
        self, backend: object, noise: Sequence[Model] | None, seed: int | None, options: dict[str, Any], *, is_own: bool
    ) -> None:
        super().__init__(backend, noise, seed, options)
        self.is_own = is_own
        # A simulator that runs a composite gate whole gives it none of the noise that its pieces would get.
        self.opens_composites = bool(noise) or not (is_own and _devices.is_own_simulator(_devices.as_device(backend)))

    def takes(self, shots: Any) -> bool:
        """Exact values on the QNode's own device or the built-in simulator are differentiated there instead."""
        return bool(shots) or not (self.is_own or self.is_built_in)

    def run(self, tape: Any) -> Any:
        return _AsItIs(tape)

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        return False

    def results_for(self, tapes: Sequence[Any]) -> list[list[Any]]:
        tapes = list(map(opened, tapes)) if self.opens_composites else tapes
        backend = self.backend
        if self.is_own and is_modelled(_devices.as_device(backend)):
            backend = Modelled(backend, self.next_seed(), tapes[0].operations)
        settings = {"backend": backend, "noise": self.noise, "memory": self.memory, **self.options}
        each = [Requests(read_operations(tape), tape.measurements, {"protocol": "auto"}) for tape in tapes]
        shots = tapes[0].shots.total_shots
        of_shots = (kinds.SampleMP, kinds.CountsMP)
        sampled = [request for own in each for request in own.answering(of_shots)]
        estimated = [request for own in each for request in own.each if request not in sampled]
        found: dict[Request, Result] = {}
        if estimated:
            total = shots and shots * (max(request.bases for request in estimated) if self.is_own else 1)
            sources, words = [request.source for request in estimated], [request.words or None for request in estimated]
            results = execute_batch(sources, shots=total, observables=words, seed=self.next_seed(), **settings)
            found.update(zip(estimated, results, strict=True))
        if sampled:
            kept = sample_kept([request.source for request in sampled], shots=shots, seed=self.next_seed(), **settings)
            found.update(zip(sampled, (own.result for own in kept), strict=True))
        return [self.answers(own, [found[request] for request in own.each], shots) for own in each]


class _AsItIs:
    """One tape that has no batch: a copy for each entry of a shot vector."""

    def __init__(self, tape: Any) -> None:
        self.count = len(tape.measurements)
        self.tapes = [qml.tape.QuantumScript(tape.operations, tape.measurements, each) for each in tape.shots or [None]]

    def values(self, results: Sequence[Any], copy: int | None) -> list[Any]:
        return [results[copy or 0]] if self.count == 1 else list(results[copy or 0])


def opened(tape: Any) -> Any:
    """The tape with its composite gates as the standard ones that will really run."""

    def pieces(operator: Any) -> list[Any]:
        is_composite = (
            not isinstance(operator, qml.ops.Conditional) and operator.has_decomposition and len(operator.wires) > 1
        )
        if not is_composite or operator.name == "Barrier" or read_gate(operator, ()).name in GATES:
            return [operator]
        return [piece for part in flatten(operator.decomposition()) for piece in pieces(part)]

    return tape.copy(operations=[piece for operator in flatten(tape.operations) for piece in pieces(operator)])
