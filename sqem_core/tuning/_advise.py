"""Whether SQEM will pay, and with which options."""

import math
from collections.abc import Callable
from typing import Any

from sqem_core._errors import SqemError
from sqem_core.compile._internal import Options, TooWide, read
from sqem_core.ir._internal import unbound_error
from sqem_core.run._internal import Item, find_backend, own_observable
from sqem_core.simulate import Simulator
from sqem_core.simulate._internal import TooLarge
from sqem_core.support import check_limit, parse_count
from sqem_core.tuning._advice import Advice
from sqem_core.tuning._forecast import Forecast, Forecaster
from sqem_core.tuning._search import WORTH, OptionSearch

Candidate = tuple[dict[str, Any], Forecast]


def advise(
    circuit: object,
    noise: object = None,
    backend: object = None,
    shots: int = 100_000,
    observable: object = None,
    **options: Any,
) -> Advice:
    """Say whether SQEM will beat the bare circuit at equal shots, and find its best options. No shot is spent.

    Args:
        circuit: Anything that `execute` takes.
        noise: A noise model.
        backend: A device, whose calibration data and idle times are used unless `noise` is given.
        shots: The budget.
        observable: What the error is of; by default, the root mean square over Z and neighbouring ZZ.
        options: Any that are fixed already. The auxiliary, selection and passes are searched otherwise.

    Examples:
        >>> bell_pair = "qreg q[2]; h q[0]; cx q[0], q[1];"
        >>> advise(bell_pair, noise="depolarizing:0.001", shots=1000).worthwhile
        False
    """
    shots = parse_count("shots", shots)
    check_limit("shots", shots)
    source, circuit = circuit, read(circuit)
    observable = own_observable(source, circuit) if observable is None else observable
    first = Item.of(circuit, options, observable, noise)
    if circuit.symbols:
        raise unbound_error(circuit.symbols)
    forecaster = _forecaster(first, backend)
    may_be_coherent = forecaster.device is not None and forecaster.device.coherent_angles != {}

    def search(forecast: Callable[[Item], Forecast], *, thorough: bool) -> Candidate:
        return OptionSearch(
            lambda each: forecast(Item.of(circuit, each, observable, noise)),
            options,
            shots,
            thorough=thorough,
            may_be_coherent=may_be_coherent,
        ).best()

    def forecasts() -> tuple[Forecast, Candidate, bool]:
        try:
            return forecaster.simulated(first.bare()), search(forecaster.simulated, thorough=True), True
        except TooLarge:
            return forecaster.from_rates(first.bare()), search(forecaster.from_rates, thorough=False), False

    try:
        bare, (chosen, found), simulated = forecasts()
    except TooWide as refusal:
        bare = forecaster.from_rates(first.bare())
        reason = f"Do not use SQEM here: {refusal}"
        width = Options({name: value for name, value in options.items() if name != "passes"}).protocol.width(
            bare.qubits
        )
        figures = math.inf, bare.error(shots), width or bare.qubits, shots
        return Advice(False, reason, dict(options), *figures, shots_needed=None, simulated=False)
    worthwhile, needed = found.error(shots) < WORTH * bare.error(shots), _break_even(found, bare)
    reason = _reason(worthwhile, found, bare, shots, needed)
    if not simulated:
        reason += " This is too large to simulate, so these are rough figures from error rates and gate counts."
    return Advice(
        worthwhile, reason, chosen, found.error(shots), bare.error(shots), found.qubits, shots, needed, simulated
    )


def _forecaster(item: Item, target: object) -> Forecaster:
    frame = item.program.circuit.with_operations(())
    backend = find_backend(target, None, frame)
    device = None if item.models else getattr(backend, "properties", None)
    written = any(op.name == "channel" for op in item.program.circuit.walk())
    if not (item.models or device or written):
        source = "" if target is None else f" {backend.name} offers no calibration data."
        raise SqemError(f"advice needs `noise`, or a `backend` with calibration data.{source}")
    return Forecaster(item, None if isinstance(backend, Simulator) else backend, device)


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
