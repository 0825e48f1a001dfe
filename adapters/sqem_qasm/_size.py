"""An estimate of what a program unrolls to, since unrolling it up to a limit would take a minute."""

import math
import os
import random
from collections import Counter
from collections.abc import Generator, Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from lark import Token

from sqem_core import SqemError
from sqem_core.ir import Symbol
from sqem_qasm._control import Subroutine
from sqem_qasm._expressions import Scope
from sqem_qasm._files import FileRunner
from sqem_qasm._source import Source

_TURNS_SAMPLED = 1000
"""How many turns are run of a `for` loop, with those of the loops inside it."""
_UNKNOWN = Symbol("a variable that skipped turns may have changed")


class SizeEstimate(FileRunner):
    """Runs a program with no gate built, a sample of each loop's turns, and each distinct call of a subroutine once."""

    def check(self, source: Source, folders: Iterable[str | os.PathLike[str]]) -> None:
        """Refuse a program that passes a limit. Any other fault only ends the estimate, and is left to the reader."""
        self._random, self._turns_left = random.Random(0), _TURNS_SAMPLED
        self._calls: dict[Hashable, tuple[Counter[str], Any]] = {}
        self._sampled_loops = 0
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
        if self._sampled_loops and isinstance(target, Token) and scope.find(target).kind:
            scope.find(target).value = _UNKNOWN
        else:
            super()._do_assignment(scope, target, value)
