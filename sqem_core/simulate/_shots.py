"""Drawing shots of flat circuits, at whatever width they have."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sqem_core._errors import SqemWarning
from sqem_core.estimate import Sample
from sqem_core.estimate._internal import Rows
from sqem_core.ir import Circuit
from sqem_core.simulate._chain import Chain
from sqem_core.simulate._flat import flat_methods
from sqem_core.simulate._method import WIDEST_LISTED, Effort, TooLarge
from sqem_core.simulate._pauli_noise import Channels, PauliNoisy
from sqem_core.simulate._register import Evolver
from sqem_core.simulate._sampling import circuit_sample
from sqem_core.simulate._stabilizer import stabilizer_circuit, stabilizer_shots

# Up to the first width a circuit's probabilities are always worked out. Past the second that is only a last resort.
_NARROW, _WIDE = 12, WIDEST_LISTED
_PATIENCE_SECONDS, _MOST_SECONDS = 30.0, 3600.0

_Draw = Callable[[int, np.random.Generator], Rows]


def _busy_width(circuit: Circuit) -> int:
    return len({qubit for each in circuit.operations if each.name not in ("barrier", "delay") for qubit in each.qubits})


class Drawer:
    """Draws the shots of one call, whose circuits share what they can."""

    def __init__(self, circuits: Sequence[Circuit], effort: Effort) -> None:
        self.effort, self.repeats = effort, Counter(map(id, circuits))
        self._solved: dict[int, Sample] = {}
        self._channels, self._evolver = Channels(), Evolver()
        self._latest: tuple[Circuit, PauliNoisy, _Draw] | None = None

    def counts(self, circuit: Circuit, shots: int) -> dict[str, int]:
        if id(circuit) in self._solved:
            return self._from_probabilities(circuit, shots)
        if self.effort.method != "auto" or self._is_quickly_solved(circuit):
            return self._from_probabilities(circuit, shots)
        try:
            rows = self._shot_by_shot(circuit, shots)
        except TooLarge as cause:
            try:
                return self._from_probabilities(circuit, shots)
            except TooLarge as error:
                raise TooLarge(f"{error} It cannot be sampled shot by shot either, since {cause}.") from None
        return dict(Counter(row.tobytes().decode() for row in rows + ord("0")))

    def _is_quickly_solved(self, circuit: Circuit) -> bool:
        width = circuit.num_qubits if circuit.num_qubits <= _NARROW else _busy_width(circuit)
        if not _NARROW < width <= _WIDE:
            return width <= _NARROW
        methods = flat_methods(circuit, (), self.effort, evolver=self._evolver)
        seconds = min((each.seconds for each in methods if each.memory <= self.effort.memory), default=np.inf)
        return seconds * len(self.repeats) < _PATIENCE_SECONDS

    def _from_probabilities(self, circuit: Circuit, shots: int) -> dict[str, int]:
        sample = self._solved.get(id(circuit)) or circuit_sample(circuit, (), self.effort, self._evolver)
        if self.repeats[id(circuit)] > 1 and sample.batches is None:
            self._solved[id(circuit)] = sample
        return {key: round(count) for key, count in sample.drawn(shots, self.effort.rng).counts().items()}

    def _shot_by_shot(self, circuit: Circuit, shots: int) -> Rows:
        if self._latest is None or self._latest[0] is not circuit:
            self._latest = circuit, *self._prepared(circuit, shots)
        _, noisy, draw = self._latest
        return noisy.read(draw(shots, self.effort.rng), self.effort.rng)

    def _prepared(self, circuit: Circuit, shots: int) -> tuple[PauliNoisy, _Draw]:
        noisy = PauliNoisy.of(circuit, self._channels)
        if noisy is None:
            raise TooLarge("it has a reset, feedback, or a channel on more than two qubits")
        draw: _Draw
        if (clifford := stabilizer_circuit(noisy)) is not None:
            draw = partial(stabilizer_shots, clifford)
        else:
            chain = Chain(noisy)
            if (seconds := chain.seconds(shots) * self.repeats.total()) > _MOST_SECONDS:
                raise TooLarge(f"its matrix product states would take about {seconds / 3600:.0f} hour(s)")
            draw = chain.shots
        if not noisy.is_exact:
            message = "at this width, noise such as relaxation is simulated as its Pauli twirl, except during readout."
            warnings.warn(message, SqemWarning, stacklevel=2)
        return noisy, draw
