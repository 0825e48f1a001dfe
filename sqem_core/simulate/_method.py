"""Ways of simulating, what they are asked and what they answer, and choosing among them by cost."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sqem_core._errors import SqemError
from sqem_core._plugins import find_protocol
from sqem_core.estimate._internal import Rows
from sqem_core.ir import Matrix, Operation, Superposition
from sqem_core.noise import Model
from sqem_core.simulate._pauli import READ, Reals, on_each_qubit, to_vectors
from sqem_core.simulate._register import Evolver

DEFAULT_MEMORY = 4 * 2**30
WIDEST_LISTED = 24
"""The most qubits whose outcomes are listed with their probabilities, where shots would do."""
_PATIENCE_SECONDS = 30.0


@dataclass(frozen=True)
class Effort:
    """How the built-in simulator goes about its work. See `Simulator`."""

    method: str = "auto"
    trajectories: int = 1024
    memory: int = DEFAULT_MEMORY
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng())
    exact_within: float | None = None  # if set, only exact methods of at most so many seconds will do


@dataclass(frozen=True)
class Task:
    """One level of a superposition to simulate, before any selection or correction.

    Its constructor is private.

    Attributes:
        superposition: Its inner levels, if any, have been replaced by one channel, which need not preserve the trace.
        models: One for each branch, or one for all.
        choi: Whether the input is half of a maximally entangled state, or else |0...0>.
        resolved: Whether every outcome of the control and auxiliaries is wanted. Otherwise only two
            are: the control reads +, or it does not, and every auxiliary passes.
        endings: If the output is measured, the operations before each qubit's measurement, on qubit 0 and
            with their noise written in. If `None`, density matrices are wanted.
        trajectories: How many to draw, for a method that samples.
        rng: What to draw them with.
    """

    superposition: Superposition
    models: tuple[Model, ...]
    choi: bool
    resolved: bool
    endings: tuple[tuple[Operation, ...], ...] | None
    trajectories: int
    rng: np.random.Generator

    def model(self, branch: int) -> Model:
        """The noise in one branch."""
        return self.models[branch % len(self.models)]

    @property
    def ideal_scaffold(self) -> bool:
        """Whether the noise leaves alone all that SQEM adds, but for its measurements."""
        scaffold = self.models[0].scaffold
        quiet = scaffold == "noisy" and not any(model.gate or model.two_qubit for model in self.models)
        return (quiet or scaffold == "ideal") and not any(model.idle for model in self.models)

    def readings(self) -> list[Reals]:
        """For each output qubit, the 2×4 matrix from its Pauli vector to the probabilities of its bit."""
        evolver = Evolver()
        return [READ @ evolver.matrix(ending, [0]) if ending else READ for ending in self.endings or ()]


@dataclass(frozen=True)
class Outcomes:
    """What a method found. It gives either `states` or `probabilities`, neither normalised.

    Attributes:
        rows: The bits of each outcome. For a task: the control's and the auxiliaries' if it is resolved;
            otherwise one bit, which is 0 if the control reads +.
        states: The output's density matrix for each row, followed by the reference's qubits for a Choi input.
        probabilities: For each row, those of the output's bit strings in numerical order.
        batches: For a method that samples, which of several independent, equally large batches each row is
            from. The batches add up to the whole.
        log_scale: The natural logarithm of a factor that has been taken out of everything, lest it underflow.
    """

    rows: Rows
    states: Matrix | None = None
    probabilities: Reals | None = None
    batches: NDArray[np.intp] | None = None
    log_scale: float = 0.0

    def measured(self, task: Task) -> Reals:
        """`probabilities`, worked out from `states` if need be."""
        if self.probabilities is not None or self.states is None:
            return np.asarray(self.probabilities)
        return np.asarray(on_each_qubit(task.readings(), to_vectors(self.states)), dtype=float)


@dataclass(frozen=True)
class Method:
    """A way of doing a task, offered before any memory is taken.

    Attributes:
        name: For `Simulator(method=...)`.
        seconds: A rough estimate of its time on one core, only to compare it with others.
        memory: The most bytes that it will hold.
        run: Does it.
        exact: Whether it is free of sampling error.
    """

    name: str
    seconds: float
    memory: float
    run: Callable[[], Outcomes]
    exact: bool = True


def choose_method(offered: Sequence[Method], more: Callable[[], Sequence[Method]], effort: Effort) -> Method:
    """The quickest exact method that fits, unless it is slow and sampling is far quicker.

    `more` gives further methods that take some work to offer, so it is called only if needed.
    """

    def usable(methods: Sequence[Method]) -> list[Method]:
        named = [method for method in methods if effort.method in ("auto", method.name)]
        if effort.exact_within is not None:
            named = [method for method in named if method.exact and method.seconds <= effort.exact_within]
        return sorted((m for m in named if _fits(m.memory, effort.memory)), key=lambda method: method.seconds)

    methods = list(offered)
    if not any(method.exact or method.name == effort.method for method in usable(methods)):
        methods += more()
    fitting = usable(methods)
    if not fitting:
        raise _refusal(methods, effort)
    exact = next((method for method in fitting if method.exact), None)
    return exact if exact and exact.seconds < max(_PATIENCE_SECONDS, 10 * fitting[0].seconds) else fitting[0]


def _fits(needed: float, allowed: int) -> bool:
    return needed <= allowed and (needed < 2**26 or needed <= _free_memory())


def _free_memory() -> float:
    """What the machine, its container and any `ulimit -v` leave, as far as the system tells."""
    free = float("inf")
    try:
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        free = page * os.sysconf("SC_PHYS_PAGES")
        with open("/proc/self/statm") as usage:
            used = int(usage.read().split()[0]) * page
        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            free = min(free, limit - used)
        with open("/sys/fs/cgroup/memory.max") as container:
            free = min(free, int(container.read()))
    except (ImportError, OSError, ValueError):
        pass
    return free


def _size(size: float) -> str:
    return f"{size / 2**30:,.1f} GB" if size < 2**60 else f"{size / 2**30:.1e} GB"


class TooLarge(SqemError):
    """The built-in simulator cannot do this in the memory or time allowed."""


def _refusal(methods: Sequence[Method], effort: Effort) -> SqemError:
    named = [method for method in methods if effort.method in ("auto", method.name)]
    if not named:
        names = ", ".join(sorted({method.name for method in methods})) or "none"
        return SqemError(f"the method {effort.method!r} does not apply to this program and noise. These do: {names}.")
    return TooLarge(
        f"this is too large for the built-in simulator: it needs {_size(min(m.memory for m in named))} of memory, "
        f"and may use {_size(min(effort.memory, _free_memory()))}. Use fewer qubits or branches, the zero auxiliary "
        "or an ideal scaffold; allow more with Simulator(memory=...); or sample on another backend, such as "
        "'qsim' or 'aer' up to about 30 qubits, or hardware."
    )


def offered_methods(task: Task) -> list[Method]:
    """The shortcuts that a task's protocol has opted into."""
    protocol = find_protocol(task.superposition.protocol)
    return list(protocol.methods(task)) if protocol.shortcuts else []
