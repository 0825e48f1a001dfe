"""What the bits of a flat circuit mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sqem_core._errors import SqemError
from sqem_core._plugins import hooks, merged, pick
from sqem_core.estimate._sample import Reals, Rows, bit_rows, tally, walsh_transform
from sqem_core.ir import Selection

_PASSED = np.array([1.0, 0.0])
MOST_RULE_BITS = 22

_MANY_ROWS = 10_000
_BITS_OF_A_BYTE = 8


@dataclass(frozen=True, eq=False)
class Factor:
    """A function of a few bits, as a table with one axis for each. A shot's weight is a product of these."""

    bits: tuple[int, ...]
    table: Reals

    def __call__(self, rows: Rows) -> Reals:
        """Its value on each row."""
        if len(self.bits) == 1:
            return self.table.take(rows[:, self.bits[0]])
        return self.table[tuple(rows[:, bit] for bit in self.bits)]


def product(factors: Sequence[Factor], rows: Rows) -> Reals:
    """The product of the factors on each row."""
    values: Reals = np.ones(len(rows))
    if len(rows) >= _MANY_ROWS and sum(len(factor.bits) == 1 for factor in factors) > _BITS_OF_A_BYTE:
        values = _product_by_bytes([factor for factor in factors if len(factor.bits) == 1], rows)
        factors = [factor for factor in factors if len(factor.bits) != 1]
    for factor in factors:
        values = values * factor(rows)
    return values


def _product_by_bytes(factors: Sequence[Factor], rows: Rows) -> Reals:
    """For factors of one bit: eight columns share one look-up, where each would take a pass over all the rows."""
    every_byte = np.unpackbits(np.arange(2**_BITS_OF_A_BYTE, dtype=np.uint8)[:, None], axis=1)
    tables: dict[int, Reals] = {}
    for factor in factors:
        byte, place = divmod(factor.bits[0], _BITS_OF_A_BYTE)
        tables[byte] = tables.get(byte, 1.0) * factor.table[every_byte[:, place]]
    packed = np.packbits(rows, axis=1)
    values: Reals = np.ones(len(rows))
    for byte, table in tables.items():
        values = values * table[packed[:, byte]]
    return values


def named_selection(name: object, branches: int) -> Selection:
    known = merged(hooks().sqem_selections())
    if "virtual" in known:
        known = {"auto": lambda d, virtual=known["virtual"]: replace(virtual(d), name="auto"), **known}
    return pick("selection", name, known)(branches)


@dataclass(frozen=True)
class Check:
    """The bits that one superposition measures in order to weigh a shot. All zeros means + and passed.

    Attributes:
        control: The control's outcome, the most significant bit first.
        auxiliary: The auxiliaries' outcomes.
        branches: The superposition's number of branches.
        selection: Its selection.
        corrected: Where corrections are applied classically, the bit of each of the superposition's qubits.
    """

    control: tuple[int, ...]
    auxiliary: tuple[int, ...]
    branches: int
    selection: Selection
    corrected: tuple[int | None, ...] = ()

    @property
    def bits(self) -> tuple[int, ...]:
        """The control's bits, then the auxiliaries'."""
        return self.control + self.auxiliary

    def factors(self, kept: bool = False) -> list[Factor]:
        """Its weight; with `kept`, 1 for the shots that are real output and 0 for the rest."""
        if self.selection.rules is None:
            table = np.full((2,) * len(self.control), float(self.selection.other > 0) if kept else self.selection.other)
            table[(0,) * len(self.control)] = 1.0
            return [Factor(self.control, table), *(Factor((bit,), _PASSED) for bit in self.auxiliary)]
        sizes = {len(rule.outcome) for rule in self.selection.rules}
        if sizes - {len(self.bits)} or len(self.bits) > MOST_RULE_BITS:
            raise SqemError(f"the selection's rules do not fit a superposition that measures {len(self.bits)} bits.")
        table = np.zeros(2 ** len(self.bits))
        table[[int(rule.outcome, 2) for rule in self.selection.rules]] = 1.0
        return [Factor(self.bits, table.reshape((2,) * len(self.bits)))]

    def selecting(self, name: str) -> Check:
        """The same bits under another selection, unless that needs another circuit."""
        wanted = named_selection(name, self.branches)
        if wanted.name == self.selection.name or not self.control:
            return self
        if wanted.corrections is not None or any(rule.correction for rule in self.selection.rules or ()):
            raise SqemError(
                f"the circuit was made for {self.selection.name!r}, and {wanted.name!r} needs another circuit, "
                f"since corrections differ. Build and run it again with selection={wanted.name!r}."
            )
        return replace(self, selection=wanted)


@dataclass(frozen=True)
class Layout:
    """Where a flat circuit's results are.

    Attributes:
        bits: The flat circuit's bit for each character of a result's key.
        inverted: Whether each of those characters is the opposite of its bit.
        checks: One for each superposition, nested ones included. Their weights multiply.
    """

    bits: tuple[int, ...]
    inverted: tuple[bool, ...]
    checks: tuple[Check, ...] = ()

    def selecting(self, name: str | None) -> Layout:
        """The same bits under another selection; `None` changes nothing."""
        return self if name is None else replace(self, checks=tuple(check.selecting(name) for check in self.checks))

    def factors(self, kept: bool = False) -> list[Factor]:
        """A shot's weight, as factors on different bits."""
        return [factor for check in self.checks for factor in check.factors(kept)]

    def weights(self, rows: Rows, selection: str | None = None, kept: bool = False) -> Reals:
        """The weight of each row of all the bits; with `kept`, 1 where the shot is real output and else 0."""
        return product(self.selecting(selection).factors(kept), np.asarray(rows, dtype=np.uint8))

    def corrected(self, rows: Rows) -> Rows:
        """The rows after the corrections that are applied classically."""
        for check in self.checks:
            for rule in check.selection.rules or () if check.corrected else ():
                flips = [check.corrected[g.qubits[0]] for g in rule.correction if abs(g.matrix()[0, 0]) < 0.5]
                mask = np.zeros(rows.shape[1], dtype=np.uint8)
                mask[[bit for bit in flips if bit is not None]] = 1
                matches = (rows[:, check.bits] == [int(bit) for bit in rule.outcome]).all(axis=1)
                rows = rows ^ (matches[:, None] * mask)
        return rows

    def keys(self, rows: Rows) -> Rows:
        """The characters of each row's key, as 0 and 1."""
        columns = self.corrected(np.asarray(rows, dtype=np.uint8)).take(np.array(self.bits, dtype=np.intp), axis=1)
        return columns ^ np.array(self.inverted, dtype=np.uint8)

    def histogram_of(self, values: Reals) -> dict[str, float]:
        """Each key's share, from the value of every string of Z in the order of `Evidence.string_values`."""
        bits = sorted(set(self.bits))
        keys = bit_rows(np.arange(len(values)), len(bits))[:, [bits.index(bit) for bit in self.bits]]
        return tally(keys ^ np.array(self.inverted, dtype=np.uint8), walsh_transform(values) / len(values))
