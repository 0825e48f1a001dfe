"""What SQEM will give, before any shot is spent."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sqem_core import noise as noise_models
from sqem_core._errors import SqemError
from sqem_core.api._internal import with_passes_chosen
from sqem_core.compile._internal import as_program, check_models, load_pass
from sqem_core.fit._internal import fit_program
from sqem_core.ir import Computation, Matrix, Operation, Program, Superposition, apply_gates
from sqem_core.ir._internal import unbound_error
from sqem_core.noise import Model
from sqem_core.plan._internal import at_point
from sqem_core.simulate import Simulator
from sqem_core.simulate._internal import Effort, output_of, require_static
from sqem_core.support import choose
from sqem_core.tuning._prediction import Prediction

_WIDEST_EXTRA_CHOI = 4


def predict(
    circuit: object,
    noise: object = None,
    input: str = "choi",
    *,
    simulator: Simulator | None = None,
    parameters: object = None,
    **options: Any,
) -> Prediction:
    """The exact fidelity and success probability of SQEM on a circuit. Its final measurements are ignored.

    Args:
        circuit: Anything that `execute` takes.
        noise: A channel, a `noise.Model`, or a list with one for each branch.
        input: `"choi"`: any input, with both cSWAPs. `"zero"`: from |0...0>, as `execute` runs it.
        simulator: To change the built-in simulator's method or memory.
        parameters: Values for the circuit's parameters.
        options: As for `build`. `selection="auto"` is `probabilistic` here.

    Examples:
        >>> from sqem_core import noise
        >>> model = noise.Model(noise.dephasing(0.1), scaffold="ideal")
        >>> p = predict("qreg q[1]; t q[0];", model, auxiliary="bell", verification="exact")
        >>> round(p.infidelity_ratio, 6), round(p.success_probability, 6)
        (1.9, 0.855)
    """
    choi = choose("input", input, ("choi", "zero")) == "choi"
    models, effort = noise_models.models(noise), (simulator or Simulator()).effort()
    circuit = at_point(circuit, parameters)
    program = as_program(circuit, with_passes_chosen(circuit, options), known_input=not choi)
    if symbols := program.circuit.symbols:
        raise unbound_error(symbols)
    require_static(program, "a prediction")
    check_models(program, models)
    if choi:
        steps = [s.replace_levels(known_input=False) if isinstance(s, Superposition) else s for s in program.steps]
        program = program.replace(steps=tuple(steps))
    used = {qubit for step in program.steps if getattr(step, "name", "") != "barrier" for qubit in step.qubits}
    qubits = tuple(sorted(used) or range(program.circuit.num_qubits))
    if not qubits:
        raise SqemError("the circuit has no qubits, so there is nothing to predict.")
    protected, averaged = program, models
    for name, settings in program.passes:
        protected, averaged = load_pass(name, settings).averaged(protected, averaged)
    protected = fit_program(protected, averaged)
    signed = any(level.selection.name == "virtual" for each in protected.superpositions for level in each.levels)
    kept = output_of(protected, qubits, averaged, effort, choi=choi, kept=True)
    output = output_of(protected, qubits, averaged, effort, choi=choi, kept=False) if signed else kept
    bare = bare_state(program, qubits, models, effort, choi=choi)
    ideal = _ideal(program, qubits, choi)
    choi_state = bare if choi else None
    if not choi and len(qubits) <= _WIDEST_EXTRA_CHOI:
        choi_state = bare_state(program, qubits, models, effort, choi=True)
    return Prediction(
        _overlap(ideal, output.state),
        _overlap(ideal, bare),
        kept.log_weight / math.log(10),
        *_omegas(program, qubits, choi_state),
        output.state,
        qubits,
        "choi" if choi else "zero",
    )


def _overlap(vector: Matrix, state: Matrix) -> float:
    return float(np.vdot(vector, state @ vector).real)


def bare_state(
    program: Program, qubits: Sequence[int], models: Sequence[Model], effort: Effort, *, choi: bool
) -> Matrix:
    steps: list[Operation | Superposition] = []
    for step in program.steps:
        computation = step.levels[0].computation if isinstance(step, Superposition) else None
        if isinstance(computation, Computation):
            inside = computation.noisy_circuit(models[0] if models else Model())
            steps += [operation.on(step.qubits) for operation in inside.operations]
        else:
            steps += _plain(step)
    return output_of(program.replace(steps=tuple(steps)), qubits, models[:1], effort, choi=choi, kept=True).state


def _plain(step: Operation | Superposition) -> list[Operation]:
    return [step] if isinstance(step, Operation) else [op.on(step.qubits) for op in step.logical_circuit().operations]


def _ideal(program: Program, qubits: Sequence[int], choi: bool) -> Matrix:
    local, size = {qubit: index for index, qubit in enumerate(qubits)}, 2 ** len(qubits)
    gates = [op.on(local) for step in program.steps for op in _plain(step) if op.is_gate]
    columns = size if choi else 1
    return apply_gates(gates, np.eye(size, columns, dtype=complex)).reshape(-1) / math.sqrt(columns)


def _omegas(program: Program, qubits: Sequence[int], bare: Matrix | None) -> tuple[float | None, float | None]:
    """The paper's ω1 and ω2. Of the Kraus operators that ω1 depends on, K0 is taken to hold all of the identity."""
    only = program.superpositions[0] if len(program.superpositions) == 1 else None
    auxiliary = only.levels[0].auxiliary if only and only.qubits == tuple(qubits) else None
    if only is None or auxiliary is None:
        return None, None
    gates = only.logical_circuit().operations
    held = apply_gates(auxiliary.preparation.operations, np.eye(2**auxiliary.check.num_qubits, 1, dtype=complex))
    wanted = apply_gates(gates, held)
    omega2 = float(abs(apply_gates(auxiliary.check.operations, wanted)[0, 0]) ** 2)
    if bare is None:
        return None, omega2
    size, identity = 2 ** len(qubits), _ideal(program, qubits, choi=True)
    # Its product with the vector of a Kraus operator K is <φ|U†K|φ>.
    probe = (wanted.reshape(size, -1) @ held.reshape(size, -1).conj().T).reshape(-1) * math.sqrt(size)
    no_error = _overlap(identity, bare)
    if not 1e-12 < no_error < 1 - 1e-12:
        return (1.0 if no_error > 0.5 else None), omega2
    unnoticed = _overlap(probe, bare) - abs(np.vdot(probe, bare @ identity)) ** 2 / no_error
    return float(1 - unnoticed / (1 - no_error)), omega2
