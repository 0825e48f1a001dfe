"""An estimate of what a program unrolls to, since unrolling it up to a limit would take a minute."""

import bisect
import itertools
import math
import os
import random
from collections import Counter
from collections.abc import Generator, Hashable, Iterable, Sequence
from contextlib import closing, suppress
from typing import Any

from lark import Token, Tree

from sqem_core import SqemError
from sqem_core.ir import Symbol
from sqem_core.support import LIMITS
from sqem_qasm._control import Subroutine
from sqem_qasm._expressions import Scope
from sqem_qasm._files import FileRunner
from sqem_qasm._source import Source
from sqem_qasm._values import real

_TURNS_SAMPLED = 1000
"""How many turns are run of a `for` loop, with those of the loops inside it."""
_TURNS_WATCHED = 100
_UNKNOWN = Symbol("a variable that skipped turns may have changed")


class SizeEstimate(FileRunner):
    """Runs a program with no gate built, a sample of each loop's turns, and each distinct call of a subroutine once."""

    def check(self, source: Source, folders: Iterable[str | os.PathLike[str]]) -> None:
        """Refuse a program that passes a limit. Any other fault only ends the estimate, and is left to the reader."""
        self._random, self._turns_left = random.Random(0), _TURNS_SAMPLED
        self._calls: dict[Hashable, tuple[Counter[str], Any]] = {}
        self._sampled_loops = 0
        self._counters: set[int] = set()
        """The ids of the variables that a sampled `while` loop sets anew for each turn."""
        try:
            self.run_program(source, folders)
        except SqemError as error:
            if self._is_past_a_limit():
                raise error from None

    def _is_past_a_limit(self) -> bool:
        with suppress(SqemError):
            for limit in self.recorder.spent:
                self.recorder.check(limit)
            return False
        return True

    def broadcast(self, *_: Any) -> None:
        """The gate's size has been counted."""

    def turns_taken(self, values: Sequence[Any]) -> Generator[Any, None, None]:
        """The first turn, then one at random from each of so many equal stretches, which it stands for."""
        weight, turns_left = self.recorder.weight, self._turns_left
        stretch = max(1, math.ceil((len(values) - 1) / turns_left))
        stretches = [values[:1], *(values[start : start + stretch] for start in range(1, len(values), stretch))]
        self._turns_left = max(1, turns_left // len(stretches))
        self._sampled_loops += stretch > 1
        try:
            for each in filter(None, stretches):
                self.recorder.weight = weight * len(each)
                yield self._random.choice(each)
        finally:
            self.recorder.weight, self._turns_left = weight, turns_left
            self._sampled_loops -= stretch > 1

    def turns_of_while(self, scope: Scope, test: Any, body: Tree) -> Generator[Scope, None, None]:
        """A loop that counts up or down by equal steps is sampled as a `for` loop is, after its first turns."""
        turns = super().turns_of_while(scope, test, body)
        variables = [each for outer in scope.outwards() for each in outer.names.values() if each.kind]
        history = []
        for inner in itertools.islice(turns, _TURNS_WATCHED):
            yield inner
            history.append([each.value for each in variables])
        if len(history) < _TURNS_WATCHED or _may_end_on_one_value(test, body):
            yield from turns
            return
        steps = list(map(_equal_step, zip(*history, strict=True)))

        def has_ended_at(turn: int) -> bool:
            for variable, start, step in zip(variables, history[-1], steps, strict=True):
                variable.value = _UNKNOWN if step is None else start + turn * step
            return not real(self.evaluator.value(test, scope, whole=True))

        count = bisect.bisect_left(range(LIMITS["loop turns"]), True, key=has_ended_at)
        outside = self._counters
        self._counters = {id(each) for each, step in zip(variables, steps, strict=True) if step is not None}
        with closing(self.turns_taken(range(count))) as sampled:
            for turn in sampled:
                has_ended_at(turn)
                self.recorder.spend("loop turns", 1)
                yield Scope(scope)
        self._counters = outside
        has_ended_at(count)

    def run_subroutine(self, subroutine: Subroutine, scope: Scope) -> Any:
        """What a call costs and returns is remembered by its arguments and the program's variables."""
        variables = [*scope.names.values(), *(each for each in self.globals.names.values() if each.kind)]
        key, recorder = (id(subroutine), repr([each.value for each in variables])), self.recorder
        if key in self._calls:
            costs, value = self._calls[key]
            for limit, amount in costs.items():
                recorder.spend(limit, amount)
            return value
        before, state = recorder.spent.copy(), [each.value for each in self.globals.names.values()]
        value = super().run_subroutine(subroutine, scope)
        if isinstance(value, int | float | None) and state == [each.value for each in self.globals.names.values()]:
            costs = Counter({limit: amount // recorder.weight for limit, amount in (recorder.spent - before).items()})
            self._calls[key] = costs, value
        return value

    def _do_assignment(self, scope: Scope, target: Any, value: Any) -> None:
        """Where turns are skipped, a variable becomes a symbol: good as an angle, but it steers nothing."""
        variable = scope.find(target) if self._sampled_loops and isinstance(target, Token) else None
        if variable and variable.kind and id(variable) not in self._counters:
            variable.value = _UNKNOWN
        else:
            super()._do_assignment(scope, target, value)


def _equal_step(values: Sequence[Any]) -> Any:
    """What was added to a number in each turn, or `None` if that differed."""
    if not all(isinstance(value, int | float) for value in values):
        return None
    first, *others = (later - earlier for earlier, later in itertools.pairwise(values))
    return first if all(math.isclose(step, first) for step in others) else None


def _may_end_on_one_value(test: Any, body: Tree) -> bool:
    """A test for equality can end a loop in a turn that sampling would skip."""
    deciding = Tree("deciding", [test, body] if any(body.find_data("jump")) else [test])
    return any(deciding.scan_values(lambda word: word in ("==", "!=")))
