"""Cirq's classical controls as conditions on bits, and back."""

from collections.abc import Mapping, Sequence

import cirq
import sympy

from sqem_core import SqemError
from sqem_core.classical import Parity
from sqem_core.ir import Condition

_MOST_BITS = 8

Records = Mapping[str, Sequence[tuple[int, ...]]]
"""For each key, the bits of each of its measurements so far."""


def read_condition(control: cirq.Condition, records: Records) -> list[Condition]:
    """Conditions of which one holds when `control` does, and none otherwise."""
    index = getattr(control, "index", -1)
    for key in control.keys:
        if not -len(records.get(str(key), ())) <= index < len(records.get(str(key), ())):
            raise SqemError(f"the condition {control} reads the key {str(key)!r} before it is measured.")
    bits = {key: records[str(key)][index] for key in control.keys}
    if isinstance(control, cirq.KeyCondition):
        return [Condition(bits[control.key], 0, equal=False)]
    read = tuple(bit for record in bits.values() for bit in record)
    if isinstance(control, cirq.BitMaskKeyCondition):
        mask = 2 ** len(read) - 1 & (-1 if control.bitmask is None else control.bitmask)
        if mask and not control.target_value & ~mask:
            places = [place for place in range(len(read)) if mask >> place & 1]
            value = sum((control.target_value >> place & 1) << i for i, place in enumerate(places))
            return [Condition(tuple(read[-1 - place] for place in places), value, control.equal_target)]
        return [] if control.equal_target == bool(control.target_value) else _always(read[0])
    if len(read) > _MOST_BITS:
        raise SqemError(
            f"the condition {control} reads {len(read)} bits, and the limit for an expression is {_MOST_BITS}. "
            "Write it with cirq.BitMaskKeyCondition."
        )
    true = [value for value in range(2 ** len(read)) if _holds(control, bits, value)]
    false = set(range(2 ** len(read))) - set(true)
    if len(false) == 1:
        return [Condition(read, false.pop(), equal=False)]
    return [Condition(read, value) for value in true]


def read_parity(control: cirq.Condition, records: Records) -> Parity | None:
    """A `sympy.Xor` of single bits, or its negation, if they are too many for `read_condition`."""
    expression = getattr(control, "expr", None)
    is_negated = isinstance(expression, sympy.Not)
    expression = expression.args[0] if expression is not None and is_negated else expression
    if not isinstance(expression, sympy.Xor) or len(expression.args) <= _MOST_BITS:
        return None
    bits = []
    for term in expression.args:
        is_indexed = isinstance(term, sympy.Indexed)
        record = records.get(str(term.base if is_indexed else term), [()])[-1]
        if len(record) <= (int(term.indices[0]) if is_indexed else 0) or (len(record) > 1 and not is_indexed):
            return None
        bits.append(record[int(term.indices[0]) if is_indexed else 0])
    return Parity(tuple(bits), (is_negated, not is_negated))


def _always(bit: int) -> list[Condition]:
    return [Condition((bit,), 0), Condition((bit,), 1)]


def _holds(control: cirq.Condition, bits: Mapping[cirq.MeasurementKey, tuple[int, ...]], value: int) -> bool:
    store = cirq.ClassicalDataDictionaryStore()
    for key, record in bits.items():
        store.record_measurement(key, [value >> i & 1 for i in range(len(record))], cirq.LineQubit.range(len(record)))
        value >>= len(record)
    return control.resolve(store)


def write_condition(condition: Condition, places: Mapping[int, tuple[str, int, int]]) -> list[cirq.Condition] | None:
    """Controls that must all hold, or `None` for never. `places` has each written bit's key, position and width."""
    wanted = {bit: condition.value >> i & 1 for i, bit in enumerate(condition.bits)}
    impossible = condition.value >> len(condition.bits) or any(wanted[bit] for bit in wanted if bit not in places)
    tests = [(*places[bit], value) for bit, value in wanted.items() if bit in places]
    if impossible or not tests:
        return [] if condition.equal != bool(impossible) else None
    keys = dict.fromkeys(key for key, *_ in tests)
    if condition.equal or len(keys) == 1:
        return [_on_one_key(key, [test[1:] for test in tests if test[0] == key], condition.equal) for key in keys]
    differs = [sympy.Ne(sympy.IndexedBase(sympy.Symbol(key))[at], value) for key, at, _, value in tests]
    return [cirq.SympyCondition(sympy.Or(*differs))]


def _on_one_key(name: str, tests: Sequence[tuple[int, int, int]], equal: bool) -> cirq.Condition:
    key, width = cirq.MeasurementKey.parse_serialized(name), tests[0][1]
    mask = sum(1 << width - 1 - at for at, _, _ in tests)
    target = sum(value << width - 1 - at for at, _, value in tests)
    if len(tests) == width and ((target, equal) == (0, False) or (width, target, equal) == (1, 1, True)):
        return cirq.KeyCondition(key)
    return cirq.BitMaskKeyCondition(key, bitmask=mask, target_value=target, equal_target=equal)
