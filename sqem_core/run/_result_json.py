"""Results as JSON: the figures for people, and the raw record from which they are worked out again."""

from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.estimate import Sample
from sqem_core.estimate._internal import row_keys, rows_of
from sqem_core.run._recipe import Recipe
from sqem_core.run._result import Result
from sqem_core.support import Fields, dump_document, parse_document

_VERSION = 1
_FIGURES = ("bits", "selection", "shots", "success_probability", "value", "standard_error")
_DISTRIBUTIONS = ("probabilities", "quasi_probabilities", "counts")


def result_to_json(result: Result) -> str:
    return dump_document("result", _VERSION, _to_dict(result))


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
        **{name: result._keyed and getattr(result, name) for name in _DISTRIBUTIONS},
        "bare": result.bare and _to_dict(result.bare),
        "record": {"recipe": result._recipe.to_dict(), "selection": result._selection, "samples": samples},
    }


def result_from_json(text: str | bytes) -> Result:
    fields = parse_document(text, "result", _VERSION)
    return _from_fields(fields, _from_fields(fields.child("bare"), None) if fields.has("bare") else None)


def _from_fields(fields: Fields, bare: Result | None) -> Result:
    record = fields.child("record")
    recipe, stored = Recipe.from_fields(record.child("recipe")), record.children("samples")
    if len(stored) != len(recipe.leaves()):
        record.refuse(f"it has {len(stored)} sample(s) for {len(recipe.leaves())} circuit(s).")
    samples = [_sample(item, leaf.width) for item, leaf in zip(stored, recipe.leaves(), strict=True)]
    try:
        return Result(recipe, samples, selection=record.get("selection", str, None), bare=bare)
    except (IndexError, ValueError, ZeroDivisionError) as error:
        raise SqemError(f"{record.path}: its samples do not fit its passes ({error}).") from error


def _sample(fields: Fields, width: int) -> Sample:
    keys, frequencies = fields.items("keys", str), np.array(fields.items("frequencies", float))
    batches, shots = fields.items("batches", int, ()), fields.get("shots", int, None)
    if not keys or any(len(key) != width or key.strip("01") for key in keys):
        fields.refuse(f"its keys must be strings of {width} bits.")
    if len(frequencies) != len(keys) or np.abs(frequencies).max() > 2 or abs(frequencies.sum() - 1) > 1e-6:
        fields.refuse("it needs a frequency for each key, and they must add up to 1.")
    if len(batches) not in (0, len(keys)) or not all(0 <= batch < 10**6 for batch in batches):
        fields.refuse("it needs a batch number for each key, or none.")
    if shots is not None and not 0 < shots < 10**18:
        fields.refuse("its number of shots is out of range.")
    return Sample(rows_of(keys), frequencies, shots, np.array(batches) if batches else None)
