"""Small circuits with known outcomes, each of which finds one kind of fault in a backend."""

import math
import sys
from collections.abc import Mapping, Sequence

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.api._internal import execute
from sqem_core.compile._internal import Controlled, fit_to_backend, gate_set_of
from sqem_core.ir import GATES, Circuit, Condition, Operation, Register
from sqem_core.plan._internal import checked_counts, find_backend
from sqem_core.testing._faults import run_checks
from sqem_core.testing._gate_probes import PROBES_PER_GATE, probes

_USUAL_GATES = {name: GATES[name] for name in ("sx", "rx", "ry", "rz", "u", "cx", "cz", "rzz")}
_OTHER_CIRCUITS, _SHOTS_PER_PROBE = 15, 4
# A probe fails if it falls short of the others by this share, beyond so many standard errors of its shot noise.
_ALLOWED_LOSS, _DEVIATIONS = 0.06, 3.0
# If even the best probes lose this much against a circuit with no gate, noise is not the cause.
_LEAST_CONTRAST = 0.7
# Atoms are lost and ions leak. Keeping a smaller share of the shots than this points to a mistake in the adapter.
_LEAST_KEPT = 0.6


def check_backend(target: object, shots: int = 200) -> None:
    """Run the conformance suite on anything that `backend=` takes, and raise an `SqemError` that lists every fault.

    It checks bit order, idle qubits, registers, shot totals, batches, declared limits and features, a whole SQEM
    run, and each declared gate with its angle's sign and scale and the order of its qubits. It spends about 15 times
    `shots`, and 28 times `shots` more for each gate, and says so before it starts. A noisy device can pass,
    and so can one that loses or flags some of its shots.

    Examples:
        >>> check_backend("simulator")
    """
    suite = _Suite(target, shots)
    print(f"Checking {suite.backend.name} will take about {suite.cost():,} shots.", file=sys.stderr)
    run_checks(suite, suite.backend.name)


def _measured(width: int, *gates: Operation, into: Sequence[int] = (), registers: Sequence[Register] = ()) -> Circuit:
    measures = [Operation("measure", (qubit,), bits=(bit,)) for qubit, bit in enumerate(into or range(width))]
    return Circuit(width, (*gates, *measures), tuple(registers))


def _x(qubit: int) -> Operation:
    return Operation("x", (qubit,))


def _is_kept_of(counted: float, asked: int) -> bool:
    return _LEAST_KEPT * asked < counted <= asked


def _require_likeliest(counts: Mapping[str, float], key: str, what: str) -> None:
    found = max(counts, key=counts.__getitem__)
    if found != key:
        raise SqemError(f"{what} should give {key}, but gave {found}.")


