"""Results as JSON: their figures, which are read back as they stand, and the record of all their counts."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from sqem_core._errors import SqemError
from sqem_core.estimate import Sample, nearest_distribution
from sqem_core.estimate._internal import row_keys, rows_of
from sqem_core.recipe._internal import options_as_json, recipe_from_fields, recipe_to_dict
from sqem_core.result._analysis import Analysis
from sqem_core.result._figures import Figures
from sqem_core.result._record import Piece, Record
from sqem_core.support import Fields, check_limit
from sqem_core.trust._internal import Diagnosis, Origin

_MOST_BATCHES, _MOST_SHOTS = 10**6, 10**18
_LAST_TIME = 10**11  # seconds, within the years that `datetime` has


def stored_result(analysis: Analysis, figures: Figures) -> dict[str, Any]:
    record = analysis.record

    def shaped(numbers: Sequence[float]) -> Any:
        finite = [number if math.isfinite(number) else None for number in numbers]
        return finite if record.recipe.listed else next(iter(finite), None)

    quasi = figures.quasi_probabilities if figures.has_distribution else None
    steps = figures.steps.items() if figures.values else ()
    return {
        "bits": record.recipe.bits,
        "selection": analysis.selection,
        "shots": record.shots,
        "success_probability": figures.success_probability,
        "backend": record.origin.backend,
        "job_ids": record.origin.job_ids,
        "parameters": dict(record.point),
        "value": shaped(figures.values),
        "standard_error": shaped(figures.standard_errors),
        "uncertainty": shaped(figures.uncertainties),
        "breakdown": {  # numbered, since databases and formatters reorder an object's keys
            name: {"step": number, "value": shaped(values), "standard_error": shaped(errors)}
            for number, (name, (values, errors)) in enumerate(steps)
        },
        "probabilities": quasi and nearest_distribution(quasi),
        "quasi_probabilities": quasi,
        "counts": quasi and figures.counts,
        "diagnosis": asdict(figures.diagnosis),
        "options": options_as_json(record.recipe.options),
        "why": record.recipe.why,
        "sqem_version": record.origin.version,
        "record": _record_to_dict(record),
    }


def _record_to_dict(record: Record) -> dict[str, Any]:
    return {
        "recipe": recipe_to_dict(record.recipe),
        "pieces": [list(map(piece_to_dict, pieces)) for pieces in record.pieces],
        "shots": record.shots,
        "origin": record.origin.to_dict(),
        "point": dict(record.point),
        "pilot": record.pilot and _record_to_dict(record.pilot),
        "selection": record.selection,
        "without": sorted(record.without),
    }


def piece_to_dict(piece: Piece) -> dict[str, Any]:
    sample = piece.sample
    return {
        "keys": row_keys(sample.rows),
        "frequencies": sample.frequencies.tolist(),
        "shots": sample.shots,
        "batches": None if sample.batches is None else sample.batches.tolist(),
        "job_id": piece.job_id,
        "time": piece.time,
        "reused": piece.is_reused,
    }


def read_result(fields: Fields) -> tuple[Analysis, Figures]:
    """A file that holds no figures gets those of today's estimator."""
    record = fields.child("record")
    analysis = Analysis(_record(record, 0))
    if fields.has("diagnosis"):
        return analysis, Figures(analysis, _figures(fields, len(analysis.recipe.constants)))
    try:
        analysis.outcomes  # noqa: B018 - what cannot be worked out is refused now
    except (IndexError, ValueError, ZeroDivisionError) as error:
        raise SqemError(f"{record.path}: its samples do not fit its passes ({error}).") from error
    return analysis, Figures(analysis)


def _figures(fields: Fields, observables: int) -> dict[str, Any]:
    def numbers(owner: Fields, name: str, missing: float) -> list[float]:
        stored = owner.data.get(name)
        listed = stored if isinstance(stored, list) else [stored] * observables
        if len(listed) != observables:
            owner.refuse(f"{name!r} needs a number for each of its {observables} observable(s).")
        return [Fields({name: each}, owner.path).get(name, float, missing) for each in listed]

    def by_key(name: str, kind: type) -> dict[str, Any]:
        return {key: fields.child(name).get(key, kind) for key in fields.child(name).data}

    figures = {
        "values": numbers(fields, "value", math.nan),
        "standard_errors": numbers(fields, "standard_error", math.inf),
        "uncertainties": numbers(fields, "uncertainty", math.inf),
        "success_probability": fields.get("success_probability", float),
        "diagnosis": _diagnosis(fields.child("diagnosis")),
    }
    if steps := [(name, fields.child("breakdown").child(name)) for name in fields.child("breakdown").data]:
        steps.sort(key=lambda named: named[1].get("step", int, 0))
        figures["steps"] = {
            name: (numbers(step, "value", math.nan), numbers(step, "standard_error", math.inf)) for name, step in steps
        }
    if fields.has("quasi_probabilities"):
        figures |= {"quasi_probabilities": by_key("quasi_probabilities", float), "counts": by_key("counts", int)}
    return figures


def _diagnosis(stored: Fields) -> Diagnosis:
    said = {"verdict": stored.get("verdict", str), "reasons": stored.items("reasons", str)}
    measured = {name: stored.get(name, float, None) for name in Diagnosis.__dataclass_fields__ if name not in said}
    return Diagnosis(**said, **measured)


def _record(fields: Fields, depth: int) -> Record:
    check_limit("levels of nested definitions or blocks", depth, fields.path[:200])
    recipe, stored = recipe_from_fields(fields.child("recipe")), fields.items("pieces", list)
    if len(stored) != len(recipe.widths) or not all(stored):
        fields.refuse(f"it needs counts for each of its {len(recipe.widths)} circuit(s).")
    pieces = tuple(
        tuple(piece_from_fields(Fields(each, f"{fields.path}.pieces[{number}]"), width) for each in own)
        for number, (own, width) in enumerate(zip(stored, recipe.widths, strict=True))
    )
    point = fields.child("point")
    return Record(
        recipe,
        pieces,
        fields.get("shots", int, None),
        Origin.from_fields(fields.child("origin")),
        {name: point.get(name, float) for name in point.data},
        _record(fields.child("pilot"), depth + 1) if fields.has("pilot") else None,
        fields.get("selection", str, None),
        frozenset(fields.items("without", str, ())),
    )


def piece_from_fields(fields: Fields, width: int) -> Piece:
    keys, frequencies = fields.items("keys", str), np.array(fields.items("frequencies", float))
    batches, shots = fields.items("batches", int, ()), fields.get("shots", int, None)
    if not keys or any(len(key) != width or key.strip("01") for key in keys):
        fields.refuse(f"its keys must be strings of {width} bits.")
    if len(frequencies) != len(keys) or np.abs(frequencies).max() > 2 or abs(frequencies.sum() - 1) > 1e-6:
        fields.refuse("it needs a frequency for each key, and they must add up to 1.")
    if len(batches) not in (0, len(keys)) or not all(0 <= batch < _MOST_BATCHES for batch in batches):
        fields.refuse("it needs a batch number for each key, or none.")
    if not 0 < (1 if shots is None else shots) < _MOST_SHOTS or not 0 <= fields.get("time", float, 0.0) < _LAST_TIME:
        fields.refuse("its number of shots, or its time, is out of range.")
    sample = Sample(rows_of(keys), frequencies, shots, np.array(batches) if batches else None)
    job_id, came = fields.get("job_id", str, None), fields.get("time", float, None)
    return Piece(sample, job_id, came, fields.get("reused", bool, False))
