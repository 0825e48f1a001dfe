"""Working out one point."""

from typing import Any

from sqem_core import Program, SqemError, execute, predict
from sqem_studies._study import Point

Row = dict[str, Any]

FIGURES = {
    "predict": (
        "fidelity",
        "bare_fidelity",
        "infidelity_ratio",
        "success_probability",
        "log10_success_probability",
        "omega1",
        "omega2",
    ),
    "execute": (
        "value",
        "standard_error",
        "uncertainty",
        "verdict",
        "bare_value",
        "bare_standard_error",
        "success_probability",
        "shots_spent",
        "probabilities",
    ),
}
# Linear algebra rounds differently with the number of threads, which must not show in the table.
_DIGITS = 10


def evaluate(point: Point) -> Row:
    """The point's figures, or why it failed. It never raises, so that the other points go on."""
    try:
        found = _predicted(point) if point.task == "predict" else _executed(point)
    except Exception as error:
        return {"error": str(error) if isinstance(error, SqemError) else f"{type(error).__name__}: {error}"}
    return {name: _rounded(value) for name, value in found.items()}


def _rounded(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return float(f"{value:.{_DIGITS}g}") if abs(value) < float("inf") else None


def _predicted(point: Point) -> Row:
    prediction = predict(point.circuit, point.noise, **point.options)
    return {name: getattr(prediction, name) for name in FIGURES["predict"]}


def _executed(point: Point) -> Row:
    # A study is of the method, and the rows of one table must be of one protocol.
    is_built = isinstance(point.circuit, Program)
    options = point.options if is_built or "selection" in point.options else {"protocol": "gate", **point.options}
    result = execute(point.circuit, noise=point.noise, seed=point.seed, **options)
    shares = {} if result.value is not None else result.probabilities
    return {
        "value": result.value,
        "standard_error": result.standard_error,
        "uncertainty": result.uncertainty,
        "verdict": result.diagnosis.verdict,
        "bare_value": result.bare and result.bare.value,
        "bare_standard_error": result.bare and result.bare.standard_error,
        "success_probability": result.success_probability,
        "shots_spent": result.shots,
        "probabilities": " ".join(f"{key}={_rounded(share)}" for key, share in shares.items()) or None,
    }
