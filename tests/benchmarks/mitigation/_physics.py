"""Small devices in continuous time, as density matrices, for all rows of a template at once.

It shares no code with SQEM's simulators. A step is a name, qubits and angles, and an angle may be an array of rows.
"""

from dataclasses import dataclass

import numpy as np

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
AXES = {"rx": X, "ry": Y, "rz": Z, "rxx": np.kron(X, X)}
FIXED = {"cz": np.diag([1, 1, 1, -1]), "cx": np.eye(4)[[0, 1, 3, 2]], "id": np.eye(2)}
TURNS = {"sx": ("rx", np.pi / 2), "x": ("rx", np.pi)}


def rotation(axis, angle):
    half = np.reshape(angle, (-1, 1, 1)) / 2
    return np.cos(half) * np.eye(len(axis)) - 1j * np.sin(half) * axis


def channel(operators):
    """Of a stack of matrices for each Kraus operator. It acts on a density matrix laid out row by row."""
    stacks = [np.reshape(each, (-1, *np.shape(each)[-2:])) for each in operators]
    size = stacks[0].shape[-1] ** 2
    return sum(np.einsum("bij,bkl->bikjl", each, each.conj()).reshape(-1, size, size) for each in stacks)


def depolarizing(chance, size):
    """`chance` is that of any Pauli error."""
    mixed, identity = np.reshape(chance, (-1, 1, 1)) * size**2 / (size**2 - 1), np.eye(size).ravel()
    return (1 - mixed) * np.eye(size**2) + mixed * np.outer(identity, identity) / size


@dataclass(frozen=True)
class Physics:
    """Times are in seconds and frequencies in hertz. Each qubit and pair has its own draw of what is called a size."""

    pair_error: float = 0.0
    pulse_error: float = 0.0
    after_pair: tuple = (np.eye(2),)  # Kraus operators on each qubit of a two-qubit gate
    drift: tuple = (1.0, 1.0)  # the factor on `pair_error` as a run starts, and as it ends
    over_rotation: float = 0.0  # the share by which every driven angle is too large
    phase_size: float = 0.0  # of the turns about Z and ZZ that a CZ adds, in radians
    detuning_size: float = 0.0
    static_zz: float = 0.0  # between neighbours on a line
    t1: float = np.inf
    t2: float = np.inf
    pulse_time: float = 0.0
    pair_time: float = 0.0
    one_gate_at_a_time: bool = False
    wrong_start: float = 0.0
    misreading: tuple = (0.0, 0.0)  # of a 0, and of a 1

    def _gate(self, name, angles):
        """Its matrices, and how many pulses it takes."""
        if name == "u":
            tilt = rotation(Y, np.multiply(angles[0], 1 + self.over_rotation))
            return rotation(Z, angles[1]) @ tilt @ rotation(Z, angles[2]), 1
        if name in FIXED:
            return FIXED[name][None], name != "id"
        name, angle = TURNS.get(name) or (name, angles[0])
        if name == "rz":
            return rotation(Z, angle), 0
        return rotation(AXES[name], ((np.add(angle, np.pi)) % (2 * np.pi) - np.pi) * (1 + self.over_rotation)), 1

    def _events(self, steps):
        """Each gate as soon as it can run, by its middle in time. One-qubit gates in a row act together."""
        events, runs, free, beam = [], {}, {}, [0.0]

        def place(qubits, matrix, pulses, length):
            start = max([free.get(q, 0.0) for q in qubits] + (beam if self.one_gate_at_a_time and length else []))
            free.update(dict.fromkeys(qubits, start + length))
            beam[0] = max(beam[0], start + length)
            if matrix is not None:
                events.append((start + length / 2, len(events), qubits, matrix, pulses))

        def finish(qubits):
            for qubit in runs.keys() & qubits:
                matrix, pulses = runs.pop(qubit)
                place((qubit,), matrix, pulses, pulses * self.pulse_time)

        for name, qubits, angles in steps:
            if name in ("barrier", "delay", "measure"):
                finish(qubits)
                place(qubits, None, 0, angles[0] if name == "delay" else 0.0)
            elif len(qubits) == 1:
                (matrix, pulses), (before, count) = self._gate(name, angles), runs.get(qubits[0], (np.eye(2), 0))
                runs[qubits[0]] = matrix @ before, count + pulses
            else:
                finish(qubits)
                place(qubits, self._gate(name, angles)[0], 1, self.pair_time)
        finish(list(runs))
        return sorted(events, key=lambda event: event[:2]), max(free.values())

    def _relaxing(self, seconds):
        lost, coherence = -np.expm1(-seconds / self.t1), np.exp(-seconds / self.t2)
        return np.array([[1, 0, 0, lost], [0, coherence, 0, 0], [0, 0, coherence, 0], [0, 0, 0, 1 - lost]])

    def probabilities(self, steps, measured, progress):
        """A row for each entry of `progress`, which says how far the run has got, over the `measured` qubits' bits."""
        used = sorted({q for name, qubits, _ in steps if name != "barrier" for q in qubits})
        steps = [(name, tuple(q for q in qubits if q in used), angles) for name, qubits, angles in steps]
        state, (events, end) = _State(used, len(progress), self.wrong_start), self._events(steps)
        sizes = np.random.default_rng(7).normal(size=(4, 64))
        signs = {q: 1 - 2 * (np.arange(2 ** len(used)) >> (len(used) - 1 - k) & 1) for k, q in enumerate(used)}
        energies = sum(np.pi * self.detuning_size * sizes[0, q] * signs[q] for q in used)
        energies = energies + sum(np.pi / 2 * self.static_zz * signs[q] * signs[q + 1] for q in used if q + 1 in used)
        after = channel([np.kron(first, second) for first in self.after_pair for second in self.after_pair])
        after = depolarizing(self.pair_error * np.interp(progress, (0, 1), self.drift), 4) @ after
        now, rested = 0.0, dict.fromkeys(used, 0.0)
        for time, _, qubits, matrix, pulses in [*events, *((end, 0, (q,), np.eye(2), 0) for q in used)]:
            if time > now and energies.any():
                state.turn(np.exp(-1j * energies * (time - now)))
            now, waits = time, [self._relaxing(time - rested[q]) for q in qubits]
            rested.update(dict.fromkeys(qubits, time))
            if len(qubits) == 1:
                state.apply(depolarizing(self.pulse_error * pulses, 2) @ channel([matrix]) @ waits[0], qubits)
                continue
            first, second = self.phase_size * sizes[1:3, min(qubits)][:: 1 if qubits[0] < qubits[1] else -1]
            both = self.phase_size * sizes[3, min(qubits)]
            phases = (
                first * np.array([1, 1, -1, -1]) + second * np.array([1, -1, 1, -1]) + both * np.array([1, -1, -1, 1])
            )
            waiting = np.einsum("abcd,efgh->aebfcgdh", *(each.reshape(2, 2, 2, 2) for each in waits)).reshape(16, 16)
            state.apply(after @ channel([np.exp(-0.5j * phases)[:, None] * matrix]) @ waiting, qubits)
        return state.read(measured, *self.misreading)


