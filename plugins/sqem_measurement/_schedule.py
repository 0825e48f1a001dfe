"""A pattern as steps that keep few nodes alive: a node is born only when a neighbour is about to be measured."""

from dataclasses import dataclass

from sqem_measurement._pattern import Flip, Measure, Pattern


@dataclass(frozen=True)
class Step:
    """What happens for one measurement, or with `measure=None` for the outputs at the end.

    Attributes:
        born: The nodes to prepare first.
        edges: The CZs that follow.
        measure: The measurement, after the node's noise and the flips that it is due.
        now: The flips for the outcome 1 that can be applied at once.
        later: Those that must wait until their node has had its noise.
    """

    born: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]
    measure: Measure | None
    now: tuple[Flip, ...] = ()
    later: tuple[Flip, ...] = ()


def steps(pattern: Pattern, pauli_noise: bool, noisy_outputs: bool = True) -> list[Step]:
    """Flips commute with Pauli noise, so then they need not wait, and few outcomes have to be remembered."""
    open_edges, live = pattern.neighbours(), set(pattern.inputs)
    quiet = set() if noisy_outputs else set(pattern.outputs)

    def entangle(nodes: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[tuple[int, int], ...]]:
        edges = []
        for node in nodes:
            for other in sorted(open_edges.pop(node, ())):
                open_edges[other].discard(node)
                edges.append((node, other))
        born = sorted({*nodes, *(other for _, other in edges)} - live)
        live.update(born)
        return tuple(born), tuple(edges)

    found = []
    for measure in pattern.measures:
        born, edges = entangle((measure.node,))
        live.discard(measure.node)
        flips = set(measure.flips)
        for node, pauli in measure.flips if pauli_noise else ():
            if pauli == "x":  # moved ahead of the node's remaining CZs; on a node still in |+> it then does nothing
                flips ^= {(other, "z") for other in open_edges[node]} | (set() if node in live else {(node, "x")})
        now = {
            (node, pauli) for node, pauli in flips if node in live and (pauli_noise or (node in quiet and pauli == "z"))
        }
        found.append(Step(born, edges, measure, tuple(sorted(now)), tuple(sorted(flips - now))))
    return [*found, Step(*entangle(pattern.outputs), None)]


def most_alive(pattern: Pattern, schedule: list[Step]) -> int:
    alive = peak = len(pattern.inputs)
    for step in schedule:
        peak = max(peak, alive + len(step.born))
        alive += len(step.born) - 1
    return peak
