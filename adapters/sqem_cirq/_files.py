"""Circuits that `cirq.to_json` wrote."""

import importlib
from contextlib import suppress
from typing import Any

import cirq

from sqem_core import SqemError
from sqem_core.support import read_text


def read_json(text: str) -> Any:
    for vendor in ("cirq_google", "cirq_ionq"):
        with suppress(ImportError):
            importlib.import_module(vendor)  # which teaches Cirq's loader that vendor's gates
    return cirq.read_json(json_text=text)


def load(path: Any) -> cirq.AbstractCircuit:
    text = read_text(path)
    try:
        found = read_json(text)
    except Exception as error:  # the loader passes on whatever a class's constructor raises
        raise SqemError(f"Cirq cannot load {path}: {type(error).__name__}: {error}") from error
    if not isinstance(found, cirq.AbstractCircuit):
        raise SqemError(
            f"{path} holds a {type(found).__name__}, not one circuit. Load it with cirq.read_json, "
            "and give a list of circuits to execute_batch."
        )
    return found
