"""A device's calibration, in terms that every vendor has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from types import MappingProxyType


@dataclass(frozen=True, eq=False, repr=False)
class DeviceProperties:
    """What a backend offers as its attribute `properties`. Whatever is unknown may be left out.

    Errors are average gate infidelities, times are in seconds, and qubits are numbered as in `Backend.coupling`.

    Attributes:
        pair_errors: Of the two-qubit gate on each pair. Pairs are stored with the lower number first.
        gate_errors: Of a one-qubit gate on each qubit.
        readout_errors: The probability of misreading each qubit.
        t1: Each qubit's relaxation time.
        t2: Each qubit's coherence time.
        gate_duration: Of a typical one-qubit gate.
        pair_duration: Of a typical two-qubit gate.
        readout_duration: Of a typical measurement.
        coherent_angles: For each pair, the angle in radians by which its gate is consistently off. Empty if the device
            is known to have no coherent error, and `None` if that is not known.
    """

    pair_errors: Mapping[tuple[int, int], float] = field(default_factory=dict)
    gate_errors: Mapping[int, float] = field(default_factory=dict)
    readout_errors: Mapping[int, float] = field(default_factory=dict)
    t1: Mapping[int, float] = field(default_factory=dict)
    t2: Mapping[int, float] = field(default_factory=dict)
    gate_duration: float = 0.0
    pair_duration: float = 0.0
    readout_duration: float = 0.0
    coherent_angles: Mapping[tuple[int, int], float] | None = None

    def __post_init__(self) -> None:
        # Where the two directions of a pair differ, the better one can be used.
        worst_first = sorted(self.pair_errors.items(), key=lambda item: -item[1])
        object.__setattr__(self, "pair_errors", {(min(pair), max(pair)): error for pair, error in worst_first})
        if self.coherent_angles:
            angles = {(min(pair), max(pair)): angle for pair, angle in self.coherent_angles.items()}
            object.__setattr__(self, "coherent_angles", angles)
        for each in fields(self):
            if isinstance(value := getattr(self, each.name), Mapping):
                object.__setattr__(self, each.name, MappingProxyType(dict(value)))

    def pair_error(self, pair: tuple[int, int]) -> float:
        """Its calibrated error, or what relaxation alone costs during the gate if that is more. 0 if unknown."""
        rate = sum(1 / (5 * (self.t1.get(q) or math.inf)) + 2 / (5 * (self.t2.get(q) or math.inf)) for q in pair)
        return max(self.pair_errors.get((min(pair), max(pair)), 0.0), min(rate * self.pair_duration, 0.75))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        values = (getattr(self, each.name) for each in fields(self))
        return type(self), tuple(dict(value) if isinstance(value, Mapping) else value for value in values)

    def __repr__(self) -> str:
        return f"<DeviceProperties of {len(self.readout_errors)} qubits and {len(self.pair_errors)} pairs>"
