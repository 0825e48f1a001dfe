"""What is known about a device, and private copies of simulators with room for SQEM's wires."""

import copy
import itertools
import threading
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from sqem_core import SqemError

_MOST_WIRES = {"default.mixed": 13, "default.qubit": 29, "reference.qubit": 14, "lightning.qubit": 30}
_QISKIT_SIMULATORS = ("qiskit.aer", "qiskit.basicsim")
_BRAKET_SERVICE = "braket.aws.qubit"
_lock = threading.Lock()


def as_device(device: Any) -> Any:
    return device if isinstance(device, qml.devices.Device) else qml.devices.LegacyDeviceFacade(device)


def layers(device: Any) -> list[Any]:
    """The device, then those that transforms such as `qml.add_noise` wrapped to make it."""
    inner = vars(device).get("_original_device")
    return [device] if inner is None else [device, *layers(inner)]


def name_of(device: Any) -> str:
    return str(layers(device)[-1].name)


def is_own_simulator(device: Any) -> bool:
    """Whether it is one of PennyLane's simulators, which are exact, and optimise nothing."""
    name = name_of(device)
    return name in _MOST_WIRES or name.startswith("lightning.") or name == "default.tensor"


def is_noiseless(device: Any) -> bool:
    return is_own_simulator(device) and len(layers(device)) == 1 and not getattr(device, "readout_err", None)


def is_simulator(device: Any) -> bool:
    return is_own_simulator(device) or name_of(device) in _QISKIT_SIMULATORS


def plugin_device(device: Any) -> Any:
    """The plugin's own object, which PennyLane wraps if it is of the older kind."""
    return getattr(layers(device)[-1], "target_device", layers(device)[-1])


def drops_barriers(device: Any) -> bool:
    """Whether a compiler will get the circuit without them. Braket's plugin has no translation for one."""
    return name_of(device) == _BRAKET_SERVICE and not plugin_device(device)._verbatim  # noqa: SLF001


def optimises(device: Any) -> bool:
    """Whether a vendor's compiler gets its tapes as abstract gates, with no barrier."""
    return drops_barriers(device) or (name_of(device).startswith("ionq.") and plugin_device(device).gateset == "qis")


def shots_range(device: Any) -> tuple[int, int | None]:
    """The least and the most shots of a circuit."""
    if name_of(device) != _BRAKET_SERVICE:
        return 1, None
    least, most = plugin_device(device)._device.properties.service.shotsRange  # noqa: SLF001
    return max(least, 1), most


def noise_settings(device: Any) -> list[Any]:
    """The transforms around a device, such as `qml.add_noise`, and the noise or hardware that it was made with."""
    found = []
    for layer in layers(device)[:-1]:
        given = [*vars(layer).get("targs", ()), *vars(layer).get("tkwargs", {}).items()]
        parts = [part for each in given for part in (each if isinstance(each, tuple) else [each])]
        # A noise model prints only the names of its functions.
        found.append([layer.transform, [vars(part) if isinstance(part, qml.NoiseModel) else part for part in parts]])
    inner = plugin_device(device)
    backend = getattr(inner, "backend", None) or getattr(inner, "_device", None)
    own = [vars(inner).get(name) for name in ("readout_err", "_noise_model", "_max_bond_dim")]
    aer_noise = getattr(getattr(backend, "options", None), "noise_model", None)
    return [*found, *own, aer_noise, getattr(backend, "name", None)]


def widened(device: Any, seed: int | None = None) -> Any:
    """A simulator's copy that takes any wires, and reports to the original's tracker. Hardware is left as it is."""
    if not is_simulator(device) or (device.wires is None and seed is None):
        return device
    if not is_own_simulator(device):
        twin = copy.copy(device)
        if seed is not None:
            twin.target_device.run_args = {**twin.run_args, "seed_simulator": seed % 2**31}
        return twin
    twin = _twin(device, vars(device))
    if seed is not None:
        vars(twin).update(_rng=np.random.default_rng(seed), _prng_key=None)
    if len(layers(device)) > 1:
        twin._original_device = widened(device.original_device, seed)  # noqa: SLF001
    return twin


def _twin(device: Any, state: Mapping[str, Any]) -> Any:
    """Its class is made here, where pickle cannot find it, so it is pickled as a call of this function."""
    tracker = property(lambda _: device.tracker, lambda _, value: setattr(device, "tracker", value))
    members = {"tracker": tracker, "__reduce__": lambda twin: (_twin, (device, _without_wires(vars(twin))))}
    kind: Any = type(type(device).__name__, (type(device),), members)
    twin = kind.__new__(kind)
    vars(twin).update(_without_wires(state))
    return twin


def _without_wires(state: Mapping[str, Any]) -> dict[str, Any]:
    return dict(state) | {name: None for name in ("_wires", "_wire_map", "_statevector") if name in state}


def make_room(twin: Any, wires: Sequence[Hashable]) -> None:
    """A plugin's simulator cannot do without a list of wires, so that of our copy grows as it is needed."""
    if not is_simulator(twin) or is_own_simulator(twin):
        return
    with _lock:
        inner = twin.target_device
        inner._wires = qml.wires.Wires.all_wires([inner.wires, qml.wires.Wires(wires)])  # noqa: SLF001
        inner.num_wires = len(inner.wires)
        inner._wire_map = inner.define_wire_map(inner.wires)  # noqa: SLF001


def wires_for(own: Sequence[Hashable], count: int, device: Any) -> list[Hashable]:
    """`count` wires: the user's, then the device's spare ones, then new ones if it is a simulator."""
    declared = [] if device is None or device.wires is None else list(device.wires)
    if declared and not set(own) <= set(declared):
        own = []
    wires = list(dict.fromkeys([*own, *declared]))[:count]
    if device is not None:
        _check_room(count, len(declared), device)
    numbered = all(isinstance(wire, int | np.integer) for wire in wires)
    new = (number if numbered else f"sqem_{number}" for number in itertools.count())
    return [*wires, *itertools.islice((wire for wire in new if wire not in wires), count - len(wires))]


def _check_room(count: int, declared: int, device: Any) -> None:
    name = name_of(device)
    if count > _MOST_WIRES.get(name, count):
        raise SqemError(
            f"SQEM needs {count} wires for this circuit, and {name} would run out of memory past {_MOST_WIRES[name]}. "
            "Use fewer branches, protect only a region, or run the tape with `execute` on the built-in simulator."
        )
    if declared and count > declared and not is_simulator(device):
        raise SqemError(
            f"SQEM needs {count} wires for this circuit, and the device {name} was declared with {declared}. "
            f"Declare it with wires={count} or more, or use fewer branches."
        )
