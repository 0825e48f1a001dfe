"""A line of qubits with hidden sparse Pauli noise after each layer of CZ, for Clifford circuits of any width."""

import itertools
from collections import Counter
from functools import cache

import numpy as np
import stim

from sqem_core import Backend, Circuit
from sqem_core.ir import GATES, Operation, Symbol

GATE_ERRORS, CROSSTALK, WAITING, MISREADING = 0.01, 0.001, 0.003, (0.01, 0.025)
QUARTER = np.pi / 2


@cache
def stim_name(name, quarters):
    tableau = stim.Tableau.from_unitary_matrix(GATES[name].matrix(*np.multiply(quarters, QUARTER)), endian="big")
    singles = (each for each in stim.gate_data().values() if each.is_unitary and each.is_single_qubit_gate)
    return next(each.name for each in singles if each.tableau == tableau)


@cache
def lines_of(name, angles, qubit):
    """For every number of quarter turns in each angle."""
    names = [stim_name(name, each) for each in itertools.product(range(4), repeat=angles)]
    return np.array([f"{each} {qubit}\n" for each in names], object).reshape((4,) * angles)


def hidden_rates(width, parity, rng):
    """Every rate is drawn on its own, so the errors that no experiment tells apart do differ."""
    rates = {}
    for q in range(width):
        is_waiting = q < parity or (q == width - 1 and q % 2 == parity)
        rates |= {f"{a}{q}": rng.exponential(WAITING / 3 if is_waiting else GATE_ERRORS / 15) for a in "XYZ"}
    for q, a, b in itertools.product(range(width - 1), "XYZ", "XYZ"):
        rates[f"{a}{q} {b}{q + 1}"] = rng.exponential(GATE_ERRORS / 15 if q % 2 == parity else CROSSTALK / 9)
    return rates


class LayeredDevice(Backend):
    """The seed draws its noise and its shots. A layer ends at the first barrier after it."""

    name, gates = "a line", frozenset({"u", "cz"})
    takes_templates = shots_per_circuit = keeps_folds = True

    def __init__(self, width, seed):
        self.max_qubits, self.rng, self.spent = width, np.random.default_rng(seed), 0
        self.coupling = frozenset((q, q + 1) for q in range(width - 1))
        self.rates = [hidden_rates(width, parity, self.rng) for parity in (0, 1)]
        self.noise = ["".join(f"E({-np.expm1(-2 * r) / 2}) {e}\n" for e, r in each.items()) for each in self.rates]

    def run(self, circuits, shots):
        amounts, found = iter(np.broadcast_to(shots, len(circuits))), []
        for _, group in itertools.groupby(circuits, lambda each: id(each.template)):
            rows = list(group)
            template, first = rows[0].template, rows[0].binding
            table = first and dict(zip(first.names, np.array([each.binding.values for each in rows]).T, strict=True))
            steps = [
                (op.name, op.qubits, [table[each.name] if type(each) is Symbol else each for each in op.params])
                for op in template.operations
            ]
            for bits in self.outcomes(steps, list(template.measured.values()), [next(amounts) for _ in rows]):
                keys = np.full((len(bits), template.num_bits), ord("0"), np.uint8)
                keys[:, list(template.measured)] += bits
                found.append(dict(Counter(keys.view(f"S{template.num_bits}").astype(str).ravel().tolist())))
        return found

    def outcomes(self, steps, measured, shots):
        """For rows that differ only by Paulis, so that the noise flips the same bits in each."""
        lines, noisy, parity, nothing = [], [], None, np.zeros(len(shots))
        for name, qubits, params in steps:
            if name in ("barrier", "measure"):
                noisy += [] if parity is None else [self.noise[parity]]
                parity = None
                continue
            if name == "cz":
                lines.append([f"CZ {qubits[0]} {qubits[1]}\n"] * len(shots))
                parity = min(qubits) % 2
            elif params:
                quarters = tuple(np.rint(each / QUARTER + nothing).astype(int) % 4 for each in params)
                lines.append(lines_of(name, len(params), qubits[0])[quarters].tolist())
            else:
                lines.append([f"{stim_name(name, ())} {qubits[0]}\n"] * len(shots))
            noisy.append(lines[-1][0])
        reading = "M " + " ".join(map(str, measured))
        sampler = stim.Circuit("".join(noisy) + reading).compile_sampler(
            skip_reference_sample=True, seed=int(self.rng.integers(2**63))
        )
        self.spent += int(sum(shots))
        flips = np.split(sampler.sample(int(sum(shots))), np.cumsum(shots)[:-1])
        for row, own in zip(zip(*lines, strict=True) if lines else [()] * len(shots), flips, strict=True):
            bits = (own ^ stim.Circuit("".join(row) + reading).reference_sample()).astype(np.uint8)
            yield bits ^ (self.rng.random(bits.shape) < np.take(MISREADING, bits))


def there_and_back(width, layers, seed):
    """Random one-qubit Cliffords between layers of CZ, and all that undone. Z is 0 on the middle qubit, and else 1."""
    rng, fence, there, back = np.random.default_rng(seed), Operation("barrier", tuple(range(width))), [], []
    for layer in range(layers // 2):
        angles = (rng.integers(4, size=(width, 3)) * QUARTER).tolist()
        pairs = [fence, *(Operation("cz", (q, q + 1)) for q in range(layer % 2, width - 1, 2)), fence]
        there += [*(Operation("u", (q,), tuple(each)) for q, each in enumerate(angles)), *pairs]
        back = [*pairs, *(Operation("u", (q,), (-a, -c, -b)) for q, (a, b, c) in enumerate(angles)), *back]
    return Circuit(width, (*there, *back, Operation("u", (width // 2,), (QUARTER, 0.0, 0.0))))


def z_near_the_middle(width):
    """On the middle qubit's two neighbours, and then on itself."""
    return [("I" * (width // 2 + step) + "Z").ljust(width, "I") for step in (-1, 1, 0)]
