"""The conformance suites for passes and protocols, which run one small circuit on the built-in simulator."""

from __future__ import annotations

import math
import pickle
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sqem_core import noise
from sqem_core._errors import SqemError, SqemWarning
from sqem_core._plugins import by_name, find_protocol, hooks, register, unregister
from sqem_core.api._internal import build, execute, lower
from sqem_core.compile import Pass, Protocol
from sqem_core.compile._internal import SUPERPOSITION, load_pass, read, store_pass
from sqem_core.hookspecs import hookimpl
from sqem_core.ir import Circuit, Operation, Program, final_measurements
from sqem_core.result._internal import Result
from sqem_core.simulate import Simulator
from sqem_core.testing._faults import run_checks

_FIRST, _SECOND = 0.7, 0.4
_CIRCUIT = Circuit(
    2, (Operation("ry", (0,), (_FIRST,)), Operation("cx", (0, 1)), Operation("ry", (1,), (_SECOND,))), ()
)
_IDEAL = {
    "ZI": math.cos(_FIRST),
    "IZ": math.cos(_FIRST) * math.cos(_SECOND),
    "ZZ": math.cos(_SECOND),
    "XX": math.sin(_FIRST) * math.cos(_SECOND),
}


@dataclass(frozen=True)
class _Case:
    """A circuit, and the ideal value of each of some Pauli words."""

    circuit: Circuit
    ideal: Mapping[str, float]

    @classmethod
    def of(cls, source: object) -> _Case:
        """With Z on the first qubit and on the last, and Z and X on all. A circuit's measurements are left out."""
        circuit = read(source)
        final, width = final_measurements(circuit), circuit.num_qubits
        circuit = Circuit(width, tuple(each for place, each in enumerate(circuit.operations) if place not in final))
        words = list(dict.fromkeys(["Z".ljust(width, "I"), "Z".rjust(width, "I"), "Z" * width, "X" * width]))
        return cls(circuit, dict(zip(words, execute(circuit, observable=words, protocol="none").value, strict=True)))


_USUAL = _Case(_CIRCUIT, _IDEAL)
_NOISE = "depolarizing:0.005"
_ROUNDING = 1e-7
_SHOTS, _REPEATS = 4000, 12
# Of twelve honest runs, the spread is this many times their error bar less than once in a million.
_MOST_SPREAD = 2.2


def check_pass(step: Pass | type[Pass] | str, *, circuits: Sequence[object] = (), **options: Any) -> None:
    """Run the conformance suite on a pass, and raise an `SqemError` that lists every fault.

    It checks that the pass applies, keeps a noiseless answer, spends the shots asked for, gives error bars that
    cover its spread, gives distributions that agree with its values, keeps readout correction, and can be stored.

    Args:
        step: The pass, its class or its name. It need not be registered.
        circuits: Small circuits that it applies to, in any framework, if it does not apply to the suite's own.
        options: Those of `execute` that it needs in order to apply.

    Examples:
        >>> check_pass("readout")
    """
    step = load_pass(step, {}) if isinstance(step, str) else step() if isinstance(step, type) else step
    options = {"protocol": SUPERPOSITION, **options}
    is_known = by_name(hooks().sqem_passes()).get(step.name) is type(step)
    with _registered(_Offer(passes=[] if is_known else [type(step)])):
        for number, case in enumerate(list(map(_Case.of, circuits)) or [_USUAL]):
            where = f" on circuit {number}" if circuits else ""
            run_checks(_PassSuite(step, options, case), f"the pass {step.name!r}{where}")


def check_protocol(protocol: Protocol | str, **options: Any) -> None:
    """Run the conformance suite on a protocol, and raise an `SqemError` that lists every fault.

    It checks that the protocol keeps a noiseless answer, that what it declares of its shortcuts and width is true of
    its flat circuit, that its error bars cover its spread, and that its programs and results can be stored.

    Args:
        protocol: The protocol or its name. It need not be registered.
        options: Further options of `execute` to check it with.

    Examples:
        >>> check_protocol("gate")
    """
    protocol = find_protocol(protocol) if isinstance(protocol, str) else protocol
    is_known = type(by_name(hooks().sqem_protocols()).get(protocol.name)) is type(protocol)
    with _registered(_Offer(protocols=[] if is_known else [protocol])):
        run_checks(_ProtocolSuite(protocol, options), f"the protocol {protocol.name!r}")


class _Offer:
    """A plugin that offers what is being checked."""

    def __init__(self, passes: Any = (), protocols: Any = ()) -> None:
        self.passes, self.protocols = passes, protocols

    @hookimpl
    def sqem_passes(self) -> Any:
        return self.passes

    @hookimpl
    def sqem_protocols(self) -> Any:
        return self.protocols


@contextmanager
def _registered(plugin: object) -> Iterator[None]:
    register(plugin)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SqemWarning)
            yield
    finally:
        unregister(plugin)


def _run(options: Mapping[str, Any], backend: object = None, case: _Case = _USUAL, **given: Any) -> Result:
    return execute(case.circuit, backend, **{"observable": list(case.ideal), "seed": 1, **options, **given})


