"""Running a circuit with SQEM."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sqem_core._backend import Backend
from sqem_core._errors import SqemError
from sqem_core.estimate import Sample
from sqem_core.ir import Circuit
from sqem_core.ir._internal import unbound_error
from sqem_core.run._backends import find_backend
from sqem_core.run._checkpoint import Checkpoint
from sqem_core.run._job import Job
from sqem_core.run._plan import Request, plan, simulate
from sqem_core.run._recipe import Recipe
from sqem_core.run._result import Result
from sqem_core.run._sending import Sender
from sqem_core.run._shots import DEFAULT_CAP, DEFAULT_SHOTS, Draw, Rounds
from sqem_core.run._states import kept_state
from sqem_core.simulate import Simulator
from sqem_core.simulate._internal import circuit_sample
from sqem_core.support import check_limit, parse_count, parse_number, progress
from sqem_core.support._internal import collection_paused


def execute(
    circuit: object,
    backend: object = None,
    shots: int | None = None,
    observable: object = None,
    noise: object = None,
    compare: bool = False,
    seed: int | None = None,
    *,
    precision: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Result:
    """Run a circuit in superposition, and weigh the shots so that its errors cancel.

    Args:
        circuit: A Cirq, PennyLane, Qiskit or Braket circuit, OpenQASM text, a path, or a `Program`.
        backend: A sampler, device, executor function or name. By default, the built-in simulator.
        shots: The total over all circuits. `None` is exact where the backend can be, and else 10,000.
        observable: A Pauli string such as `"ZZI"`, a dict of them, or a framework's own sum of Paulis.
        noise: For simulators: a channel, a `noise.Model`, or a list with one for each branch.
        compare: Also run the untouched circuit, with as many shots again, as `result.bare`.
        seed: Makes twirls, and the sampling of simulators that can be seeded, repeatable.
        precision: Run until the standard error is this small; `shots` is then the cap.
        checkpoint: A file that records each job and batch as it comes, and from which a second call resumes.
        options: `branches`, `auxiliary`, `selection`, `passes` and the rest: see the manual.

    Examples:
        >>> execute("OPENQASM 2.0; qreg q[2]; x q[0];", shots=100).counts
        {'10': 100}
    """
    budget = Budget.of(shots, precision)
    journal = Checkpoint(checkpoint, checked_seed(seed))
    request = Request.of(circuit, options, observable, noise)
    if symbols := request.program.circuit.symbols:
        raise unbound_error(symbols)
    runner = Runner(backend, request.program.circuit.with_operations(()), journal)
    # Both runs are planned before either is paid for.
    planned = [runner.prepare(each, budget) for each in ([request, request.bare()] if compare else [request])]
    journal.begin([flat for each in planned for flat in each.circuits], runner.backend.name, *vars(budget).values())
    result = runner.finish(planned[0], budget)
    if compare:
        spent = budget if budget.precision is None else Budget(result.shots, None)
        result.bare = runner.finish(planned[1], spent)
    return result


def checked_seed(seed: object) -> int | None:
    return None if seed is None else parse_count("seed", seed, least=0)


@dataclass(frozen=True)
class Budget:
    shots: int | None
    precision: float | None

    @classmethod
    def of(cls, shots: object, precision: object) -> Budget:
        total = None if shots is None else parse_count("shots", shots)
        check_limit("shots", total or 0)
        if precision is None:
            return cls(total, None)
        if not (wanted := parse_number("precision", precision)) > 0:
            raise SqemError(f"precision is a standard error, so it must be above 0, not {precision!r}.")
        return cls(total or DEFAULT_CAP, wanted)


@dataclass(frozen=True)
class Prepared:
    """A planned run. On the built-in simulator it already has its exact samples, and perhaps no circuits."""

    request: Request
    recipe: Recipe
    circuits: list[Circuit]
    exact: list[Sample] | None


class Runner:
    """One backend and one stream of random numbers, for the runs of one call."""

    def __init__(self, target: object, frame: Circuit | None, checkpoint: Checkpoint) -> None:
        self.seed = checkpoint.seed
        self.backend = find_backend(target, self.seed, frame)

        def fresh_backend(position: int) -> Backend:
            if self.seed is None:
                return self.backend
            return find_backend(target, int(np.random.default_rng([self.seed, position]).integers(2**31)), frame)

        self.sender = Sender(self.backend, fresh_backend, checkpoint)
        self.effort = self.backend._effort(self.seed) if isinstance(self.backend, Simulator) else None
        self.rng = self.effort.rng if self.effort else np.random.default_rng(self.seed)

    @collection_paused()
    def prepare(self, request: Request, budget: Budget) -> Prepared:
        request = request.averaged() if self.effort else request
        if self.effort and not request.needs_circuits:
            recipe, samples = simulate(request, self.effort)
            return Prepared(request, recipe, [], samples)
        recipe, circuits = plan(request, self.backend, budget.shots, self.rng)
        return Prepared(request, recipe, circuits, self.simulated(circuits))

    def simulated(self, circuits: Sequence[Circuit]) -> list[Sample] | None:
        """On the built-in simulator, exact samples from which every round of shots can be drawn."""
        if self.effort is None:
            return None
        return [circuit_sample(each, (), self.effort) for each in progress(circuits, "simulating")]

    def finish(self, prepared: Prepared, budget: Budget) -> Result:
        samples = self._samples(prepared, budget)
        request = prepared.request
        state = partial(kept_state, request, self.backend) if not request.program.passes else None
        try:
            return Result(prepared.recipe, samples, state=state)
        except SqemError as error:
            error.job = Job(prepared.recipe, prepared.circuits, "neutral") if prepared.circuits else None
            raise

    def _samples(self, prepared: Prepared, budget: Budget) -> list[Sample]:
        if budget.shots is None and (exact := prepared.exact or self.sender.exact(prepared.circuits)):
            return exact
        rounds = Rounds(prepared.recipe, self.drawing(prepared.circuits, prepared.exact))
        shots = budget.shots or DEFAULT_SHOTS
        return rounds.reach(budget.precision, shots) if budget.precision else rounds.spend(shots)

    def drawing(self, circuits: Sequence[Circuit], exact: Sequence[Sample] | None) -> Draw:
        if exact is None:
            return partial(self.sender.draw, circuits)
        return lambda shots: [each.drawn(n, self.rng) if n else None for each, n in zip(exact, shots, strict=True)]
