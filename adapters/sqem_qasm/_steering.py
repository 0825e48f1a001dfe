"""Expressions as functions of no arguments, for counting: a test is then cheap enough to be made a million times."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NoReturn

from lark import Token, Tree

from sqem_qasm._expressions import Evaluator, Scope, Variable, convert, is_slice
from sqem_qasm._recorder import Recorder
from sqem_qasm._syntax import postfix
from sqem_qasm._values import FUNCTIONS, OPERATORS, compute

Value = Callable[[], Any]
NUMBERS = frozenset({bool, int, float})
_REMEMBERED = 4096


class Lost(Exception):
    """The program does something that counting cannot follow."""


def lost(*_: object) -> NoReturn:
    raise Lost


class Steering:
    """Compiles expressions against copies of the program's variables. A variable with no `kind` never changes."""

    def __init__(self, program: Scope, call: Callable[[Token, list[Any], Scope], Value]) -> None:
        self._program, self._call = program, call
        self.globals = Scope()
        self.names: set[str] = set()
        """Those that some compiled expression reads."""
        self.evaluator = Evaluator(Recorder(), lost)
        self._compute = lru_cache(_REMEMBERED, typed=True)(compute)

    def variable(self, name: Token, scope: Scope) -> Variable:
        if name.value in self._program.names and name.value not in self.globals.names:
            self.globals.names[name.value] = replace(self._program.names[name.value])
        return scope.find(name)

    def is_fixed(self, node: Any, scope: Scope) -> bool:
        """Whether it has the same value every time. Each name in it is noted as read."""
        if isinstance(node, Tree):
            is_function = node.data == "function"
            parts = [self.is_fixed(child, scope) for child in node.children[1 if is_function else 0 :]]
            return all(parts) and (not is_function or node.children[0] in FUNCTIONS)
        if node is None or node.type != "NAME" or node.startswith("$"):
            return True
        self.names.add(node.value)
        return self.variable(node, scope).kind is None

    def type(self, node: Tree, scope: Scope) -> tuple[str, int | None]:
        return self.evaluator.type(node, scope) if self.is_fixed(node, scope) else lost()

    def value(self, node: Any, scope: Scope, whole: bool = False) -> Value:
        if self.is_fixed(node, scope):
            fixed = self.evaluator.value(node, scope, whole)
            return lambda: fixed
        if isinstance(node, Token):
            variable = scope.find(node)
            return lambda: variable.value
        first, last = node.children[0], node.children[-1]
        if node.data == "chain":
            return self._chain(node, scope, whole)
        if node.data == "group":
            return self.value(first, scope, whole)
        if node.data == "cast":
            (kind, width), inner = self.type(first, scope), self.value(last, scope)
            return lambda: convert(inner(), kind, width)
        if node.data == "indexed":
            return self._indexed(node, scope)
        if first not in FUNCTIONS:
            return self._call(first, last.children, scope)
        return self.applied(first.value, *(self.value(each, scope) for each in last.children))

    def applied(self, name: str, *arguments: Value) -> Value:
        remembered = self._compute
        if len(arguments) != 2 or name not in OPERATORS:
            return lambda: remembered(name, *[each() for each in arguments])
        (first, second), operator = arguments, OPERATORS[name]

        def binary() -> Any:
            left, right = first(), second()
            if type(left) in NUMBERS and type(right) in NUMBERS:
                return operator(left, right)
            return remembered(name, left, right)

        return binary

    def _chain(self, node: Tree, scope: Scope, whole: bool) -> Value:
        stack: list[Value] = []
        for item in postfix(node):
            if type(item) is not str:
                stack.append(self.value(item, scope, whole))
            else:
                arity = 1 if item[0] == "u" else 2
                stack[-arity:] = [self.applied("//" if whole and item == "/" else item, *stack[-arity:])]
        return stack[0]

    def _indexed(self, node: Tree, scope: Scope) -> Value:
        target, index = node.children
        if is_slice(index) or not self.is_fixed(target, scope):
            return lambda: self.evaluator.value(node, scope)
        place = self.value(index, scope, whole=True)
        element = lru_cache(_REMEMBERED)(lambda _: self.evaluator.value(node, scope))
        return lambda: element(place())
