"""Whether SQEM will pay, and with which options."""

import math
from typing import Any

from sqem_core._errors import SqemError
from sqem_core._plugins import by_name, hooks
from sqem_core.compile import protocol_named
from sqem_core.compile._internal import TooWide, read
from sqem_core.ir._internal import unbound_error
from sqem_core.plan._internal import Item, at_point, own_observable
from sqem_core.support import check_limit, choose, parse_count
from sqem_core.tuning._advice import Advice
from sqem_core.tuning._forecast import Forecast
from sqem_core.tuning._narrowing import narrowed
from sqem_core.tuning._problem import Problem
from sqem_core.tuning._search import WORTH


def advise(
    circuit: object,
    noise: object = None,
    backend: object = None,
    shots: int = 100_000,
    observable: object = None,
    *,
    goal: str = "values",
    parameters: object = None,
    **options: Any,
) -> Advice:
    """Say whether mitigation will beat the bare circuit at equal shots, and find the best options. No shot is spent.

    Args:
        circuit: Anything that `execute` takes.
        noise: A noise model.
        backend: A device, whose calibration data and idle times are used unless `noise` is given.
        shots: The budget.
        observable: What the error is of; by default, the root mean square over Z and neighbouring ZZ.
        goal: `"values"`, or `"samples"` if you want as many shots as can be of the ideal circuit's likeliest outcomes.
            The errors are then the shares of the shots that are discarded or give another outcome.
        parameters: Values for the circuit's parameters.
        options: Any that are fixed already. The protocol, its options and the passes are searched otherwise.

    Examples:
        >>> bell_pair = "qreg q[2]; h q[0]; cx q[0], q[1];"
        >>> advise(bell_pair, noise="depolarizing:0.001", shots=1000).worthwhile
        False
    """
    shots, for_samples = parse_count("shots", shots), choose("goal", goal, ("values", "samples")) == "samples"
    check_limit("shots", shots)
    if for_samples and observable is not None:
        raise SqemError("goal='samples' is about outcomes, so it takes no `observable`.")
    source, circuit = circuit, read(at_point(circuit, parameters))
    observable = own_observable(source, circuit) if observable is None and not for_samples else observable
    first = Item.of(circuit, options, observable, noise)
    if circuit.symbols:
        raise unbound_error(circuit.symbols)
    splitters = [kind() for kind in by_name(hooks().sqem_passes()).values() if kind.splits and kind.advisable]
    cone = None if for_samples or "passes" in options else narrowed(first, splitters)
    problem = Problem(circuit, observable, noise, backend, shots, options, cone, for_samples=for_samples)
    bare = problem.bare()
    try:
        best = problem.best()
    except TooWide as refusal:
        width = protocol_named(options.get("protocol")).width(bare.forecast.qubits) or bare.forecast.qubits
        figures = math.inf, bare.forecast.error(shots), width, shots
        return Advice(False, f"Do not use SQEM here: {refusal}", dict(options), *figures, None, simulated=False)
    found, untouched = best.forecast, bare.forecast
    worthwhile, needed = found.error(shots) < WORTH * untouched.error(shots), _break_even(found, untouched)
    reason = _reason_for_samples(worthwhile, found, untouched, shots) if for_samples else ""
    reason = reason or _reason(worthwhile, found, untouched, shots, needed)
    simulated = best.is_simulated and bare.is_simulated
    if not simulated:
        reason += " This is too large to simulate, so these are rough figures from error rates and gate counts."
    if cone and cone.terms > 1:
        reason += f" The largest light cone stands for all {cone.terms:,} terms."
    figures = found.error(shots), untouched.error(shots), found.qubits, shots
    return Advice(worthwhile, reason, best.options, *figures, needed, simulated)


def _reason_for_samples(worthwhile: bool, found: Forecast, bare: Forecast, shots: int) -> str:
    good, untouched = (round(shots * (1 - each.bias)) for each in (found, bare))
    verdict = "Use SQEM" if worthwhile else "Do not use SQEM here"
    return f"{verdict}: about {good:,} of {shots:,} shots would be good samples, against {untouched:,} without it."


def _break_even(found: Forecast, bare: Forecast) -> int | None:
    gain = (WORTH * bare.bias) ** 2 - found.bias**2
    if not gain > 1e-24:
        return None
    shots = max((found.spread**2 - (WORTH * bare.spread) ** 2) / gain, found.least_shots, 1)
    return math.ceil(shots) if shots < 1e18 else None


def _reason(worthwhile: bool, found: Forecast, bare: Forecast, shots: int, needed: int | None) -> str:
    error, untouched = found.error(shots), bare.error(shots)
    if worthwhile:
        return f"Use SQEM: at {shots:,} shots expect an error of {error:.2g}, against {untouched:.2g} without it."
    if not math.isfinite(error):
        cause = f"so few shots would be free of error that {shots:,} give no result"
    elif needed is None:
        cause = f"its own gates leave a bias of {found.bias:.2g}, and the bare circuit's is {bare.bias:.2g}"
    else:
        cause = f"at {shots:,} shots it adds more shot noise than it removes bias ({error:.2g} against {untouched:.2g})"
    return f"Do not use SQEM here: {cause}." + (f" It would pay from about {needed:,} shots." if needed else "")
