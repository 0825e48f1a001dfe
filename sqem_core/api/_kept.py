"""For samplers: running until as many shots have been kept as were asked for."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sqem_core._errors import SqemError, SqemWarning
from sqem_core.api._running import run
from sqem_core.compile import Chooser, protocol_named
from sqem_core.compile._internal import resolve_passes
from sqem_core.estimate._internal import Rows, rows_of
from sqem_core.ir import Observable
from sqem_core.plan._internal import Workload, checked_seed
from sqem_core.result._internal import Result
from sqem_core.send._internal import Budget
from sqem_core.support import check_limit, parse_count, parse_number

_ONLY_FOR_ESTIMATES = ("observable", "observables", "precision", "compare", "checkpoint")
_STAGES_THAT_CHANGE_SHOTS = ("vary", "randomise")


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
    **options: Any,
) -> list[KeptShots]:
    """As `execute_batch`, but `shots` counts the shots that are kept: one number for all items, or one for each.

    The first round runs that many, and later ones top them up. An item stops with a warning once it has spent
    `max_overhead` times its `shots`. The selection is `"probabilistic"` by default, since shots have no signs.

    Examples:
        >>> sample_kept("OPENQASM 2.0; qreg q[2]; x q[0];", "simulator", 2)[0].rows.tolist()
        [[1, 0], [1, 0]]
    """
    _check_options(options)
    if not (overhead := parse_number("max_overhead", max_overhead)) >= 1:
        raise SqemError(f"max_overhead is the most shots to spend for each kept one, so not {overhead:g}, below 1.")
    if protocol_named(options.get("protocol")).superposes:
        options = {"selection": "probabilistic", **options}
    workload = Workload.of(circuits, parameters, None, None, noise, options, batch=True)
    each = shots if isinstance(shots, Sequence) and not isinstance(shots, str) else [shots] * len(workload.entries)
    wanted = tuple(parse_count("shots", count) for count in each)
    if len(wanted) != len(workload.entries):
        raise SqemError(f"there are {len(workload.entries)} item(s), but {len(wanted)} numbers of shots.")
    check_limit("shots", max(wanted, default=0))
    seed = checked_seed(seed)
    budget = Budget(min(wanted, default=1), kept=wanted, most_overhead=overhead)
    results, rng = run(workload, backend, budget, seed, None), np.random.default_rng(seed)
    return [_kept(number, *pair, results, rng) for number, pair in enumerate(zip(results, wanted, strict=True))]


def _check_options(options: dict[str, Any]) -> None:
    if refused := [name for name in _ONLY_FOR_ESTIMATES if name in options]:
        raise SqemError(f"a sampler cannot take the option {refused[0]!r}. Use `execute_batch`.")
    protocol = protocol_named(options.get("protocol"))
    if isinstance(protocol, Chooser) or protocol.groups(Observable.of("Z")) is not None:
        raise SqemError(
            f"protocol={options['protocol']!r} improves estimates, and a sampler has only shots. Leave it out."
        )
    if options.get("selection") == "virtual":
        raise SqemError("shots cannot carry the signed weights of selection='virtual'. Ask for expectation values.")
    passes = resolve_passes(options.get("passes"))
    if idle := [repr(step.name) for step in passes if step.stage not in _STAGES_THAT_CHANGE_SHOTS]:
        warnings.warn(
            f"these passes correct estimates, and leave a sampler's shots as they are: {', '.join(idle)}. "
            "Their corrections are only in the `probabilities` of each result.",
            SqemWarning,
            stacklevel=2,
        )


def _kept(number: int, result: Result, wanted: int, results: Sequence[Result], rng: np.random.Generator) -> KeptShots:
    counts = {} if result._failure else result.counts
    found = sum(counts.values())
    shortfall = f"item {number} kept {found:,} of the {wanted:,} shots asked for, out of {result.shots or 0:,} spent"
    if not found:
        raise SqemError(f"{shortfall}. Raise `max_overhead`, or use a shorter circuit.", raw=list(results))
    if found < wanted:
        warnings.warn(f"{shortfall}. Raise `max_overhead` to go on.", SqemWarning, stacklevel=2)
    rows = np.repeat(rows_of(list(counts)), list(counts.values()), axis=0)
    return KeptShots(rng.permutation(rows)[:wanted], result)
