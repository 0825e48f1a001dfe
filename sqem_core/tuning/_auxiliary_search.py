"""Searching the auxiliary, its measurement basis and the control's state for the best fitted fidelity."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.compile import auxiliary_states
from sqem_core.compile._internal import Options
from sqem_core.fit._internal import fit_superposition
from sqem_core.ir import Auxiliary, Circuit, Operation, Superposition, invert
from sqem_core.noise import Model
from sqem_core.simulate._internal import Effort, superposition_output
from sqem_core.support import progress

_RESTARTS = 3
_WORTHWHILE = 1e-9


@dataclass(frozen=True)
class Knobs:
    """One setting of what is searched.

    Attributes:
        options: Those of `build`, with the auxiliary and the control's state.
        turn: The angles of a `u` gate that turns the basis in which each auxiliary qubit is measured.
    """

    options: Mapping[str, Any]
    turn: tuple[float, ...] = ()

    def around(self, computation: Circuit) -> Superposition:
        qubits = tuple(range(computation.num_qubits))
        superposition = Options(self.options).superpose(computation, qubits, whole=False, known=False)
        if not self.turn or superposition.auxiliary is None:
            return superposition
        return superposition.replace(auxiliary=_turned(superposition.auxiliary, len(qubits), self.turn))


def _turned(auxiliary: Auxiliary, width: int, angles: Sequence[float]) -> Auxiliary:
    """Partners get the conjugate turn, which keeps a Bell pair itself among the outcomes."""
    theta, phi, lam = angles
    check, unprepare = auxiliary.check.operations, invert(auxiliary.preparation.operations)
    split = len(check) - len(unprepare)
    if [(op.name, op.qubits) for op in check[split:]] != [(op.name, op.qubits) for op in unprepare]:
        split = len(check)
    ideal = auxiliary.verification == "exact"
    turns = [
        Operation("u", (q,), (theta, phi, lam) if q < width else (theta, -phi, -lam), role="scaffold", noiseless=ideal)
        for q in range(auxiliary.check.num_qubits)
    ]
    return replace(auxiliary, check=auxiliary.check.with_operations([*check[:split], *turns, *check[split:]]))


@dataclass(frozen=True)
class Trial:
    knobs: Knobs
    superposition: Superposition
    fidelity: float
    success: float


def judge(knobs: Knobs, computation: Circuit, models: Sequence[Model]) -> Trial:
    fitted = fit_superposition(knobs.around(computation), models)
    output = superposition_output(fitted, models, Effort(), choi=True, kept=True)
    ideal = fitted.logical_circuit().unitary().reshape(-1) / 2 ** (computation.num_qubits / 2)
    return Trial(knobs, fitted, float(np.vdot(ideal, output.state @ ideal).real), math.exp(output.log_weight))


def search(computation: Circuit, models: Sequence[Model], options: Mapping[str, Any]) -> list[Trial]:
    """The best trial with partners for the auxiliaries and the best without, the better first.

    Whatever `options` fixes stays as it is.
    """
    first = Knobs(options).around(computation)
    free = first.auxiliary is not None and options.get("auxiliary") is None
    names = Options(options).protocol.auxiliaries(len(first.levels))
    trials, refusal = [], None
    for each in [{**options, "auxiliary": name} for name in names] if free else [options]:
        try:
            trials.append(judge(Knobs(each), computation, models))
        except SqemError as error:  # a wide auxiliary may not fit where the others do
            refusal = refusal or error
    if not trials and refusal:
        raise refusal
    families: dict[bool, Trial] = {}
    for trial in trials:
        if trial.fidelity > families.setdefault(_has_partners(trial), trial).fidelity + _WORTHWHILE:
            families[_has_partners(trial)] = trial
    refined = [_Refinement(trial, computation, models, free).best() for trial in families.values()]
    return sorted(refined, key=lambda trial: -round(trial.fidelity, 9))


def _has_partners(trial: Trial) -> bool:
    auxiliary = trial.superposition.auxiliary
    return auxiliary is not None and auxiliary.check.num_qubits > len(trial.superposition.qubits)


class _Refinement:
    """Nelder and Mead's search over the continuous knobs, since the choice of corrections makes the fidelity kinked."""

    def __init__(self, start: Trial, computation: Circuit, models: Sequence[Model], free_auxiliary: bool) -> None:
        self.start, self.found, self.computation, self.models = start, start, computation, models
        options, level = start.knobs.options, start.superposition
        single = len(level.levels) == 1
        self.turns = 3 * (level.auxiliary is not None and level.auxiliary.verification not in ("same", "vector"))
        self.state = auxiliary_states().get(options["auxiliary"]) if free_auxiliary else None
        steerable = "control_state" in Options(options).protocol.options and options.get("control_state") is None
        differ = len(set(models)) > 1 and options.get("control_basis") in (None, "fourier")
        self.tilts = level.branches - 1 if steerable and differ and single else 0

    def knobs(self, point: np.ndarray) -> Knobs:
        options = dict(self.start.knobs.options)
        turn, tilts, shift = np.split(point, [self.turns, self.turns + self.tilts])
        if self.state is not None:
            options["auxiliary"] = Operation("u", (0,), (shift[0], shift[1], -shift[1])).matrix() @ self.state
        if self.tilts:
            amplitudes = np.exp(np.clip([0, *tilts], -20, 20))
            options["control_state"] = amplitudes / np.linalg.norm(amplitudes)
        return Knobs(options, tuple(turn.tolist()))

    def infidelity(self, point: np.ndarray) -> float:
        trial = judge(self.knobs(point), self.computation, self.models)
        if trial.fidelity > self.found.fidelity + _WORTHWHILE:
            self.found = trial
        return 1 - trial.fidelity

    def best(self) -> Trial:
        from scipy.optimize import minimize

        size = self.turns + self.tilts + 2 * (self.state is not None)
        if not size or self.start.fidelity > 1 - _WORTHWHILE:
            return self.start
        # Larger problems get fewer steps; the count depends on their size alone, so that the answer repeats.
        held = len(self.start.superposition.qubits) * (1 + _has_partners(self.start))
        outcomes = 2 ** (held * (self.start.superposition.branches - 1)) * 4 ** len(self.start.superposition.qubits)
        steps = max(min(40 * size, 400 * size * 16 // outcomes), size + 2)
        rng = np.random.default_rng(0)
        for restart in progress(range(_RESTARTS if steps == 40 * size else 1), "calibrating"):
            origin = rng.normal(0, 0.7, size) * bool(restart)
            simplex = origin + 0.5 * np.vstack([np.zeros(size), np.eye(size)])
            settings = {"initial_simplex": simplex, "maxfev": steps, "xatol": 1e-3, "fatol": 1e-7}
            minimize(self.infidelity, origin, method="Nelder-Mead", options=settings)
        return self.found
