"""The reference inputs that live beside the checkout, not in it."""

import json
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parent.parent
SHARED = CHECKOUT.parent / "shared"
QASM = SHARED / "inputs" / "qasm"


def _cases(path, select, name):
    if not path.exists():
        return [pytest.param(None, marks=pytest.mark.skip(reason=f"needs ../shared/{path.relative_to(SHARED)}"))]
    return [pytest.param(case, id=case[name]) for case in select(json.loads(path.read_text(encoding="utf-8")))]


def qasm_files(*kinds):
    """Parameters: the index entries of the real OpenQASM files of these kinds."""
    return _cases(QASM / "index.json", lambda index: [f for f in index["files"] if f["kind"] in kinds], "file")


def golden_cases(wanted):
    """Parameters: the paper's brute-force cases whose id passes `wanted`."""
    return _cases(SHARED / "paper" / "golden.json", lambda cases: [c for c in cases if wanted(c["id"])], "id")


def recorded_values():
    """By device: what real ones gave at several multiples of their noise, with the ideal values."""
    paths = sorted((SHARED / "inputs" / "recorded").glob("*.json"))
    return {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in paths}


def recorded_braket_devices():
    """Parameters: the capabilities that Braket published for real devices."""
    paths = sorted((SHARED / "inputs" / "braket").glob("*.json"))
    if not paths:
        return [pytest.param(None, marks=pytest.mark.skip(reason="needs ../shared/inputs/braket"))]
    found = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in paths}
    # One of them is the service's own answer, which holds the JSON as a string.
    return [pytest.param(json.loads(each) if isinstance(each, str) else each, id=name) for name, each in found.items()]
