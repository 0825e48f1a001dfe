"""Fitting a superposition to a computation's noise, known or not."""

from typing import Any

import numpy as np

from sqem_core import noise as noise_models
from sqem_core._errors import SqemError
from sqem_core.compile._internal import Options, as_program, check_models, checked_success, read
from sqem_core.fit._internal import require_noise
from sqem_core.ir import Circuit, Operation, Program, Superposition
from sqem_core.ir._internal import Calibration, unbound_error
from sqem_core.plan._internal import at_point, checked_seed
from sqem_core.send._internal import Sender
from sqem_core.simulate._internal import Effort, require_static
from sqem_core.support import choose, parse_count
from sqem_core.tuning._auxiliary_search import search
from sqem_core.tuning._black_box import BlackBox
from sqem_core.tuning._predict import bare_state

DEFAULT_SHOTS = 200_000


def calibrate(
    circuit: object,
    noise: object = None,
    backend: object = None,
    success: float | None = None,
    corrections: str = "clifford",
    *,
    shots: int | None = None,
    objective: str = "choi",
    seed: int | None = None,
    parameters: object = None,
    **options: Any,
) -> Calibration:
    """Find the auxiliary, measurement basis, control state, kept outcomes and corrections of best average fidelity.

    Args:
        circuit: The computation: a gate or a small block.
        noise: The noise model to fit to. With a `backend` too, it is written into that simulator's circuits.
        backend: Fit to this backend's counts alone, and judge the fit on shots of its own.
        success: The least success probability: 1 keeps every shot; `None` drops only the worst outcomes.
        corrections: One-qubit `"clifford"`, `"pauli"` or `"unitary"` gates.
        shots: The whole budget on a backend; by default 200,000.
        objective: `"choi"` or `"haar"`. Each is a rising function of the other, so only the figures differ.
        seed: For simulators that can be seeded.
        parameters: Values for the circuit's parameters.
        options: As for `build`. An auxiliary or control state that is given is not searched.

    Examples:
        >>> from sqem_core import noise
        >>> rule = calibrate("qreg q[1]; t q[0];", noise.Model(noise.dephasing(0.1), scaffold="ideal"), success=1)
        >>> rule.fidelity > 0.94, round(rule.success_probability, 9)
        (True, 1.0)
    """
    objective, models = choose("objective", objective, ("choi", "haar")), noise_models.models(noise)
    keeps_all = success is not None and checked_success(success) == 1
    selection = options.pop("selection", "deterministic" if keeps_all else "quasi-deterministic")
    options |= {"selection": selection, "success": success, "corrections": corrections}
    Options(options)
    circuit = at_point(circuit, parameters)
    program = as_program(read(circuit) if isinstance(circuit, Program) else circuit, options)
    if program.circuit.symbols:
        raise unbound_error(program.circuit.symbols)
    require_static(program, "calibration")
    plain = [step for step in program.steps if isinstance(step, Operation) and step.name != "barrier"]
    if len(program.superpositions) != 1 or plain:
        raise SqemError("calibrate takes one block of gates. Calibrate each region's block by itself.")
    only: Superposition = program.superpositions[0]
    computation, size = only.logical_circuit(), 2 ** len(only.qubits)
    check_models(program, models)
    if backend is None:
        if shots is not None:
            raise SqemError("`shots` is the budget for calibrating on a `backend`; a noise model needs none.")
        require_noise(only, models)
        best = search(computation, models, options)[0]
        ideal = computation.unitary().reshape(-1) / size**0.5
        bare = np.vdot(ideal, bare_state(program, only.qubits, models, Effort(), choi=True) @ ideal).real
        fitted, fidelity, kept, error, spent = best.superposition, best.fidelity, best.success, 0.0, 0
    else:
        frame = _frame(program.circuit, len(only.qubits))
        box = BlackBox(Sender(backend, checked_seed(seed), frame), computation, frame, models)
        try:
            fitted, judged, bare, kept = box.calibrate(
                options, DEFAULT_SHOTS if shots is None else parse_count("shots", shots)
            )
        except SqemError as refusal:
            refusal.raw = refusal.raw or box.sender.raw or None
            raise
        fidelity, error, spent = judged.value, judged.standard_error, box.spent
    if objective == "haar":
        fidelity, bare, error = (
            (size * fidelity + 1) / (size + 1),
            (size * bare + 1) / (size + 1),
            size * error / (size + 1),
        )
    return Calibration(fitted, float(fidelity), float(bare), min(kept, 1.0), error, spent, objective)


def _frame(circuit: Circuit, width: int) -> Circuit:
    """The user's own qubits and framework where the block spans them all, since a device's noise goes by qubit."""
    if circuit.num_qubits != width:
        return Circuit(width, framework=circuit.framework)
    return Circuit(width, qubit_labels=circuit.qubit_labels, framework=circuit.framework, native=circuit.native)
