"""A route as a list of moves, and the operations that carry it out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqem_core.ir import Operation, invert
from sqem_core.routing._fredkins import Form, gates_of

_ROUTING = {"routing": True}


class Move(NamedTuple):
    """One step of a route. With no `sites` it is `operation` itself, on wherever its qubits are.

    With two sites it is a SWAP on behalf of that operation; with three, that Fredkin in the given `form`.
    """

    operation: Operation
    sites: tuple[int, ...] = ()
    form: Form | None = None
    backwards: bool = False
    body: Sequence[Move] = ()

    @property
    def order(self) -> Sequence[int]:
        """For each of its sites, the one among them whose qubit it ends up with."""
        if self.form is None:
            return (1, 0) if self.sites else ()
        return [self.form.order.index(k) for k in range(3)] if self.backwards else self.form.order


class Layout:
    """Which qubit stands on which site."""

    def __init__(self, sites: Iterable[int]) -> None:
        self.site = list(sites)
        self.qubit: dict[int, int | None] = {site: qubit for qubit, site in enumerate(self.site)}

    def apply(self, move: Move) -> None:
        before = [self.qubit.get(site) for site in move.sites]
        for site, origin in zip(move.sites, move.order, strict=True):
            self.qubit[site] = qubit = before[origin]
            if qubit is not None:
                self.site[qubit] = site


def added_gates(moves: Sequence[Move]) -> int:
    """The two-qubit gates of the SWAPs and Fredkins."""
    return sum(move.form.cost if move.form else 3 * bool(move.sites) + added_gates(move.body) for move in moves)


def reverse(moves: Sequence[Move]) -> list[Move]:
    """The route of the same operations in the opposite order, from where these moves end to where they start."""
    return [move._replace(backwards=True) if move.form and move.form.entanglers else move for move in reversed(moves)]


class Emitter:
    """Turns moves into operations on sites. A SWAP with a site still in |0> takes two CX, and of two such none."""

    def __init__(self, start: Iterable[int]) -> None:
        self.layout = Layout(start)
        self.used: set[int] = set()

    def operations(self, moves: Sequence[Move]) -> list[Operation]:
        result: list[Operation] = []
        for move in moves:
            if move.form:
                gates = gates_of(move.form)
                result += [gate.on(move.sites) for gate in (invert(gates) if move.backwards else gates)]
                self.used.update(move.sites)
            elif move.sites:
                result += self._swap(move)
            else:
                result.append(self._in_place(move))
                continue
            self.layout.apply(move)
        return result

    def _in_place(self, move: Move) -> Operation:
        operation = move.operation
        if operation.name not in ("barrier", "delay"):
            self.used.update([self.layout.site[qubit] for qubit in operation.qubits])
        if not operation.body:
            return operation.on(self.layout.site)
        used = set(self.used)
        body = self.operations(move.body)
        self.used |= used
        return Operation.block(operation.name, body, condition=operation.condition, role=operation.role)

    def _swap(self, move: Move) -> list[Operation]:
        full, other = move.sites if move.sites[0] in self.used else move.sites[::-1]
        if full not in self.used:
            return []
        pairs = [(full, other), (other, full), (full, other)]
        if other not in self.used:
            pairs.pop()
            self.used ^= {full, other}
        return swap_gates(pairs, move.operation)


def swap_gates(pairs: Sequence[tuple[int, int]], served: Operation) -> list[Operation]:
    like = Operation("cx", (), role=served.role, branch=served.branch, noiseless=served.noiseless, options=_ROUTING)
    return [like.replace(qubits=pair) for pair in pairs]
