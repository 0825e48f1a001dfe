"""Results as JSON: the figures for people, and the raw record from which they are worked out again."""

from dataclasses import asdict
from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.estimate import Sample
from sqem_core.estimate._internal import row_keys, rows_of
from sqem_core.migrations._internal import VERSIONS, open_document
from sqem_core.recipe._internal import options_as_json, recipe_from_fields, recipe_to_dict
from sqem_core.result._result import Result
from sqem_core.support import Fields, dump_document
from sqem_core.trust._internal import Origin

_FIGURES = ("bits", "selection", "shots", "success_probability", "backend", "job_ids")
_ESTIMATES = ("value", "standard_error", "uncertainty")
_DISTRIBUTIONS = ("probabilities", "quasi_probabilities", "counts")
_MOST_BATCHES, _MOST_SHOTS = 10**6, 10**18


def result_to_json(result: Result) -> str:
    return dump_document("result", VERSIONS["result"], _to_dict(result))


def _to_dict(result: Result) -> dict[str, Any]:
    samples = [
        {
            "keys": row_keys(sample.rows),
            "frequencies": sample.frequencies.tolist(),
            "shots": sample.shots,
            "batches": None if sample.batches is None else sample.batches.tolist(),
        }
        for sample in result._samples
    ]
    return {
        **{name: getattr(result, name) for name in _FIGURES},
        **{name: None if result._failure else np.asarray(getattr(result, name)).tolist() for name in _ESTIMATES},
        **{name: result._keyed and getattr(result, name) for name in _DISTRIBUTIONS},
        "diagnosis": asdict(result.diagnosis),
        "options": options_as_json(result._recipe.options),
        "sqem_version": result.version,
        "bare": result.bare and _to_dict(result.bare),
        "pilot": result._pilot and _to_dict(result._pilot),
        "record": {
            "recipe": recipe_to_dict(result._recipe),
            "selection": result._selection,
            "samples": samples,
            "origin": result._origin.to_dict(),
        },
    }


def result_from_json(text: str | bytes) -> Result:
    fields = open_document(text, "result")
    result = _from_fields(fields)
    result.bare = _from_fields(fields.child("bare")) if fields.has("bare") else None
    result._pilot = _from_fields(fields.child("pilot")) if fields.has("pilot") else None
    if result._pilot and len(result._pilot._recipe.constants) != len(result._recipe.constants):
        fields.refuse("its pilot is for other observables.")
    return result


def _from_fields(fields: Fields) -> Result:
    record = fields.child("record")
    recipe, stored = recipe_from_fields(record.child("recipe")), record.children("samples")
    if len(stored) != len(recipe.widths):
        record.refuse(f"it has {len(stored)} sample(s) for {len(recipe.widths)} circuit(s).")
    samples = [_sample(item, width) for item, width in zip(stored, recipe.widths, strict=True)]
    origin = Origin.from_fields(record.child("origin"))
    try:
        return Result(recipe, samples, fields.get("shots", int, None), record.get("selection", str, None), origin)
    except (IndexError, ValueError, ZeroDivisionError) as error:
        raise SqemError(f"{record.path}: its samples do not fit its passes ({error}).") from error


def _sample(fields: Fields, width: int) -> Sample:
    keys, frequencies = fields.items("keys", str), np.array(fields.items("frequencies", float))
    batches, shots = fields.items("batches", int, ()), fields.get("shots", int, None)
    if not keys or any(len(key) != width or key.strip("01") for key in keys):
        fields.refuse(f"its keys must be strings of {width} bits.")
    if len(frequencies) != len(keys) or np.abs(frequencies).max() > 2 or abs(frequencies.sum() - 1) > 1e-6:
        fields.refuse("it needs a frequency for each key, and they must add up to 1.")
    if len(batches) not in (0, len(keys)) or not all(0 <= batch < _MOST_BATCHES for batch in batches):
        fields.refuse("it needs a batch number for each key, or none.")
    if shots is not None and not 0 < shots < _MOST_SHOTS:
        fields.refuse("its number of shots is out of range.")
    return Sample(rows_of(keys), frequencies, shots, np.array(batches) if batches else None)
