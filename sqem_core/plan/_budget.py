"""How many shots a call may spend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqem_core._errors import SqemError
from sqem_core.support import Fields, check_limit, parse_count, parse_number

DEFAULT_SHOTS = 10_000
_DEFAULT_CAP = 10_000_000


@dataclass(frozen=True)
class Budget:
    """The shots for each result.

    Attributes:
        shots: How many; `None` for an exact run where the backend can give one.
        precision: If given, `shots` is only the most that may be spent to reach this standard error.
        kept: For a sampler, the shots that each result is to have kept.
        most_overhead: How many shots a sampler may spend for each of those.
        spent: What a pilot has already taken of each result's shots.
        default: The shots where none were asked for, and the backend cannot be exact.
        in_one_round: Whether it must all go out at once, as a pilot does.
    """

    shots: int | None
    precision: float | None = None
    kept: tuple[int, ...] = ()
    most_overhead: float = 1.0
    spent: tuple[int, ...] = ()
    default: int = DEFAULT_SHOTS
    in_one_round: bool = False

    @property
    def total(self) -> int:
        return self.shots or self.default

    @classmethod
    def of(cls, shots: object, precision: object) -> Budget:
        total = None if shots is None else parse_count("shots", shots)
        check_limit("shots", total or 0)
        if precision is None:
            return cls(total)
        if not (wanted := parse_number("precision", precision)) > 0:
            raise SqemError(f"precision is a standard error, so it must be above 0, not {precision!r}.")
        return cls(total or _DEFAULT_CAP, wanted)

    def for_items(self, numbers: Sequence[int]) -> Budget:
        """The budget of a plan that holds only these items."""
        kept, spent = (tuple(each[number] for number in numbers) if each else () for each in (self.kept, self.spent))
        return replace(self, kept=kept, spent=spent)

    @classmethod
    def from_fields(cls, fields: Fields) -> Budget:
        """From what `dataclasses.asdict` gave."""
        return replace(
            cls.of(fields.get("shots", int, None), fields.get("precision", float, None)),
            kept=fields.items("kept", int, ()),
            most_overhead=fields.get("most_overhead", float, 1.0),
            spent=fields.items("spent", int, ()),
            default=parse_count("shots", fields.get("default", int, DEFAULT_SHOTS)),
            in_one_round=fields.get("in_one_round", bool, False),
        )
