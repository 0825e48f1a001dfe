"""Branches and loops as blocks. A reader writes `Operation("break", ())` or `"continue"`, which are removed here."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.classical._values import Parity, all_of, conditions, too_wide
from sqem_core.ir import Condition, Operation, classical_use, invert
from sqem_core.support import check_limit
from sqem_core.synthesis import decompose

JUMPS = ("break", "continue")
"""The names of the operations that stand for jumps while a loop is being read."""

_ALWAYS = Condition((), 0)
_OWN_INVERSE = frozenset({"x", "y", "z", "h", "cx", "cy", "cz", "ch", "swap", "ccx", "cswap"})
_REVERSED_BY_X = ("ry", "rz")


def branch(test: Any, then: Sequence[Operation], otherwise: Sequence[Operation] = ()) -> list[Operation]:
    """Blocks that run `then` if `test`, which depends on measured bits, is true, and else `otherwise`."""
    if isinstance(test, Parity):
        even, odd = (then if value else otherwise for value in test.values)
        return _by_parity(test.bits, even, odd)
    arms = ((True, then), (False, otherwise))
    return exclusive([(case, body) for truth, body in arms if body for case in conditions(test, truth)])


def exclusive(arms: Sequence[tuple[Condition, Sequence[Operation]]]) -> list[Operation]:
    """`if` blocks of which at most one may run. One that changes the tested bits has to come last."""
    blocks = [Operation.block("if", body, condition=test) for test, body in arms]
    tested = {bit for test, _ in arms for bit in test.bits}
    spoils = [len(blocks) > 1 and not tested.isdisjoint(classical_use(block)[1]) for block in blocks]
    if sum(spoils) > 1:
        raise SqemError("more than one branch measures into the bits being tested. Measure into other bits.")
    return [blocks[place] for place in sorted(range(len(blocks)), key=spoils.__getitem__)]


def _by_parity(bits: Sequence[int], even: Sequence[Operation], odd: Sequence[Operation]) -> list[Operation]:
    """A gate that is its own inverse runs once for each bit that is 1. A rotation's two halves cancel unless odd."""
    if not all(operation.is_gate or operation.name == "barrier" for operation in (*even, *odd)):
        raise too_wide(len(bits))

    def once_for_each(gate: Operation) -> list[Operation]:
        return [Operation.block("if", [gate], condition=Condition((bit,), 1)) for bit in bits]

    steps = list(even)
    for gate in decompose([*invert(even), *odd], lambda gate: gate.name in _OWN_INVERSE or gate.name in _REVERSED_BY_X):
        if gate.name in _REVERSED_BY_X:
            half, flips = (
                Operation(gate.name, gate.qubits, (gate.params[0] * 0.5,)),
                once_for_each(Operation("x", gate.qubits)),
            )
            steps += [half, *flips, half.inverse(), *flips]
        else:
            steps += once_for_each(gate) if gate.is_gate else [gate]
    return steps


def has_jump(operations: Sequence[Operation], word: str) -> bool:
    """Whether they hold a `"break"`, or a `"continue"`, at any depth."""
    return any(op.name == word or (op.name == "if" and has_jump(op.body, word)) for op in operations)


def without_jumps(operations: Sequence[Operation], word: str) -> list[Operation]:
    """The operations with whatever follows a jump put under the condition that it was not taken.

    For `"continue"` they are one turn of a loop, and for `"break"` all its turns.
    """
    stretches: list[tuple[list[Condition], list[Operation]]] = [([], [])]
    for operation in operations:
        if operation.name == word:
            break
        if operation.name != "if" or not has_jump(operation.body, word):
            stretches[-1][1].append(operation)
            continue
        if body := without_jumps(operation.body, word):
            stretches[-1][1].append(Operation.block("if", body, condition=operation.condition))
        stretches.append((_taken([operation], word), []))
    # After a jump nothing runs, so its bits keep their values: stretches with the same test need not be nested.
    tail: deque[Operation] = deque()
    following, depth = None, 0
    for taken, steps in reversed(stretches):
        if taken != following:
            steps, tail, depth = [*steps, *tail], deque(), depth + len(taken)
            check_limit("levels of nested definitions or blocks", depth, f"a loop's `{word}`s test different bits")
        for test in taken if steps else ():
            steps = [Operation.block("if", steps, condition=_negated(test))]
        tail.extendleft(reversed(steps))
        following = taken
    return list(tail)


def _taken(operations: Sequence[Operation], word: str) -> list[Condition]:
    """Conditions of which, after these operations, one holds if a jump was taken, and none otherwise."""
    found: list[Condition] = []
    for operation in operations:
        if operation.name == word:
            return [_ALWAYS]
        tested = {bit for test in found for bit in test.bits}
        if operation.name == "if" and operation.condition and has_jump(operation.body, word):
            tested.update(operation.condition.bits)
            both = (_both(operation.condition, inner, word) for inner in _taken(operation.body, word))
            found += filter(None, both)
        if not tested.isdisjoint(classical_use(operation)[1]):
            raise SqemError(
                f"the bits that decide a `{word}` are measured again before they can be tested. "
                "Measure into other bits there."
            )
    return found


def _negated(test: Condition) -> Condition:
    return conditions(test, False)[0]


def _both(first: Condition, second: Condition, word: str) -> Condition | None:
    if first in (second, _ALWAYS):
        return second
    if second == _ALWAYS:
        return first
    if not (first.equal and second.equal):
        raise SqemError(f"a `{word}` depends on tests that do not make one comparison of bits with a number.")
    return all_of([first, second])


def loop(test: Any, body: Sequence[Operation]) -> list[Operation]:
    """Blocks that repeat `body`, which may hold jumps, while `test` is true. That is `True`, or depends on bits."""
    cases = [_ALWAYS] if test is True else conditions(test, True)
    if len(cases) != 1:
        raise SqemError("a `while` on measured bits must test whether they equal, or differ from, one value.")
    body = without_jumps(body, "continue")
    turn, goes_on = without_jumps(body, "break"), cases[0] if cases else None
    for taken in _taken(body, "break"):
        goes_on = None if goes_on is None or taken == _ALWAYS else _both(goes_on, _negated(taken), "break")
    steps = list(turn)
    if goes_on:
        repeated = Operation.block("while", turn, condition=goes_on)
        if classical_use(repeated)[1].isdisjoint(goes_on.bits):
            raise SqemError("this loop never measures the bits that it tests, so it would never end.")
        if not has_jump(body, "break"):
            return [repeated]
        steps.append(repeated)
    return steps if test is True or not steps else [Operation.block("if", steps, condition=cases[0])]
