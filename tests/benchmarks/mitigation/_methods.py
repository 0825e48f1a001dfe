"""Each method as its machine and an estimator: `estimate(shots)` gives a value for each string of Z."""

import itertools
import warnings
from functools import cached_property

import cirq
import numpy as np
from mitiq import MeasurementResult
from mitiq.cdr import generate_training_circuits
from mitiq.zne.inference import ExpFactory, RichardsonFactory
from mitiq.zne.scaling import fold_global

from sqem_core import Circuit, SqemError, execute, read
from sqem_core.estimate import walsh_transform
from sqem_core.synthesis import decompose
from sqem_twirling import Twirl

with warnings.catch_warnings(action="ignore"):
    from mitiq.experimental import vd

SCALES = ((1, 1.5), (1, 2), (1, 3), (1, 2, 3), (1, 3, 5))
TRAINING_CIRCUITS = 10


def all_strings(width):
    return ["".join(letters) for letters in itertools.product("IZ", repeat=width)][1:]


def _to_cirq(circuit):
    qubits = cirq.LineQubit.range(circuit.num_qubits)
    gates = {"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz, "cx": lambda: cirq.CNOT, "h": lambda: cirq.H}
    gates |= {"sx": lambda: cirq.rx(np.pi / 2), "sxdg": lambda: cirq.rx(-np.pi / 2)}
    return cirq.Circuit(gates[op.name](*op.params)(*(qubits[q] for q in op.qubits)) for op in circuit.operations)


def _from_cirq(circuit):
    """In CX and one-qubit gates, as the user's own circuit is, and free to be scheduled like it."""
    found = read(cirq.drop_terminal_measurements(circuit) if circuit.has_measurements() else circuit)
    gates = decompose(
        [op for op in found.operations if op.name != "id"], lambda op: op.name == "cx" or len(op.qubits) == 1
    )
    return Circuit(
        found.num_qubits,
        [op.replace(native=None, moment=None, operators=op.kraus() if op.name == "unitary" else None) for op in gates],
    )


class Copies:
    """The circuits that Mitiq makes of one. CDR's and VD's are left out unless the benchmark `simulates` them."""

    def __init__(self, circuit, simulates):
        self.circuit, self.simulates = circuit, simulates
        self.body = circuit.with_operations([op for op in circuit.operations if op.is_gate])

    @cached_property
    def folded(self):
        measures = [op for op in self.circuit.operations if op.name == "measure"]
        folds = {scale: _from_cirq(fold_global(_to_cirq(self.body), scale)) for scale in set(itertools.chain(*SCALES))}
        return {scale: self.circuit.with_operations([*each.operations, *measures]) for scale, each in folds.items()}

    @cached_property
    def training(self):
        in_rz = decompose(self.body.operations, lambda op: op.name in ("rz", "cx", "h", "sx", "sxdg"))
        clifford = _to_cirq(self.body.with_operations(in_rz))
        return list(map(_from_cirq, generate_training_circuits(clifford, TRAINING_CIRCUITS, 0.1, random_state=0)))

    @cached_property
    def truth(self):
        strings = all_strings(self.circuit.num_qubits)
        return np.array([execute(each, protocol="none", observable=strings).value for each in self.training])

    @cached_property
    def doubled(self):
        return _from_cirq(vd.construct_circuits(_to_cirq(self.body)))


def _values(result, strings):
    if result.value is not None:
        return result.value
    if result.options["protocol"] == "none" and set(result.options["passes"]) <= {"readout"} and not result._pilot:
        shares = result.quasi_probabilities  # the same values, more quickly
        return walsh_transform(np.array([shares.get(f"{n:0{len(result.bits)}b}", 0) for n in range(len(strings) + 1)]))[
            1:
        ]
    return np.array([each.value for each in result.expectation(strings)])


def _estimator(run, strings):
    def estimate(shots):
        try:
            return _values(run(shots), strings)
        except SqemError:  # refused as meaningless, which counts as knowing nothing
            return np.zeros(len(strings))

    return estimate


def bare(machine, circuit, strings):
    plain = machine.plain()
    return plain, _estimator(plain.runner(circuit, protocol="none", aided=False), strings)


def ours(machine, circuit, strings, **options):
    return machine, _estimator(machine.runner(circuit, **options), strings)


def auto(machine, circuit, strings, picks, observable=None):
    """The whole call, pilot and all. `picks` counts what it chooses."""
    twirls = [each for each in machine.aids if isinstance(each, Twirl)]

    def run(shots):
        result = execute(circuit, machine, shots, observable, protocol="auto", passes=twirls, seed=0)
        names = [getattr(each, "name", each) for each in result.options["passes"]]
        picks["SQEM" if result.options["protocol"] == "gate" else "scaled" if "zne" in names else "bare"] += 1
        return result

    return _estimator(run, strings)


def peers(machine, circuit, copies, strings):
    """Each peer with and without twirling under a model, and with and without readout correction on a device."""
    plain, found = machine.plain(), {}
    differs = plain is not machine and machine.name in ("damping", "rotation")
    ways = [(machine, True), *([(plain, False)] if differs or (machine.aids and machine.name != "willow") else [])]
    for each, aided in ways:
        estimators = _zne(each, copies, strings, aided) | _rescaling(each, circuit, strings, aided)
        if copies.simulates:
            estimators |= {"CDR": _cdr(each, copies, strings, aided), "VD": _distillation(each, copies, strings, aided)}
        for name, estimate in estimators.items():
            found.setdefault(name, []).append((each, estimate))
    return found


def _unmitigated(machine, circuit, like, strings, aided):
    return _estimator(machine.runner(circuit, like, protocol="none", aided=aided), strings)


def _zne(machine, copies, strings, aided):
    """Richardson's and the exponential fit, from globally folded circuits."""
    runs = {scale: _unmitigated(machine, each, copies.circuit, strings, aided) for scale, each in copies.folded.items()}

    def fitted(scales, fit, **settings):
        def estimate(shots):
            measured = np.array([runs[scale](shots // len(scales)) for scale in scales])
            return np.array([fit.extrapolate(scales, values, **settings) for values in measured.T])

        return estimate

    exponential = {f"exponential {scales}": fitted(scales, ExpFactory, asymptote=0.0) for scales in SCALES}
    return exponential | {f"Richardson {scales}": fitted(scales, RichardsonFactory) for scales in SCALES[2:]}


def _rescaling(machine, circuit, strings, aided):
    return {"rescale": _estimator(machine.runner(circuit, protocol="none", passes=["rescale"], aided=aided), strings)}


def _cdr(machine, copies, strings, aided):
    """Mitiq's near-Clifford training circuits and its linear fit. It simulates those; SQEM simulates nothing."""
    runs = [_unmitigated(machine, each, copies.circuit, strings, aided) for each in (copies.circuit, *copies.training)]

    def estimate(shots):
        wanted, *seen = (run(shots // len(runs)) for run in runs)
        lines = (np.polyfit(noisy, ideal, 1) for noisy, ideal in zip(np.array(seen).T, copies.truth.T, strict=True))
        return np.array([np.polyval(line, value) for line, value in zip(lines, wanted, strict=True)])

    return estimate


def _distillation(machine, copies, strings, aided):
    """Mitiq's virtual distillation, which gives Z on single qubits only."""
    width, run = copies.circuit.num_qubits, machine.runner(copies.doubled, protocol="none", aided=aided)
    keys = [f"{number:0{2 * width}b}" for number in range(4**width)]
    # Its estimator is a ratio of sums over shots, so it is enough to ask it once about each outcome.
    signs = np.array(
        [np.prod([-1 if (key[q], key[width + q]) == ("1", "0") else 1 for q in range(width)]) for key in keys]
    )
    each = np.array([vd.combine_results(MeasurementResult([key])) for key in keys])

    def estimate(shots):
        shares = run(shots).quasi_probabilities
        weights = signs * [shares.get(key, 0.0) for key in keys]
        singles = weights @ each / weights.sum()
        return np.array([singles[string.index("Z")] if string.count("Z") == 1 else np.nan for string in strings])

    return estimate
