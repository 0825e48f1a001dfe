"""What selection by symmetry is worth, on a chain that conserves particles and on H4."""

import warnings
from unittest import mock

import numpy as np

from sqem_core import execute, noise
from tests import molecules
from tests.chains import chain
from tests.circuits import z_strings

NOISE = noise.Model(two_qubit=noise.depolarizing(0.008, 2), readout=0.01)
SHOTS, SEEDS = 10**5, 6


def error(circuit, observable, **options):
    ideal = execute(circuit, observable=observable).value
    runs = [execute(circuit, shots=SHOTS, observable=observable, noise=NOISE, seed=s, **options) for s in range(SEEDS)]
    return np.sqrt(np.mean([(run.value - ideal) ** 2 for run in runs]))


def main():
    print("| circuit | bare | symmetry | default | default without it on offer |\n|---|---|---|---|---|")
    for name, *case in (
        ("chain", chain(6, 8, seed=5), z_strings(6)),
        ("H4", molecules.ansatz(8), molecules.hamiltonian("H4")),
    ):
        errors = [error(*case, protocol="none"), error(*case, protocol="none", passes=["symmetry"]), error(*case)]
        with mock.patch("sqem_symmetry._offer.offers", return_value=[]):
            errors.append(error(*case))
        print(f"| {name} | {' | '.join(f'{each:.4f}' for each in errors)} |", flush=True)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
