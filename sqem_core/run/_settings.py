"""The measurement settings that an observable needs, each with its own program."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from sqem_core._errors import SqemError
from sqem_core._plugins import hooks
from sqem_core.compile import Pass
from sqem_core.compile._internal import final_bits
from sqem_core.ir import Circuit, Measurement, Observable, Program


@dataclass(frozen=True)
class Setting:
    """A program measured in one basis. `key_length` is 0 unless it gives the user's own keys."""

    program: Program
    basis: Mapping[int, str]
    terms: tuple[tuple[tuple[int, ...], float], ...]
    key_length: int


def key_labels(program: Program) -> tuple[str, ...]:
    circuit = program.circuit
    labels = circuit.bit_labels
    written = tuple(labels[bit] for bit in circuit.measured)
    return written or tuple(circuit.qubit_label(last.qubit) for last in program.measurements)


def as_observable(observable: object, program: Program) -> Observable | None:
    """Whatever `observable=` takes, checked against the circuit's size."""
    if observable is None:
        return None
    circuit, key = program.circuit, len(key_labels(program))
    if isinstance(observable, str | Mapping):
        observable = Observable.of(observable)
    if not isinstance(observable, Observable):
        found = hooks().sqem_observable(observable=observable, circuit=circuit.with_operations(()))
        if found is None:
            raise SqemError(
                f"cannot use {type(observable).__name__} as an observable. Give a Pauli string such as 'ZZI', "
                "a dict of them with coefficients, or a framework's own sum of Paulis."
            )
        observable = found
    length = len(observable.terms[0][0])
    if not observable.on_qubits and length == key:
        return observable
    if length != circuit.num_qubits:
        raise SqemError(
            f"the observable has {length} letters, but the circuit has {circuit.num_qubits} qubit(s) and "
            f"its results have {key} bit(s). Write one letter for each, with I for those that do not matter."
        )
    return Observable(observable.terms, on_qubits=True)


def settings_for(
    program: Program,
    observable: Observable | None,
    passes: Sequence[Pass],
    rebuild: Callable[[Circuit], Program] | None,
) -> tuple[list[Setting], float | None]:
    """The settings, and the observable's constant. `rebuild` protects the smaller circuits that passes ask for."""
    key_length = len(key_labels(program))
    if not key_length:
        raise SqemError("the circuit has no qubits, so there is nothing to measure.")
    if observable is None:
        return [Setting(program, {}, (), key_length)], None
    constant = sum(factor for string, factor in observable.terms if not string.strip("I"))
    terms = tuple(term for term in observable.terms if term[0].strip("I") and term[1])
    if not terms:
        return [Setting(program, {}, (), key_length)], constant
    wanted = Observable(terms, observable.on_qubits)
    on_qubits = _on_qubits(program, wanted)
    pieces = [(program.circuit, on_qubits)] if on_qubits and rebuild else []
    for step in passes:
        pieces = [piece for circuit, part in pieces for piece in step.split(circuit, part)]
    if rebuild and any(circuit is not program.circuit for circuit, _ in pieces):
        smaller = [(rebuild(circuit).replace(measurements=()), part) for circuit, part in pieces]
        return [_qubit_setting(each, *group, 0) for each, part in smaller for group in part.groups()], constant
    make = _qubit_setting if wanted.on_qubits else _key_setting
    return [make(program, *group, key_length) for group in wanted.groups()], constant


def _key_qubits(program: Program) -> list[int | None]:
    """The qubit whose final measurement gives each character of a key, if one does."""
    bit_of, layout = final_bits(program)
    qubit_of = {bit: qubit for qubit, bit in bit_of.items()}
    return [qubit_of.get(bit) for bit in layout.bits]


def _on_qubits(program: Program, observable: Observable) -> Observable | None:
    if observable.on_qubits:
        return observable
    qubits, inverted = _key_qubits(program), final_bits(program)[1].inverted
    if None in qubits or len(set(qubits)) < len(qubits):
        return None
    terms = []
    for string, factor in observable.terms:
        letters = dict(zip(qubits, string, strict=True))
        sign = (-1) ** sum(flip and letter != "I" for flip, letter in zip(inverted, string, strict=True))
        terms.append(("".join(letters.get(q, "I") for q in range(program.circuit.num_qubits)), sign * factor))
    return Observable(tuple(terms), on_qubits=True)


def _qubit_setting(program: Program, letters: str, group: Observable, key_length: int) -> Setting:
    measured = {last.qubit for last in program.measurements}
    more = [Measurement(qubit) for qubit, letter in enumerate(letters) if letter != "I" and qubit not in measured]
    program = program.replace(measurements=(*program.measurements, *more))
    bit_of = final_bits(program)[0]
    basis = {qubit: letter for qubit, letter in enumerate(letters) if letter in "XY"}
    terms = [(tuple(bit_of[q] for q, letter in enumerate(s) if letter != "I"), factor) for s, factor in group.terms]
    return Setting(program, basis, tuple(terms), 0 if basis else key_length)


def _key_setting(program: Program, letters: str, group: Observable, key_length: int) -> Setting:
    qubits, layout = _key_qubits(program), final_bits(program)[1]
    basis = {}
    for position, (qubit, letter) in enumerate(zip(qubits, letters, strict=True)):
        if letter in "XY":
            if qubit is None or qubits.count(qubit) > 1:
                raise SqemError(
                    f"{key_labels(program)[position]} is measured mid-circuit or twice, so it can only be read as Z."
                )
            basis[qubit] = letter
    terms = [key_term(layout.bits, layout.inverted, string, factor) for string, factor in group.terms]
    return Setting(program, basis, tuple(terms), 0 if basis else key_length)


def key_term(
    bits: Sequence[int], inverted: Sequence[bool], string: str, factor: float
) -> tuple[tuple[int, ...], float]:
    positions = [position for position, letter in enumerate(string) if letter != "I"]
    return tuple(bits[p] for p in positions), factor * (-1) ** sum(inverted[p] for p in positions)
