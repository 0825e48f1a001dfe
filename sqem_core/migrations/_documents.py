"""Programs, jobs and results, version by version."""

from collections.abc import Callable, Mapping
from typing import Any

from sqem_core._formats import VERSIONS
from sqem_core.migrations._recipe_1 import recipe_of_version_1
from sqem_core.migrations._symbols_1 import with_formulas
from sqem_core.support import Fields


def upgraded(kind: str, fields: Fields) -> dict[str, Any]:
    try:
        for version in range(fields.get("version", int), VERSIONS[kind]):
            fields = Fields(_STEPS[kind, version](fields), fields.path)
    except RecursionError:
        fields.refuse("it is nested too deeply.")
    return fields.data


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
    """Its figures were worked out anew whenever it was opened, so only its counts are taken over."""
    return {"record": _record_2(old), "bare": _result_2(old.child("bare")) if old.has("bare") else None}


def _record_2(old: Fields) -> dict[str, Any]:
    record = old.child("record")
    return {
        "recipe": without_fades(record.get("recipe", dict)),
        "pieces": [[sample] for sample in record.get("samples", list)],
        "shots": old.get("shots", int, None),
        "origin": record.get("origin", dict),
        "point": {},
        "pilot": _record_2(old.child("pilot")) if old.has("pilot") else None,
        "selection": record.get("selection", str, None),
    }


_STEPS: Mapping[tuple[str, int], Callable[[Fields], dict[str, Any]]] = {
    ("program", 1): lambda old: with_formulas(old.data),
    ("program", 2): lambda old: without_fades(old.data),
    ("job", 1): _job_1,
    ("job", 2): lambda old: without_fades(old.data),
    ("result", 1): _result_1,
    ("result", 2): _result_2,
}