def _require_close(found: Any, wanted: Any, what: str, tolerance: Any = _ROUNDING) -> None:
    if not np.all(np.abs(np.subtract(found, wanted)) <= tolerance):
        raise SqemError(f"{what} should be {np.round(wanted, 6)}, not {np.round(found, 6)}.")


def _require_ideal(result: Result, what: str, case: _Case = _USUAL) -> None:
    tolerance = _ROUNDING + 5 * result.standard_error
    _require_close(result.value, list(case.ideal.values()), f"{what}, {', '.join(case.ideal)}", tolerance)


def _require_honest_errors(options: Mapping[str, Any], case: _Case = _USUAL) -> None:
    word = "Z".rjust(case.circuit.num_qubits, "I")
    results = [
        _run(options, case=case, observable=word, noise=_NOISE, shots=_SHOTS, seed=seed) for seed in range(_REPEATS)
    ]
    _require_close([result.shots for result in results], _SHOTS, "the shots spent")
    spread = np.std([result.value for result in results], ddof=1)
    claimed = np.mean([result.standard_error for result in results])
    if spread > _MOST_SPREAD * claimed:
        raise SqemError(f"values spread by {spread:.2g} between runs, but the standard error is {claimed:.2g}.")


def _require_storable(options: Mapping[str, Any], case: _Case = _USUAL) -> None:
    result = _run(options, case=case, noise=_NOISE, shots=_SHOTS)
    _require_close(Result.from_json(result.to_json()).value, result.value, "after `to_json` and `from_json`, values")
    _require_close(pickle.loads(pickle.dumps(result)).value, result.value, "after pickling, values")


class _PassSuite:
    def __init__(self, step: Pass, options: Mapping[str, Any], case: _Case) -> None:
        self.step, self.case, self.options = step, case, {**options, "passes": [step]}

    def check_settings(self) -> None:
        if load_pass(*store_pass(self.step)) != self.step:
            raise SqemError("it cannot be made again from its fields. Make it a frozen dataclass of JSON values.")

    def check_that_it_applies(self) -> None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SqemWarning)
            _run(self.options, case=self.case)
        if notes := [str(each.message) for each in caught if f"{self.step.name!r} was left out" in str(each.message)]:
            raise SqemError(f"{notes[0]} Give check_pass the options or the circuits that it needs.")

    def check_noiseless_values(self) -> None:
        _require_ideal(_run(self.options, case=self.case), "without noise", self.case)

    def check_error_bars(self) -> None:
        _require_honest_errors(self.options, self.case)

    def check_distribution(self) -> None:
        result = _run(self.options, case=self.case, observable=None, noise=_NOISE)
        shares = result.quasi_probabilities
        _require_close(sum(shares.values()), 1, "the sum of the quasi-probabilities")
        parity = sum(share * (-1) ** key.count("1") for key, share in shares.items())
        _require_close(
            parity,
            result.expectation("Z" * self.case.circuit.num_qubits).value,
            "the parity, as its distribution has it,",
        )

    def check_with_readout_correction(self) -> None:
        passes = [self.step] if self.step.name == "readout" else ["readout", self.step]
        result = _run(self.options, case=self.case, noise=noise.Model(readout=0.05), passes=passes)
        _require_ideal(result, "with readout error alone, and the pass 'readout'", self.case)

    def check_storing(self) -> None:
        _require_storable(self.options, self.case)


class _ProtocolSuite:
    def __init__(self, protocol: Protocol, options: Mapping[str, Any]) -> None:
        self.protocol, self.options = protocol, {**options, "protocol": protocol.name}

    def check_noiseless_values(self) -> None:
        result = _run(self.options, Simulator("circuit"))
        _require_ideal(result, "without noise")
        if self.protocol.transparent:
            _require_close(result.success_probability, 1, "since it is `transparent`, the share kept without noise")

    def check_shortcuts(self) -> None:
        if self.protocol.shortcuts:
            quick, flat = (_run(self.options, Simulator(method), noise=_NOISE) for method in ("auto", "circuit"))
            tolerance = _ROUNDING + 5 * np.hypot(quick.standard_error, flat.standard_error)
            _require_close(quick.value, flat.value, "by its own `methods`, as in its flat circuit, values", tolerance)

    def check_width(self) -> None:
        declared = self.protocol.width(_CIRCUIT.num_qubits)
        if declared is not None and self.protocol.on_qubits:
            job = lower(_CIRCUIT, "neutral", observable="ZZ", protocol=self.protocol.name)
            _require_close(declared, max(circuit.num_qubits for circuit in job.circuits), "`width(2)`")

    def check_error_bars(self) -> None:
        _require_honest_errors(self.options)

    def check_storing(self) -> None:
        _require_storable(self.options)
        if self.protocol.chooses:
            return
        program = build(_CIRCUIT, **self.options)
        if Program.from_json(program.to_json()).to_json() != program.to_json():
            raise SqemError("its program changes when it is stored and read again.")
