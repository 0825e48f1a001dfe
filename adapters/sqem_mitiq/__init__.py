"""Executors, with or without Mitiq: functions that take circuits and return counts, shots or a density matrix."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Mapping
from typing import Any

from sqem_core import Backend, Circuit, hookimpl
from sqem_core.ir import Observable
from sqem_core.support import comes_from
from sqem_mitiq._executor import Executor, ExecutorBackend, is_mitiq_executor
from sqem_mitiq._observables import read_observable
from sqem_mitiq._technique import combine_results, construct_circuits, execute_with_sqem, mitigate_executor

__all__ = ["combine_results", "construct_circuits", "execute_with_sqem", "mitigate_executor"]


@hookimpl(trylast=True)
def sqem_backend(target: object, seed: int | None) -> Backend | None:
    is_function = inspect.isroutine(target) or isinstance(target, functools.partial)
    is_foreign = inspect.isclass(target) or comes_from(target, "cirq", "pennylane", "qiskit", "braket", "pytket")
    if is_function or is_mitiq_executor(target) or (callable(target) and not is_foreign):
        return ExecutorBackend(Executor(target), seed)
    return None


@hookimpl(trylast=True)
def sqem_decorate(function: object, kind: str | None, options: Mapping[str, Any]) -> Any:
    return mitigate_executor(function, **options) if kind == "executor" or is_mitiq_executor(function) else None


@hookimpl
def sqem_observable(observable: object, circuit: Circuit) -> Observable | None:
    return read_observable(observable, circuit) if comes_from(observable, "mitiq") else None


@hookimpl
def sqem_counts(result: object, circuit: Circuit) -> Mapping[str, float] | None:
    if not comes_from(result, "mitiq"):
        return None
    from sqem_mitiq._handover import measurement_counts

    return measurement_counts(result, by_index=False)
