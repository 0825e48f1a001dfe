"""Opening a stored document of any version as one of today's."""

from collections.abc import Callable, Mapping
from typing import Any

from sqem_core.migrations._recipe_1 import recipe_of_version_1
from sqem_core.migrations._symbols_1 import with_formulas
from sqem_core.support import Fields, parse_document

VERSIONS: Mapping[str, int] = {"program": 3, "job": 3, "result": 3, "checkpoint": 3}
"""Today's version of each format that has had several."""


def open_document(text: str | bytes, kind: str, name: str = "") -> Fields:
    """The fields of a program, job or result, as today's release would have stored them."""
    fields = parse_document(text, kind, VERSIONS[kind], name)
    try:
        for version in range(fields.get("version", int), VERSIONS[kind]):
            fields = Fields(_STEPS[kind, version](fields), fields.path)
    except RecursionError:
        fields.refuse("it is nested too deeply.")
    return fields


def without_fades(stored: Any) -> Any:
    """Up to version 2, two passes had a setting that kept their estimator as it had been in version 1."""
    if isinstance(stored, dict):
        return {} if stored.keys() == {"fades"} else {name: without_fades(part) for name, part in stored.items()}
    return [without_fades(part) for part in stored] if isinstance(stored, list) else stored


def _job_1(old: Fields) -> dict[str, Any]:
    template = {"recipe": recipe_of_version_1(old.child("recipe")), "circuits": old.get("circuits", list)}
    job = {"target": old.get("target", str), "batch": False, "outputs": [{"template": 0, "point": {}}]}
    return with_formulas(job | {"templates": [template]})


def _result_1(old: Fields) -> dict[str, Any]:
    record = old.child("record")
    newer = record.data | {"recipe": recipe_of_version_1(record.child("recipe")), "origin": {}}
    return old.data | {"record": newer, "bare": _result_1(old.child("bare")) if old.has("bare") else None}


def _result_2(old: Fields) -> dict[str, Any]:
    return without_fades(old.data)


_STEPS: Mapping[tuple[str, int], Callable[[Fields], dict[str, Any]]] = {
    ("program", 1): lambda old: with_formulas(old.data),
    ("program", 2): lambda old: without_fades(old.data),
    ("job", 1): _job_1,
    ("job", 2): lambda old: without_fades(old.data),
    ("result", 1): _result_1,
    ("result", 2): _result_2,
}
