"""The chooser's pick without the run: as options, or as a built program."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sqem_core._backend import Unrestricted
from sqem_core.api._running import Running
from sqem_core.api._session import session_for
from sqem_core.choose._internal import Choice
from sqem_core.compile import protocol_named
from sqem_core.compile._internal import as_program, leaves_passes_open
from sqem_core.ir import Program
from sqem_core.plan._internal import Budget, Planner, Workload, checked_seed


def chosen_options(
    circuit: object,
    backend: object = None,
    shots: int | None = None,
    observable: object = None,
    noise: object = None,
    seed: int | None = None,
    *,
    parameters: object = None,
    checkpoint: object = None,
    for_many_points: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Run only the pilot of `execute`, and give the options that it would go on with, for `lower` or for many runs.

    The pilot spends its usual part of `shots`. With `for_many_points`, the choice is for any values of the circuit's
    angles, as in training, and so takes no account of the observable's value at these.

    Examples:
        >>> chosen_options("qreg q[1]; x q;", shots=1000, observable="Z")
        {'protocol': 'none', 'passes': []}
    """
    workload, budget = (
        Workload.of(circuit, parameters, observable, None, noise, options, batch=False),
        Budget.of(shots, None),
    )
    workload.check_parameters(may_stay_unbound=False)
    with session_for(workload, backend, budget, checked_seed(seed), checkpoint) as session:
        running = Running(session)
        pilots = running.pilots()
        return running.choice.options(pilots, for_many_points=for_many_points)


def build(circuit: object, **options: Any) -> Program:
    """The `Program` that protects a circuit, or its marked regions. It takes the options of `execute`.

    Examples:
        >>> build("OPENQASM 2.0; qreg q[1]; h q[0];", branches=3).superpositions[0].branches
        3
    """
    return as_program(circuit, with_passes_chosen(circuit, options))


def with_passes_chosen(circuit: object, options: Mapping[str, Any]) -> Mapping[str, Any]:
    """Where there is no backend, `passes="auto"` stands for what would help under the usual noise, given many shots."""
    if not leaves_passes_open(options.get("passes")) or protocol_named(options.get("protocol")).chooses:
        return options
    workload = Workload.of(circuit, None, None, None, None, options, batch=False)
    choice = Choice(workload, Planner(Unrestricted(), np.random.default_rng(0)), Budget(None), "It is built.")
    return {**options, "passes": choice.families[0].best_pick().options(options)["passes"]}
