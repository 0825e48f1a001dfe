"""For samplers: running until as many shots have been kept as were asked for."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sqem_core._errors import SqemError, SqemWarning
from sqem_core.api._running import Running
from sqem_core.api._session import session_for
from sqem_core.choose import Memory
from sqem_core.choose._internal import settled_protocol
from sqem_core.compile import protocol_named
from sqem_core.estimate._internal import Rows, rows_of
from sqem_core.ir import Observable
from sqem_core.plan._internal import Budget, Workload, checked_seed
from sqem_core.result._internal import Result
from sqem_core.support import check_limit, parse_count, parse_number

_ONLY_FOR_ESTIMATES = ("observable", "observables", "precision", "compare")


@dataclass(frozen=True, eq=False)
class KeptShots:
    """What `sample_kept` gives for one item.

    Attributes:
        rows: The kept shots in a random order, with a column for each of `result.bits`.
        result: Of all the shots that were spent, which its `shots` counts.
    """

    rows: Rows
    result: Result


def sample_kept(
    circuits: object,
    backend: object,
    shots: int | Sequence[int],
    noise: object = None,
    seed: int | None = None,
    *,
    parameters: object = None,
    max_overhead: float = 20,
    checkpoint: object = None,
    memory: Memory | None = None,
    **options: Any,
) -> list[KeptShots]:
    """As `execute_batch`, but `shots` counts the shots that are kept: one number for all items, or one for each.

    The first round runs that many, and later ones top them up. An item stops with a warning once it has spent
    `max_overhead` times its `shots`. A superposition's selection is `"probabilistic"` by default, since shots have no
    signs. Where a pass corrects the distribution, the rows are in the corrected proportions.

    Examples:
        >>> sample_kept("OPENQASM 2.0; qreg q[2]; x q[0];", "simulator", 2)[0].rows.tolist()
        [[1, 0], [1, 0]]
    """
    _check_options(options)
    if not (overhead := parse_number("max_overhead", max_overhead)) >= 1:
        raise SqemError(f"max_overhead is the most shots to spend for each kept one, so not {overhead:g}, below 1.")
    workload = Workload.of(circuits, parameters, None, None, noise, options, batch=True, backend=backend)
    settled = (settled_protocol(entry.source, options, workload.models) for entry in workload.entries)
    if any(each and protocol_named(each.protocol).superposes for each in settled):
        workload = replace(workload, options={"selection": "probabilistic", **options})
    each = shots if isinstance(shots, Sequence) and not isinstance(shots, str) else [shots] * len(workload.entries)
    wanted = tuple(parse_count("shots", count) for count in each)
    if len(wanted) != len(workload.entries):
        raise SqemError(f"there are {len(workload.entries)} item(s), but {len(wanted)} numbers of shots.")
    check_limit("shots", max(wanted, default=0))
    workload.check_parameters(may_stay_unbound=False)
    budget = Budget(min(wanted, default=1), kept=wanted, most_overhead=overhead)
    with session_for(workload, backend, budget, checked_seed(seed), checkpoint) as session:
        return kept_shots(Running(session, memory).delivered(), wanted, np.random.default_rng(session.seed))


def _check_options(options: dict[str, Any]) -> None:
    if refused := [name for name in _ONLY_FOR_ESTIMATES if name in options]:
        raise SqemError(f"a sampler cannot take the option {refused[0]!r}. Use `execute_batch`.")
    if protocol_named(options.get("protocol")).groups(Observable.of("Z")) is not None:
        raise SqemError(
            f"protocol={options['protocol']!r} improves estimates, and a sampler has only shots. Leave it out."
        )
    if options.get("selection") == "virtual":
        raise SqemError("shots cannot carry the signed weights of selection='virtual'. Ask for expectation values.")


def kept_shots(results: Sequence[Result], wanted: Sequence[int], rng: np.random.Generator) -> list[KeptShots]:
    kept = []
    for number, (result, asked) in enumerate(zip(results, wanted, strict=True)):
        found = result.analysis.shots_to_give
        shortfall = f"item {number} kept {found:,} of the {asked:,} shots asked for, out of {result.shots or 0:,} spent"
        if not found:
            raise SqemError(f"{shortfall}. Raise `max_overhead`, or use a shorter circuit.", raw=list(results))
        if found < asked:
            warnings.warn(f"{shortfall}. Raise `max_overhead` to go on.", SqemWarning, stacklevel=2)
        kept.append(KeptShots(rows_from(result, rng, asked), result))
    return kept


def rows_from(result: Result, rng: np.random.Generator, most: int | None = None) -> Rows:
    """A result's kept shots in a random order. Where passes correct its distribution, they are in that proportion."""
    counts, kept = result.counts, result.analysis.shots_to_give
    if result.analysis.recipe.corrections():
        counts = _in_proportion(result.probabilities, min(kept, most or kept), rng)
    return rng.permutation(np.repeat(rows_of(list(counts)), list(counts.values()), axis=0))[:most]


def _in_proportion(probabilities: Mapping[str, float], shots: int, rng: np.random.Generator) -> dict[str, int]:
    """Each count is its share rounded up or down at random, so that no further shot noise comes in."""
    reached = np.cumsum(list(probabilities.values()))
    edges = np.floor(reached / reached[-1] * shots + rng.random()).astype(int)
    return dict(zip(probabilities, np.diff(edges, prepend=0).tolist(), strict=True))
