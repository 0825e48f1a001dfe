"""Values that depend on measured bits: `Bits`, a `Table`, a `Parity`, or a `Condition`, which is true or false."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.ir import Condition

WIDEST_TABLE = 10


@dataclass(frozen=True, slots=True)
class Bits:
    """Classical bits of the circuit, the least significant first. A lone bit is not a `register`."""

    items: Sequence[int]
    register: bool = True


@dataclass(frozen=True)
class Table:
    """A value that is `values[k]` when `bits` spell k."""

    bits: tuple[int, ...]
    values: tuple[Any, ...]


@dataclass(frozen=True)
class Parity:
    """A value that is `values[0]` when an even number of `bits` are 1, and otherwise `values[1]`."""

    bits: tuple[int, ...]
    values: tuple[Any, ...] = (0, 1)


def bits_of(value: Any) -> Sequence[int]:
    """The measured bits that a value depends on."""
    if isinstance(value, Bits):
        return value.items
    return value.bits if isinstance(value, Table | Parity | Condition) else ()


def equals(bits: Bits, number: int, equal: bool = True) -> Condition | bool:
    """Whether bits, however many, spell a number; with `equal=False`, whether they do not."""
    if number < 0 or number.bit_length() > len(bits.items):
        return not equal
    return Condition(tuple(bits.items), int(number), equal)


def derived(function: Callable[..., Any], *arguments: Any) -> Any:
    """What a function of plain values makes of values that may depend on measured bits.

    Past ten bits, the result must be a parity, or say whether some bits all have given values.
    """
    bits = tuple(dict.fromkeys(bit for argument in arguments for bit in bits_of(argument)))
    if len(bits) > WIDEST_TABLE:
        for way in (_as_parity, _as_conjunction):
            if (found := way(function, arguments)) is not None:
                return found
    return table(bits, lambda reading: function(*(_when(argument, reading) for argument in arguments)))


def table(bits: tuple[int, ...], value_for: Callable[[dict[int, int]], Any]) -> Any:
    """A value for every reading of `bits`; a plain one if they are all the same."""
    if len(bits) > WIDEST_TABLE:
        raise too_wide(len(bits))
    readings = ({bit: spelt >> place & 1 for place, bit in enumerate(bits)} for spelt in range(2 ** len(bits)))
    values = tuple(value_for(reading) for reading in readings)
    return values[0] if len(set(values)) == 1 else Table(bits, values)


def too_wide(count: int) -> SqemError:
    return SqemError(
        f"this depends on {count} measured bits, and the limit is {WIDEST_TABLE}. More bits can only be compared "
        "with a number by == or !=, or have their parity choose between gates."
    )


def _when(value: Any, reading: Mapping[int, int]) -> Any:
    if not isinstance(value, Bits | Table | Parity | Condition):
        return value
    spelt = sum(reading[bit] << place for place, bit in enumerate(bits_of(value)))
    if isinstance(value, Condition):
        return (spelt == value.value) == value.equal
    if isinstance(value, Parity):
        return value.values[spelt.bit_count() % 2]
    return value.values[spelt] if isinstance(value, Table) else spelt


def _entries(value: Any) -> Sequence[Any]:
    """The value for each reading of its own bits, or nothing if there are too many."""
    bits = tuple(bits_of(value))
    if len(bits) > WIDEST_TABLE:
        return ()
    return [_when(value, {bit: k >> place & 1 for place, bit in enumerate(bits)}) for k in range(2 ** len(bits))]


def _parity_form(value: Any) -> Parity | None:
    if isinstance(value, Parity):
        return value
    if not bits_of(value):
        return Parity((), (_when(value, {}),) * 2)
    entries = _entries(value)
    is_parity = entries and all(entry == entries[spelt.bit_count() % 2] for spelt, entry in enumerate(entries))
    return Parity(tuple(bits_of(value)), tuple(entries[:2])) if is_parity else None


def _as_parity(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    forms = [form for form in map(_parity_form, arguments) if form]
    if len(forms) < len(arguments):
        return None
    found: tuple[set[Any], set[Any]] = (set(), set())
    for sides in itertools.product(*[(0, 1) if form.bits else (0,) for form in forms]):
        found[sum(sides) % 2].add(function(*(form.values[side] for form, side in zip(forms, sides, strict=True))))
    if any(len(values) != 1 for values in found):
        return None
    bits: set[int] = set()
    for form in forms:
        bits ^= set(form.bits)
    even, odd = found[0].pop(), found[1].pop()
    return even if even == odd else _narrowest(tuple(sorted(bits)), (even, odd))


def _narrowest(bits: tuple[int, ...], values: tuple[Any, Any]) -> Any:
    """A `Parity`, or a table if bits have cancelled until one will do."""
    parity = Parity(bits, values)
    return parity if len(bits) > WIDEST_TABLE else table(bits, lambda reading: _when(parity, reading))


def _exceptions(value: Any) -> list[tuple[Condition | None, Any, Any]]:
    """Each way to say that a value is one thing when its bits spell some number, and another whenever they do not."""
    if not bits_of(value):
        return [(None, value, value)]
    if isinstance(value, Condition) and len(value.bits) > 1:
        return [(Condition(value.bits, value.value), value.equal, not value.equal)]
    entries = list(_entries(value))
    if len(set(entries)) != 2:
        return []
    lone = [entries.index(entry) for entry in set(entries) if entries.count(entry) == 1]
    return [(Condition(tuple(bits_of(value)), spelt), entries[spelt], entries[spelt - 1]) for spelt in lone]


def _as_conjunction(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    for forms in itertools.product(*map(_exceptions, arguments)):
        cases = itertools.product(*[(met, unmet) if test else (met,) for test, met, unmet in forms])
        all_met, *others = itertools.starmap(function, cases)
        if len(set(others)) == 1 and {all_met, others[0]} == {0, 1}:
            joined = all_of([test for test, _, _ in forms if test])
            return others[0] if joined is None else Condition(joined.bits, joined.value, bool(all_met))
    return None


def all_of(tests: Sequence[Condition]) -> Condition | None:
    """The one equality that holds when all these do, or `None` if they contradict one another."""
    wanted: dict[int, int] = {}
    for test in tests:
        for place, bit in enumerate(test.bits):
            if wanted.setdefault(bit, test.value >> place & 1) != test.value >> place & 1:
                return None
    return Condition(tuple(wanted), sum(value << place for place, value in enumerate(wanted.values())))


def conditions(value: Any, truth: bool) -> list[Condition]:
    """Conditions that exclude one another, and between them hold exactly when `value` has this truth."""
    if isinstance(value, Parity):
        raise too_wide(len(value.bits))
    if isinstance(value, Bits):
        value = Condition(tuple(value.items), 0, equal=False)
    if isinstance(value, Condition):
        equal = value.equal == truth
        if len(value.bits) == 1 and not equal:
            return [Condition(value.bits, 1 - value.value)]
        return [Condition(value.bits, value.value, equal)]
    matching = [spelt for spelt, entry in enumerate(value.values) if bool(entry) == truth]
    if len(matching) == len(value.values) - 1 > 1:
        return [Condition(value.bits, sum(range(len(value.values))) - sum(matching), equal=False)]
    return [Condition(value.bits, spelt) for spelt in matching]