class _State:
    def __init__(self, qubits, rows, wrong_start):
        self.qubits, self.shape = qubits, (rows, *[2] * 2 * len(qubits))
        ones = np.bitwise_count(np.arange(2 ** len(qubits)))
        start = np.diag(wrong_start**ones * (1 - wrong_start) ** (len(qubits) - ones)).astype(np.complex64)
        self.tensor = np.broadcast_to(start.reshape(self.shape[1:]), self.shape)

    def turn(self, phases):
        self.tensor = self.tensor * np.outer(phases, phases.conj()).astype(np.complex64).reshape(self.shape[1:])

    def apply(self, channels, qubits):
        axes = [1 + half + self.qubits.index(q) for half in (0, len(self.qubits)) for q in qubits]
        order = [0, *axes, *(axis for axis in range(1, len(self.shape)) if axis not in axes)]
        flat = self.tensor.transpose(order).reshape(self.shape[0], 2 ** len(axes), -1)
        self.tensor = (channels.astype(np.complex64) @ flat).reshape(self.shape).transpose(np.argsort(order))

    def read(self, measured, up, down):
        size = 2 ** len(self.qubits)
        chances = np.einsum("bii->bi", self.tensor.reshape(-1, size, size)).real.astype(float).clip(0)
        chances = chances.reshape(self.shape[: 1 + len(self.qubits)])
        chances = np.einsum(chances, range(chances.ndim), [0, *(1 + self.qubits.index(q) for q in measured)])
        for _ in measured:
            chances = np.moveaxis(chances, 1, -1) @ np.array([[1 - up, up], [down, 1 - down]])
        chances = chances.reshape(self.shape[0], -1)
        return chances / chances.sum(axis=1, keepdims=True)


CHANNELS = {
    "depolarizing": Physics(
        after_pair=(np.sqrt(0.998) * np.eye(2), *(np.sqrt(0.002 / 3) * each for each in (X, Y, Z)))
    ),
    "dephasing": Physics(after_pair=(np.sqrt(0.998) * np.eye(2), np.sqrt(0.002) * Z)),
    "damping": Physics(after_pair=(np.diag([1, np.sqrt(0.996)]), np.array([[0, np.sqrt(0.004)], [0, 0]]))),
    "rotation": Physics(after_pair=(rotation(Z, 0.02)[0],)),
    "drift": Physics(pair_error=0.004, drift=(1.0, 1.6)),
}
TRANSMONS = Physics(
    pair_error=0.004,
    pulse_error=3e-4,
    drift=(1.0, 1.2),
    over_rotation=0.005,
    phase_size=0.02,
    detuning_size=15e3,
    static_zz=59e3,
    t1=250e-6,
    t2=150e-6,
    pulse_time=35e-9,
    pair_time=200e-9,
    wrong_start=0.003,
    misreading=(0.008, 0.02),
)
IONS = Physics(
    pair_error=0.004,
    pulse_error=2e-4,
    drift=(1.0, 1.2),
    over_rotation=0.015,
    detuning_size=1.0,
    t2=2.0,
    pulse_time=100e-6,
    pair_time=600e-6,
    one_gate_at_a_time=True,
    wrong_start=0.001,
    misreading=(0.003, 0.005),
)
