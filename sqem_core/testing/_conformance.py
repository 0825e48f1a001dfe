"""Small circuits with known outcomes, each of which finds one kind of fault in a backend."""

import math
from collections.abc import Mapping, Sequence

from sqem_core._errors import SqemError
from sqem_core.compile._internal import fit_to_backend
from sqem_core.ir import Circuit, Condition, Operation, Register
from sqem_core.run._internal import checked_counts, execute, find_backend
from sqem_core.testing._faults import run_checks


def check_backend(target: object, shots: int = 200) -> None:
    """Run the conformance suite on anything that `backend=` takes, and raise an `SqemError` that lists every fault.

    It checks bit order, idle qubits, registers, gates, shot totals, batches, declared limits and features,
    and a whole SQEM run. That spends about 15 times `shots`. Only the likeliest outcomes are judged, so a
    noisy device can pass.

    Examples:
        >>> check_backend("simulator")
    """
    suite = _Suite(target, shots)
    run_checks(suite, suite.backend.name)


def _measured(width: int, *gates: Operation, into: Sequence[int] = (), registers: Sequence[Register] = ()) -> Circuit:
    measures = [Operation("measure", (qubit,), bits=(bit,)) for qubit, bit in enumerate(into or range(width))]
    return Circuit(width, (*gates, *measures), tuple(registers))


def _x(qubit: int) -> Operation:
    return Operation("x", (qubit,))


def _require_likeliest(counts: Mapping[str, float], key: str, what: str) -> None:
    found = max(counts, key=counts.__getitem__)
    if found != key:
        raise SqemError(f"{what} should give {key}, but gave {found}.")


class _Suite:
    def __init__(self, target: object, shots: int) -> None:
        self.target, self.backend = target, find_backend(target, 1, Circuit(3))
        self.shots = min(shots, self.backend.max_shots or shots)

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

    def check_shot_totals(self) -> None:
        odd = self.shots - (self.shots > 1 and self.shots % 2 == 0)
        total = sum(self.run(_measured(2, Operation("h", (0,)), Operation("ry", (1,), (1.0,))), shots=odd)[0].values())
        if total != odd:
            raise SqemError(f"{odd} shots were asked for, and the counts add up to {total:g}.")

    def check_batches(self) -> None:
        wanted = ["10", "01", "11"][: self.backend.max_circuits]
        circuits = [_measured(2, *(_x(qubit) for qubit in (0, 1) if key[qubit] == "1")) for key in wanted]
        for position, (counts, key) in enumerate(zip(self.run(*circuits), wanted, strict=True)):
            _require_likeliest(counts, key, f"circuit {position} of a batch")
            if sum(counts.values()) != self.shots:
                raise SqemError(f"each circuit of a batch should get {self.shots} shots, not {sum(counts.values()):g}.")

    def check_shots_for_each_circuit(self) -> None:
        if self.backend.shots_per_circuit and self.backend.max_circuits != 1:
            circuits, shots = [_measured(1, _x(0))] * 2, [self.shots, max(self.shots // 2, self.backend.min_shots)]
            totals = [
                sum(each.values()) for each in self.checked(self.backend.run(self.fitted(circuits), shots), circuits)
            ]
            if totals != shots:
                raise SqemError(f"it declares `shots_per_circuit`, but gave {totals} shots for {shots}.")

    def check_limits(self) -> None:
        for name in ("max_qubits", "max_shots", "max_circuits"):
            limit = getattr(self.backend, name)
            if limit is not None and (not isinstance(limit, int) or limit < 1):
                raise SqemError(f"{name} must be a whole number of at least 1, or None, not {limit!r}.")
        if hasattr(self.backend, "submit") != hasattr(self.backend, "fetch"):
            raise SqemError("`submit` and `fetch` must come together.")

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
        if result.shots != 2 * self.shots:
            raise SqemError(f"{2 * self.shots} shots were asked for, and {result.shots} were counted.")
