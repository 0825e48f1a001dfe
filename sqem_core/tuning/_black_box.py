"""Calibration from a backend's counts alone, in three rounds that share one budget of shots.

1. Tomography of each branch gives a model, on which the knobs are searched at no cost in shots.
2. Tomography of the whole superposition, scaffold included, fits the outcomes and corrections.
3. Fresh shots judge the finished circuit.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sqem_core import noise
from sqem_core._errors import SqemError
from sqem_core._plugins import find_protocol
from sqem_core.compile import Experiment, compile_program
from sqem_core.estimate import Estimate
from sqem_core.estimate._internal import row_keys
from sqem_core.fit._internal import with_rules
from sqem_core.ir import Circuit, Matrix, Measurement, Operation, Program, Selection, Superposition
from sqem_core.noise import Model
from sqem_core.plan._internal import apportion, check_takes_noise
from sqem_core.send._internal import Sender
from sqem_core.simulate import as_channel
from sqem_core.simulate._internal import Effort, level_outcomes
from sqem_core.tuning._auxiliary_search import Knobs, Trial, search
from sqem_core.tuning._tomography import Maker, Tomogram, probes

_WIDEST = 2
_ROUNDS = (0.5, 0.3, 0.2)
_LEAST_PER_CIRCUIT = 10
# An outcome's own tomography counts as much as the model once it was seen this often per entry of its Choi state.
_TRUST = 25


class BlackBox:
    def __init__(self, sender: Sender, computation: Circuit, frame: Circuit, written: Sequence[Model]) -> None:
        self.sender, self.computation, self.frame, self.written = sender, computation, frame, written
        self.width = computation.num_qubits
        if self.width > _WIDEST:
            raise SqemError(
                f"calibrating from counts needs tomography, which is for blocks of at most {_WIDEST} qubits, "
                f"not {self.width}. Calibrate a smaller region, or give `noise`."
            )
        check_takes_noise(sender.backend, written)
        self.probes, self.spent = probes(self.width), 0
        self.ideal = computation.unitary().reshape(-1) / 2 ** (self.width / 2)

    def calibrate(self, options: Mapping[str, Any], shots: int) -> tuple[Superposition, Estimate, float, float]:
        """The fitted superposition, its fidelity, the bare fidelity and the success probability."""
        first = Knobs(options).around(self.computation)
        if len(first.levels) > 1:
            raise SqemError("calibrating from counts is for one level. For nesting, give `noise`.")
        least = round(2 * len(self.probes) * _LEAST_PER_CIRCUIT / _ROUNDS[1])
        if shots < least:
            raise SqemError(f"{shots:,} shots are too few to calibrate {self.width} qubit(s): give at least {least:,}.")
        self.protected(replace(first, selection=Selection("probabilistic")))([], {})  # refused now if it cannot run
        budgets = apportion(shots, _ROUNDS)
        if (wanted := first.selection.success) and wanted < 1:
            # The chances are only estimates, so aim three standard errors above the least that will do.
            options = {**options, "success": min(wanted + 3 * (wanted * (1 - wanted) / budgets[1]) ** 0.5, 1)}
        if alone := find_protocol(first.protocol).unprotected(first):
            return self.without_model(Knobs(options), alone, budgets)
        branches = self.tomogram(self.side_by_side(first), budgets[0])
        chois = [branches.channel(slice(k * self.width, (k + 1) * self.width)) for k in range(first.branches)]
        unitary = self.computation.unitary()
        errors = [[k @ unitary.conj().T for k in as_channel(choi).operations[0].kraus()] for choi in chois]
        models = [Model(noise.kraus(operators), scaffold="ideal") for operators in errors]
        stand_in = Circuit(self.width, (Operation.from_matrix(unitary, range(self.width)),))
        trials = [trial for trial in search(stand_in, models, options) if self.fits(trial, first)]
        shares = apportion(budgets[1], [1] * len(trials))
        fitted = [self.fitted(trial, models, share) for trial, share in zip(trials, shares, strict=True)]
        # The model's favourite stays unless the scaffold's noise clearly puts the other ahead.
        doubt = (4 * len(trials) / budgets[1]) ** 0.5 * (1 - min(fitted[0][1], 1)) ** 0.5
        best = fitted[-1][0] if fitted[-1][1] > fitted[0][1] + 2 * doubt else fitted[0][0]
        return self.judged(best, float((self.ideal.conj() @ chois[0] @ self.ideal).real), budgets[2])

    def without_model(
        self, knobs: Knobs, alone: Superposition, budgets: Sequence[int]
    ) -> tuple[Superposition, Estimate, float, float]:
        """For a protocol that computes in its own way, a channel after the gates is no model: only rules are fitted."""
        bare = self.tomogram(self.protected(alone), budgets[2]).fidelity(self.ideal)[0].value
        unfitted = knobs.around(self.computation)
        seen = self.tomogram(
            self.protected(replace(unfitted, selection=Selection("probabilistic"))), budgets[0]
        ).by_outcome()
        return self.judged(with_rules(unfitted, list(seen), np.array(list(seen.values()))), bare, budgets[1])

    def judged(self, best: Superposition, bare: float, shots: int) -> tuple[Superposition, Estimate, float, float]:
        fidelity, success = self.tomogram(self.protected(best), shots).fidelity(self.ideal)
        if not success:
            raise SqemError("no shot survived the calibrated selection. Give more shots, or a higher `success`.")
        return best, fidelity, bare, success

    def fits(self, trial: Trial, first: Superposition) -> bool:
        """Whether the backend can run a trial. Only one that is wider than the first may be passed over."""
        try:
            self.protected(trial.superposition)([], {0: "X"})
        except SqemError:
            if _held(trial.superposition) <= _held(first):
                raise
            return False
        return True

    def fitted(self, trial: Trial, models: Sequence[Model], shots: int) -> tuple[Superposition, float]:
        """The trial's knobs with rules from its own tomography, and the fidelity that this predicts."""
        unfitted = trial.knobs.around(self.computation)
        seen = self.tomogram(
            self.protected(replace(unfitted, selection=Selection("probabilistic"))), shots
        ).by_outcome()
        modelled = level_outcomes(trial.superposition, models, Effort(), choi=True, resolved=True)
        prior = dict(zip(row_keys(modelled.rows), np.asarray(modelled.states), strict=True))
        states = np.array([_blend(state, prior.get(outcome), shots) for outcome, state in seen.items()])
        ruled = with_rules(unfitted, list(seen), states)
        kept = {rule.outcome: rule.correction for rule in ruled.selection.rules or () if rule.outcome in seen}
        overlap = sum(self._overlap(seen[outcome], correction) for outcome, correction in kept.items())
        return ruled, overlap / sum(np.trace(seen[outcome]).real for outcome in kept)

    def _overlap(self, state: Matrix, correction: Sequence[Operation]) -> float:
        target = Circuit(self.width, tuple(correction)).unitary().conj().T @ self.ideal.reshape(2**self.width, -1)
        return float(np.vdot(target, state @ target.reshape(-1)).real)

    def protected(self, superposition: Superposition) -> Maker:
        def make(prepare: Sequence[Operation], basis: Mapping[int, str]) -> Experiment:
            reads = tuple(map(Measurement, range(self.width)))
            program = Program(self.frame, (*prepare, superposition), reads)
            return compile_program(program, self.sender.backend, self.written, basis)

        return make

    def side_by_side(self, superposition: Superposition) -> Maker:
        """Each branch alone, on the qubits that it will have."""
        starts = [0, *(self.width + index * _held(superposition) for index in range(superposition.branches - 1))]
        registers = [range(start, start + self.width) for start in starts]
        frame = replace(self.frame, num_qubits=registers[-1].stop)

        def make(prepare: Sequence[Operation], basis: Mapping[int, str]) -> Experiment:
            fence = Operation("barrier", tuple(range(self.width)), role="scaffold")
            operations = [*prepare, fence, *self.computation.operations, fence]
            steps = tuple(op.on(register, None, k) for k, register in enumerate(registers) for op in operations)
            reads = tuple(Measurement(qubit) for register in registers for qubit in register)
            bases = {register[qubit]: axis for register in registers for qubit, axis in basis.items()}
            return compile_program(Program(frame, steps, reads), self.sender.backend, self.written, bases)

        return make

    def tomogram(self, make: Maker, shots: int) -> Tomogram:
        experiments = [probe.experiment(make) for probe in self.probes]
        circuits = [experiment.circuit for experiment in experiments]
        samples = self.sender.draw(circuits, apportion(shots, [1] * len(circuits)))
        self.spent += sum(sample.shots or 0 for sample in samples if sample)
        return Tomogram([(p, e.layout, s) for p, e, s in zip(self.probes, experiments, samples, strict=True) if s])


def _held(superposition: Superposition) -> int:
    return superposition.auxiliary.check.num_qubits if superposition.auxiliary else len(superposition.qubits)


def _blend(measured: Matrix, modelled: Matrix | None, shots: int) -> Matrix:
    """A rare outcome's tomography is mostly shot noise, so it leans on the model for its state."""
    chance = np.trace(measured).real
    if modelled is None or not np.trace(modelled).real > 1e-12:
        return measured
    trust = chance * shots / (chance * shots + _TRUST * measured.size)
    return trust * measured + (1 - trust) * modelled * chance / np.trace(modelled).real