class _Suite:
    def __init__(self, target: object, shots: int) -> None:
        self.target, self.backend = target, find_backend(target, 1, Circuit(3))
        self.shots = min(shots, self.backend.max_shots or shots)

    def declared(self) -> list[Operation]:
        """Each of its gates. If it declares none, the usual ones stand for all."""
        device = gate_set_of(self.backend)
        standard = (
            Operation(name, tuple(range(each.qubits)), (0.0,) * each.params) for name, each in _USUAL_GATES.items()
        )
        gates = device.gates.values() if device else standard
        return [gate for gate in gates if len(gate.qubits) <= (self.backend.max_qubits or 3)]

    @property
    def probe_shots(self) -> int:
        return min(_SHOTS_PER_PROBE * self.shots, self.backend.max_shots or _SHOTS_PER_PROBE * self.shots)

    def cost(self) -> int:
        return _OTHER_CIRCUITS * self.shots + len(self.declared()) * (PROBES_PER_GATE + 1) * self.probe_shots

    def shares_of_zeros(self, circuits: Sequence[Circuit]) -> list[float]:
        """That of the first circuit without its gates, then that of each. They are placed together."""
        fitted = fit_to_backend(circuits, self.backend)
        fitted.insert(0, fitted[0].with_operations([op for op in fitted[0].operations if op.name == "measure"]))
        most = min(
            self.backend.max_circuits or len(fitted), (self.backend.max_executions or sys.maxsize) // self.probe_shots
        )
        shares = []
        for start in range(0, len(fitted), max(most, 1)):
            call = fitted[start : start + max(most, 1)]
            for counts, circuit in zip(self.checked(self.backend.run(call, self.probe_shots), call), call, strict=True):
                shares.append(counts.get("0" * circuit.num_bits, 0) / sum(counts.values()))
        return shares

    def fault_of(self, gate: Operation) -> str | None:
        width = len(gate.qubits)
        circuits = [_measured(width, *gates) for gates in probes(gate, np.random.default_rng(0))]
        quiet, *shares = self.shares_of_zeros(circuits)
        worst, best = min(shares), max(shares)
        noise = math.sqrt((worst * (1 - worst) + best * (1 - best)) / self.probe_shots)
        # One-qubit gates cost next to nothing, so their probes are held against the circuit that has none.
        usual = max(best, quiet) if width == 1 else max(best, quiet * _LEAST_CONTRAST ** (width - 1) ** 2)
        if worst >= usual * (1 - _ALLOWED_LOSS) - _DEVIATIONS * noise:
            return None
        controls = self.backend.controls if isinstance(self.backend, Controlled) else None
        name = controls.plain_gates[gate.name] if controls else gate.name
        return f"{name} ({worst:.0%} right, where {usual:.0%} should be)"

    def fitted(self, circuits: Sequence[Circuit]) -> list[Circuit]:
        return [fit_to_backend([circuit], self.backend)[0] for circuit in circuits]

    def checked(self, found: Sequence[Mapping[str, float]], circuits: Sequence[Circuit]) -> list[dict[str, float]]:
        if len(found) != len(circuits):
            raise SqemError(f"{len(circuits)} circuit(s) gave {len(found)} result(s).")
        return [checked_counts(each, c.num_bits, "a result") for each, c in zip(found, circuits, strict=True)]

    def run(self, *circuits: Circuit, shots: int = 0) -> list[dict[str, float]]:
        return self.checked(self.backend.run(self.fitted(circuits), shots or self.shots), circuits)

    def expect(self, circuit: Circuit, key: str, what: str) -> None:
        _require_likeliest(self.run(circuit)[0], key, what)

    def check_bit_order(self) -> None:
        busy = [Operation("z", (qubit,)) for qubit in (1, 2)]
        self.expect(_measured(3, _x(0), *busy), "100", "X on qubit 0 of three, with bit 0 leftmost,")

    def check_idle_qubits(self) -> None:
        self.expect(_measured(3, _x(1)), "010", "X on the middle qubit of three, the others idle,")

    def check_registers(self) -> None:
        registers = Register("w", 1), Register("a", 3)
        circuit = _measured(3, _x(0), _x(1), into=(3, 0, 1), registers=registers)
        self.expect(circuit, "1001", "measuring into two registers out of order, one bit unwritten,")

    def check_gates(self) -> None:
        quarter = (math.pi / 2,)
        phases = [Operation("h", (0,)), Operation("s", (0,)), Operation("rz", (0,), quarter), Operation("h", (0,))]
        self.expect(_measured(3, *phases, Operation("cx", (0, 1))), "110", "H, S, Rz(π/2), H and CX from qubit 0 to 1")

    def check_each_gate(self) -> None:
        device = gate_set_of(self.backend)
        if device and device.lack:
            raise SqemError(f"its gates cannot make every other: {device.lack}.")
        if faults := list(filter(None, map(self.fault_of, self.declared()))):
            raise SqemError(
                f"the probes of these gates fail: {', '.join(faults)}. Check the sign and scale of each angle, and the "
                "order of the qubits. Probes are made of the other gates, so start with the one-qubit gates."
            )

    def check_shot_totals(self) -> None:
        odd = self.shots - (self.shots > 1 and self.shots % 2 == 0)
        total = sum(self.run(_measured(2, Operation("h", (0,)), Operation("ry", (1,), (1.0,))), shots=odd)[0].values())
        if not _is_kept_of(total, odd):
            raise SqemError(f"{odd} shots were asked for, and the counts add up to {total:g}.")

    def check_batches(self) -> None:
        wanted = ["10", "01", "11"][: self.backend.max_circuits]
        circuits = [_measured(2, *(_x(qubit) for qubit in (0, 1) if key[qubit] == "1")) for key in wanted]
        for position, (counts, key) in enumerate(zip(self.run(*circuits), wanted, strict=True)):
            _require_likeliest(counts, key, f"circuit {position} of a batch")
            if not _is_kept_of(sum(counts.values()), self.shots):
                raise SqemError(f"each circuit of a batch should get {self.shots} shots, not {sum(counts.values()):g}.")

    def check_shots_for_each_circuit(self) -> None:
        if self.backend.shots_per_circuit and self.backend.max_circuits != 1:
            circuits, shots = [_measured(1, _x(0))] * 2, [self.shots, max(self.shots // 2, self.backend.min_shots)]
            totals = [
                sum(each.values()) for each in self.checked(self.backend.run(self.fitted(circuits), shots), circuits)
            ]
            if not all(map(_is_kept_of, totals, shots)):
                raise SqemError(f"it declares `shots_per_circuit`, but gave {totals} shots for {shots}.")

    def check_limits(self) -> None:
        for name in ("max_qubits", "max_shots", "max_circuits", "max_gates", "max_open_jobs"):
            limit = getattr(self.backend, name)
            if limit is not None and (not isinstance(limit, int) or limit < 1):
                raise SqemError(f"{name} must be a whole number of at least 1, or None, not {limit!r}.")
        if hasattr(self.backend, "submit") != hasattr(self.backend, "fetch"):
            raise SqemError("`submit` and `fetch` must come together.")

    def check_the_longest_circuit(self) -> None:
        """A circuit of nearly `max_gates` must run. Barriers keep its flips from being merged."""
        if isinstance(self.backend, Controlled) and isinstance(self.backend.max_gates, int):
            flip = _x(0), Operation("barrier", (0,))
            (two,) = self.fitted([_measured(1, *flip * 2)])
            pairs = self.backend.max_gates // sum(gate.is_gate for gate in self.backend.written(two).operations)
            self.run(_measured(1, *flip * 2 * pairs), shots=self.backend.min_shots)

    def check_jobs(self) -> None:
        submit, fetch = getattr(self.backend, "submit", None), getattr(self.backend, "fetch", None)
        if submit and fetch:
            circuits = self.fitted([_measured(2, _x(0))])
            job = submit(circuits, self.shots)
            if not isinstance(job, str):
                raise SqemError(f"`submit` must give the job's id as text, not {type(job).__name__}.")
            first, again = (self.checked(fetch(job, circuits), circuits)[0] for _ in range(2))
            _require_likeliest(first, "10", "a job that was submitted and fetched")
            _require_likeliest(again, "10", "a job that was fetched again")

    def check_exact_probabilities(self) -> None:
        circuits = self.fitted([_measured(3, _x(0))])
        found = self.backend.probabilities(circuits)
        if found is not None:
            _require_likeliest(self.checked(found, circuits)[0], "100", "X on qubit 0 of three")

    def check_reset(self) -> None:
        if self.backend.reset:
            self.expect(
                _measured(2, _x(0), _x(1), Operation("reset", (0,))), "01", "X on both qubits and a reset of one"
            )

    def check_feed_forward(self) -> None:
        if self.backend.feed_forward:
            measure = Operation("measure", (0,), bits=(2,))
            flip = Operation.block("if", [_x(1)], condition=Condition((2,), 1))
            self.expect(_measured(2, _x(0), measure, flip, _x(0)), "011", "a flip that depends on a measurement")

    def check_a_whole_run(self) -> None:
        circuit = Circuit(2, (_x(0), Operation("cz", (0, 1))))
        if (self.backend.max_qubits or 5) < 5:
            circuit = Circuit(1, (_x(0),))
        result = execute(circuit, self.target, shots=2 * self.shots, selection="probabilistic", seed=1)
        _require_likeliest(result.probabilities, "10"[: circuit.num_qubits], "X on qubit 0, through SQEM,")
        if not _is_kept_of(result.shots or 0, 2 * self.shots):
            raise SqemError(f"{2 * self.shots} shots were asked for, and {result.shots} were counted.")
