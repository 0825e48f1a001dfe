"""Observables as strings over the characters of a result's keys."""

from sqem_core._errors import SqemError
from sqem_core.estimate import Layout
from sqem_core.ir import Observable
from sqem_core.recipe._observables import as_observable
from sqem_core.recipe._recipe import Recipe


def on_keys(given: object, recipe: Recipe, layout: Layout) -> Observable:
    """One of whatever `observable=` takes, with a letter I or Z for each character of a key."""
    frame, width = recipe.frame, len(recipe.bits)
    if isinstance(given, str) and (length := len(Observable.of(given).terms[0][0])) not in (width, frame.num_qubits):
        raise SqemError(f"{given} has {length} letters, but a key has {width} bit(s).")
    observable = as_observable(given, frame, width)
    for string, _ in observable.terms:
        if set(string) - set("IZ"):
            raise SqemError(f"{string} is not diagonal, so these shots do not tell it. Run with observable={string!r}.")
    if not observable.on_qubits or not frame.measured:
        return observable
    return Observable(tuple(_term_on_keys(string, factor, recipe, layout) for string, factor in observable.terms))


def _term_on_keys(string: str, factor: float, recipe: Recipe, layout: Layout) -> tuple[str, float]:
    frame, letters = recipe.frame, ["I"] * len(recipe.bits)
    last_bit = {operation.qubits[0]: operation.bits[0] for operation in frame.operations}
    positions = {qubit: p for p, (bit, qubit) in enumerate(frame.measured.items()) if last_bit[qubit] == bit}
    for qubit in (qubit for qubit, letter in enumerate(string) if letter != "I"):
        if qubit not in positions or qubit not in recipe.read_last:
            raise SqemError(
                f"{frame.qubit_label(qubit)} was not measured at the end, so these shots do not tell {string}. "
                "Run with it as `observable`."
            )
        letters[positions[qubit]] = "Z"
        factor *= -1 if layout.inverted[positions[qubit]] else 1
    return "".join(letters), factor
