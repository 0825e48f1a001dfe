"""Pragmas and annotations. Braket's say what a run is to report; of the others the user is told."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from sqem_core import SqemError, SqemWarning
from sqem_core.ir import Observable
from sqem_qasm._expressions import Scope
from sqem_qasm._recorder import Recorder
from sqem_qasm._source import Source
from sqem_qasm._values import Qubits

_RESULT = re.compile(r"#?\s*pragma\s+braket\s+result\s+(\w+)\s*(.*?)\s*(?://.*)?")
_VERBATIM = re.compile(r"#?\s*pragma\s+braket\s+verbatim\b")
_FACTOR = re.compile(r"([xyzih])\s*\(([^()]+)\)")
_LETTERS = {letter: {letter.upper(): 1.0} for letter in "xyzi"} | {"h": dict.fromkeys("XZ", math.sqrt(0.5))}
_MOST_FACTORS_OF_H = 12


@dataclass(frozen=True)
class Expectation:
    """A circuit's `native`: the product whose mean its program asks for, as a letter for each qubit's label."""

    factors: tuple[tuple[str, str], ...]

    def observable(self, labels: Sequence[str]) -> Observable:
        terms, letter_of = {"": 1.0}, dict(self.factors)
        for label in labels:
            parts = _LETTERS[letter_of.get(label, "i")].items()
            terms = {word + pauli: weight * share for word, weight in terms.items() for pauli, share in parts}
        return Observable.of(list(terms.items()), on_qubits=True)


def follow_directives(sources: Sequence[Source], recorder: Recorder, scope: Scope) -> Expectation | None:
    """Measure what a program's one result pragma asks for, or give back the observable that it names."""
    directives = [(source, *each) for source in sources for each in source.directives if not _VERBATIM.match(each[1])]
    results = [match for _, _, text in directives if (match := _RESULT.fullmatch(text))]
    measures = any(inner.bits for operation in recorder.operations for inner in operation.walk()) if results else False
    followed, expectation = None, None
    if len(results) == 1 and not measures:
        kind, rest = results[0].groups()
        factors = [match for factor in rest.split("@") if (match := _FACTOR.fullmatch(factor.strip()))]
        if kind == "probability":
            followed = results[0].string
            _measure(rest, recorder, scope)
        elif kind == "expectation" and len(factors) > rest.count("@") and rest.count("h") <= _MOST_FACTORS_OF_H:
            followed = results[0].string
            labelled = [(_qubit(factor[2], recorder, scope), factor[1]) for factor in factors]
            expectation = Expectation(tuple((recorder.labels[qubit], letter) for qubit, letter in labelled))
    left = {" ".join(text.split()[:4]): (source, at) for source, at, text in directives[::-1] if text != followed}
    for text, (source, offset) in list(left.items())[::-1][:10]:
        cause = (
            "a run follows only a lone `probability`, or `expectation` of x, y, z and h, in a program that measures "
            "nothing else. Use `observable=`, `result.expectation` or `result.state`"
            if _RESULT.fullmatch(text)
            else "SQEM does not carry pragmas and annotations over"
        )
        warnings.warn(f"{source.place(offset)}: {text[:80]!r} is not followed: {cause}.", SqemWarning, stacklevel=2)
    return expectation


def _measure(targets: str, recorder: Recorder, scope: Scope) -> None:
    if targets not in ("", "all"):
        qubits = Qubits([_qubit(target, recorder, scope) for target in targets.split(",")])
        recorder.measure(qubits, recorder.add_bits("result", len(qubits.items)))


def _qubit(target: str, recorder: Recorder, scope: Scope) -> int:
    match = re.fullmatch(r"\$(\d{1,9})|(\w+)\s*(?:\[\s*(\d{1,9})\s*\])?", target.strip())
    if match and match[1]:
        return recorder.physical_qubit(int(match[1]))
    qubits = scope.names[match[2]].value if match and match[2] in scope.names else None
    if (
        match
        and isinstance(qubits, Qubits)
        and (int(match[3]) < len(qubits.items) if match[3] else not qubits.register)
    ):
        return qubits.items[int(match[3] or 0)]
    raise SqemError(f"its result pragma names {target.strip()[:40]!r}, which is not one of its qubits.")
