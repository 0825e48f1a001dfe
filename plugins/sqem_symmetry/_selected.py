"""Evidence from the shots that obey some laws, as a weight, so that it builds on readout correction at any width."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sqem_core import SqemError
from sqem_core.estimate import Estimate, Evidence, Factor, bit_rows, rows_of
from sqem_symmetry._laws import Law, connected

_WIDEST_TABLE = 10
_MOST_PRODUCTS = 256
_ROUNDING = 1e-12

Products = list[list[Factor]]
"""A sum of products of factors."""


def obeyed(rows: np.ndarray, laws: Sequence[Law]) -> np.ndarray:
    """Whether each row obeys all the laws."""
    passes = np.ones(len(rows), dtype=bool)
    for law in laws:
        ones = rows[:, law.places].sum(axis=1, dtype=int)
        passes &= (ones % 2 if law.is_parity else ones) == law.ones
    return passes


def chance_of_obeying(laws: Sequence[Law]) -> float:
    """That of random bits."""
    return math.prod(
        0.5 if law.is_parity else math.comb(len(law.places), law.ones) / 2 ** len(law.places) for law in laws
    )


def affordable(laws: Sequence[Law]) -> list[Law]:
    """All of them, unless so many overlap on many bits that an estimate would take too long."""
    kept: list[Law] = []
    products = 1
    for bits in connected(law.places for law in laws):
        for law in (each for each in laws if bits.issuperset(each.places)):
            more = 1 if len(bits) <= _WIDEST_TABLE else _period(law)
            if products * more <= _MOST_PRODUCTS or not kept:
                kept.append(law)
                products *= more
    return kept


def _period(law: Law) -> int:
    """The least modulus that tells its count from every other."""
    return 2 if law.is_parity else max(law.ones, len(law.places) - law.ones) + 1


def _projector(laws: Sequence[Law]) -> Products:
    """1 where the laws hold and else 0: a table for those on a few bits, and a Fourier series for each other one."""
    sums: list[Products] = []
    for bits in map(sorted, connected(law.places for law in laws)):
        own = [law for law in laws if law.places[0] in bits]
        if len(bits) > _WIDEST_TABLE:
            sums += map(_fourier_series, own)
            continue
        every = np.zeros((2 ** len(bits), bits[-1] + 1), dtype=np.uint8)
        every[:, bits] = bit_rows(np.arange(len(every)), len(bits))
        sums.append([[Factor(tuple(bits), obeyed(every, own).astype(float).reshape((2,) * len(bits)))]])
    return [_apart([factor for each in choice for factor in each]) for choice in itertools.product(*sums)]


def _fourier_series(law: Law) -> Products:
    period = _period(law)
    turns = np.exp(2j * np.pi * np.arange(period) / period)
    return [
        [
            Factor(law.places[:1], np.full(2, turn**-law.ones / period)),
            *(Factor((bit,), np.array([1, turn])) for bit in law.places),
        ]
        for turn in turns
    ]


def _apart(factors: Sequence[Factor]) -> list[Factor]:
    """The same product, with those that share a bit multiplied together."""
    holding: dict[int, Factor] = {}
    for factor in (each for each in factors if each.bits):
        for other in dict.fromkeys(holding[bit] for bit in factor.bits if bit in holding):
            bits = tuple(sorted({*factor.bits, *other.bits}))
            factor = Factor(bits, _spread(factor, bits) * _spread(other, bits))
        holding |= dict.fromkeys(factor.bits, factor)
    return [*(each for each in factors if not each.bits), *dict.fromkeys(holding.values())]


def _spread(factor: Factor, bits: Sequence[int]) -> np.ndarray:
    """Its table with an axis for each of these bits, which are in order."""
    return factor.table.transpose(np.argsort(factor.bits)).reshape([1 + (bit in factor.bits) for bit in bits])


class Selected(Evidence):
    """The shots that obey the laws, which are on bits of the flat circuit."""

    def __init__(self, evidence: Evidence, laws: Sequence[Law]) -> None:
        super().__init__(evidence.sample, evidence.layout)
        self.every, self.laws, self._projector = evidence, laws, _projector(laws)

    def _where_obeyed(self, factors: Sequence[Factor]) -> Estimate:
        return Estimate.linear((1.0, self.every.mean(_apart([*each, *factors]))) for each in self._projector)

    @cached_property
    def share(self) -> Estimate:
        """Of the shots, as they would be read without error if readout is corrected."""
        share = self._where_obeyed([])
        if share.value <= _ROUNDING:
            raise SqemError("no shot obeys the circuit's symmetry. Use more shots or a shorter circuit.")
        return share

    def mean(self, factors: Sequence[Factor]) -> Estimate:
        return self._where_obeyed(factors) / self.share

    def histogram(self, factors: Sequence[Factor]) -> dict[str, float]:
        """Only laws whose bits are all in the key can be applied to it."""
        shares = self.every.histogram(factors)
        kept = dict(itertools.compress(shares.items(), self._keys_obey(list(shares))))
        if abs(total := sum(kept.values())) <= _ROUNDING:
            return kept
        size = self.mean(factors).value / total
        return {key: share * size for key, share in kept.items()}

    def _keys_obey(self, keys: Sequence[str]) -> np.ndarray:
        bits = self.layout.bits
        within = [law for law in self.laws if set(law.places) <= set(bits)]
        rows = rows_of(keys) ^ np.array(self.layout.inverted, dtype=np.uint8)
        return obeyed(rows, [law._replace(places=tuple(map(bits.index, law.places))) for law in within])

    @cached_property
    def _obedient(self) -> Evidence:
        passes = obeyed(self.layout.corrected(self.sample.rows), self.laws)
        return Evidence(replace(self.sample, frequencies=self.sample.frequencies * passes), self.layout)

    def kept_share(self) -> float:
        return self._obedient.kept_share()

    def kept_counts(self) -> dict[str, int]:
        return self._obedient.kept_counts()
