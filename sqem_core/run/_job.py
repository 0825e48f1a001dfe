"""Circuits to run anywhere, on any day, and the means to combine what they give."""

from __future__ import annotations

import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sqem_core._backend import Backend, Unrestricted
from sqem_core._errors import SqemError
from sqem_core._plugins import failure_note, hooks
from sqem_core.ir import Circuit, Register, circuit_from_fields, circuit_to_dict
from sqem_core.run._backends import backend_names, find_backend
from sqem_core.run._counts import as_sample, checked_counts
from sqem_core.run._plan import Request, plan
from sqem_core.run._recipe import Recipe
from sqem_core.run._result import Result
from sqem_core.run._shots import apportion, planned_shares
from sqem_core.support import did_you_mean, dump_document, parse_count, parse_document, read_text, write_text
from sqem_core.support._internal import collection_paused

_VERSION = 1
_TARGETS = ("cirq", "pennylane", "qiskit", "braket", "qasm")


class Job:
    """What `lower` gives: native circuits, and what is needed to make a `Result` of their outcomes.

    Its constructor is private.

    Attributes:
        target: The framework of `circuits`.
        flat_circuits: The same circuits as neutral `Circuit`s, in which each operation has its role.
    """

    def __init__(self, recipe: Recipe, flat: Sequence[Circuit], target: str, backend: object = None) -> None:
        self._recipe, self._backend = recipe, backend
        self.flat_circuits, self.target = tuple(flat), target

    @cached_property
    def circuits(self) -> list[Any]:
        """The circuits to run, in the target's own type."""
        return [self._lowered(circuit) if self.target != "neutral" else circuit for circuit in self.flat_circuits]

    def _lowered(self, circuit: Circuit) -> Any:
        native = hooks().sqem_lower(circuit=circuit, target=self.target, backend=self._backend)
        if native is None:
            hint = did_you_mean(self.target, set(_TARGETS) - {self.target}) or f" Ours are: {', '.join(_TARGETS)}."
            raise SqemError(f"no plugin lowers to {self.target!r}.{hint}{failure_note()}")
        return native

    def split_shots(self, total: int) -> list[int]:
        """How best to share `total` shots between `circuits`. Any other split is valid too."""
        return apportion(parse_count("shots", total), planned_shares(self._recipe), least=1)

    def combine(self, results: Any) -> Result:
        """The `Result`, from the target's own result, or `{bits: count}`, for each of `circuits` in order."""
        try:
            pairs = enumerate(zip(self._one_each(results), self.flat_circuits, strict=True))
            return Result(self._recipe, [as_sample(self._counts(index, *pair)) for index, pair in pairs])
        except SqemError as error:
            raise SqemError(str(error), raw=results, job=self) from error

    def _one_each(self, results: Any) -> Sequence[Any]:
        wanted = len(self.flat_circuits)
        if not isinstance(results, list | tuple):
            several = hasattr(results, "__iter__") and not isinstance(results, Mapping | str | np.ndarray)
            results = list(results) if several else [results]
        if len(results) != wanted:
            raise SqemError(f"this job has {wanted} circuit(s), but {len(results)} result(s) were given.")
        return results

    def _counts(self, index: int, result: Any, circuit: Circuit) -> dict[str, float]:
        counts = hooks().sqem_counts(result=result, circuit=circuit, target=self.target)
        return checked_counts(result if counts is None else counts, circuit.num_bits, f"result {index}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a JSON file. The backend is not stored, and so no credential is."""
        circuits = [circuit_to_dict(circuit) for circuit in self.flat_circuits]
        fields = {"target": self.target, "recipe": self._recipe.to_dict(), "circuits": circuits}
        write_text(path, dump_document("job", _VERSION, fields))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Job:
        """Read a file that `save` wrote. Its `circuits` are lowered anew, with custom gates as matrices."""
        fields = parse_document(read_text(path), "job", _VERSION, os.fspath(path))
        recipe = Recipe.from_fields(fields.child("recipe"))
        circuits = [circuit_from_fields(item) for item in fields.children("circuits")]
        if [circuit.num_bits for circuit in circuits] != [leaf.width for leaf in recipe.leaves()]:
            fields.refuse("its circuits do not match its recipe.")
        return cls(recipe, circuits, fields.get("target", str))

    def __repr__(self) -> str:
        return f"<Job of {len(self.flat_circuits)} {self.target} circuit(s)>"


@collection_paused()
def lower(
    program: object,
    target: str,
    backend: object = None,
    noise: object = None,
    *,
    observable: object = None,
    seed: int | None = None,
    **options: Any,
) -> Job:
    """Compile a program into circuits of a framework, to run yourself.

    Args:
        program: A `Program`, or anything that `build` takes, with its `options`.
        target: `"cirq"`, `"pennylane"`, `"qiskit"`, `"braket"`, `"qasm"`, a plugin's, or `"neutral"` for `Circuit`s.
        backend: What they will run on, so that they fit its width, gates and coupling.
        noise: Written into the circuits as channels.
        observable: As for `execute`. It may need several circuits.
        seed: Makes twirls repeatable.
        options: As for `build`.
    """
    if not isinstance(target, str):
        raise SqemError(f"the target must be a framework's name such as 'cirq', not {type(target).__name__}.")
    target, request = target.lower(), Request.of(program, options, observable, noise)
    user = request.program.circuit
    device = _usual(target, user) if backend is None else find_backend(backend, None, user.with_operations(()))
    rng = np.random.default_rng(None if seed is None else parse_count("seed", seed, least=0))
    recipe, circuits = plan(request, device, None, rng)
    job = Job(recipe, _signed(circuits, user), target, backend)
    job.circuits  # noqa: B018 - what cannot be lowered is refused now
    return job


def _usual(target: str, user: Circuit) -> Backend:
    """No limit of size, but only the dynamic features that the framework's own simulator has."""
    anything = Unrestricted()
    if target in backend_names():
        own = find_backend(target, None, user.with_operations(()))
        anything.name, anything.early_readout, anything.protocols = target, own.early_readout, own.protocols
        anything.feed_forward, anything.reset, anything.loops = own.feed_forward, own.reset, own.loops
    return anything


def _signed(circuits: Sequence[Circuit], user: Circuit) -> list[Circuit]:
    """SQEM's register gets a name of its own in each circuit, so that another job's results do not fit."""
    outline = [(op.name, op.qubits, [p for p in op.params if isinstance(p, float)]) for op in user.operations]
    start = zlib.crc32(repr(outline).encode())
    signed = []
    for index, circuit in enumerate(circuits):
        *own, last = circuit.registers
        if len(circuit.registers) > len(user.registers):
            mark = zlib.crc32(repr((index, circuit.num_qubits, len(circuit.operations))).encode(), start)
            last = Register(f"{last.name}_{mark % 16**5:05x}", last.size)
        signed.append(replace(circuit, registers=(*own, last)))
    return signed
