"""`lower`: a job whose circuits the user runs."""

import zlib
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core._backend import Backend, Unrestricted
from sqem_core._errors import SqemError
from sqem_core.ir import Circuit, Register
from sqem_core.ir._internal import Unbound
from sqem_core.plan._internal import (
    Job,
    Planner,
    Template,
    Workload,
    backend_names,
    checked_seed,
    declared_backend,
    find_backend,
    is_batch,
)
from sqem_core.support._internal import collection_paused


@collection_paused()
def lower(
    program: object,
    target: str,
    backend: object = None,
    noise: object = None,
    *,
    observable: object = None,
    seed: int | None = None,
    parameters: object = None,
    observables: object = None,
    **options: Any,
) -> Job:
    """Compile a program into circuits of a framework, to run yourself.

    Args:
        program: A `Program`, or anything that `build` takes, with its `options`. A list makes a batch.
        target: `"cirq"`, `"pennylane"`, `"qiskit"`, `"braket"`, `"pytket"`, `"qasm"`, a plugin's, or `"neutral"`
            for `Circuit`s.
        backend: What they will run on, so that they fit its width, gates and coupling.
        noise: Written into the circuits as channels.
        observable: As for `execute`. It may need several circuits.
        seed: Makes twirls repeatable.
        parameters: As for `execute_batch`. Without them, symbols stay in the circuits until `Job.bind`.
        observables: As for `execute_batch`.
        options: As for `build`.
    """
    if not isinstance(target, str):
        raise SqemError(f"the target must be a framework's name such as 'cirq', not {type(target).__name__}.")
    target, batch = target.lower(), is_batch(program, parameters, observables)
    workload = Workload.of(program, parameters, observable, observables, noise, options, batch=batch, backend=target)
    workload.check_parameters(may_stay_unbound=True)
    device = _usual(target, workload.frame) if backend is None else declared_backend(backend, None, workload.frame)
    outputs = workload.planned(Planner(device, np.random.default_rng(checked_seed(seed))), None)._outputs
    users = {output.template: entry.circuit for output, entry in zip(outputs, workload.entries, strict=True)}
    for template, user in users.items():
        _sign(template, user)
    job = Job([replace(output, item=None) for output in outputs], target, backend, batch=batch)
    with suppress(Unbound):  # a target that has no symbols gets its circuits after `bind`
        job.circuits  # noqa: B018 - what cannot be lowered is refused now
    if not job.parameters:
        job._backend = None  # it has no more use, and may be something that cannot be pickled
    return job


def _usual(target: str, frame: Circuit | None) -> Backend:
    """No limit of size, but only the dynamic features that the framework's own simulator has."""
    anything = Unrestricted()
    if target in backend_names():
        own = find_backend(target, None, frame)
        anything.name, anything.early_readout, anything.protocols = target, own.early_readout, own.protocols
        anything.feed_forward, anything.reset, anything.loops = own.feed_forward, own.reset, own.loops
    return anything


def _sign(template: Template, user: Circuit) -> None:
    """SQEM's register gets a name of its own in each circuit, so that another job's results do not fit."""
    start = _checksum(user)
    signed = []
    for number, circuit in enumerate(template.circuits):
        *own, last = circuit.registers
        if len(circuit.registers) > len(user.registers):
            mark = zlib.crc32(repr((number, circuit.num_qubits, len(circuit.operations))).encode(), start)
            # Items can share a calibration only while it stays equal.
            mark = _checksum(circuit) if number in template.reusable else mark
            last = Register(f"{last.name}_{mark % 16**5:05x}", last.size)
        signed.append(replace(circuit, registers=(*own, last)))
    template.circuits = tuple(signed)


def _checksum(circuit: Circuit) -> int:
    outline = [(op.name, op.qubits, [p for p in op.params if isinstance(p, float)]) for op in circuit.operations]
    return zlib.crc32(repr(outline).encode())
