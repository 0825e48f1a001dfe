"""Other ways to spend SQEM's shots, on the tuning circuits: `python -m tests.benchmarks.variants`.

Each error is the exact bias and the shot noise at 10^5 shots together, as the RMS over Z and neighbouring ZZ.
"""

import warnings
from dataclasses import replace

import numpy as np

from sqem_core import execute
from tests.benchmarks.families import TUNING
from tests.circuits import z_strings

SHOTS, NOISE = 10**5, "two_qubit=depolarizing:0.002"


def with_shots(result):
    record = result.analysis.record
    pairs = zip(record.pieces, record.recipe.shares(), strict=True)
    pieces = [(replace(own, sample=replace(own.sample, shots=round(SHOTS * share))),) for (own,), share in pairs]
    return type(result.analysis)(replace(record, pieces=tuple(pieces), shots=SHOTS))


def verified(result):
    return with_shots(result).estimates


def unverified(result):
    """The control is read before U† runs, so ignoring the auxiliary is just as if there were no U†."""
    (outcome,) = with_shots(result).outcomes
    evidence, sign = outcome.evidence, outcome.evidence.layout.factors()[:1]
    terms = sorted(outcome.reading.terms, key=lambda term: term.coefficients)
    return [evidence.mean([*sign, *evidence.parity(term.bits)]) / evidence.mean(sign) for term in terms]


VARIANTS = {
    "zero auxiliary, verified": ({"passes": ["reference", "unfold"]}, verified),
    "the same, with the unverified shots too": ({"passes": ["reference", "unfold", "recycle"]}, verified),
    "mixed auxiliary, verified": ({"passes": ["mix", "reference", "unfold"]}, verified),
    "mixed auxiliary, no U†": ({"passes": ["mix", "reference"]}, unverified),
    "echo verification": ({"protocol": "echo"}, verified),
}


def error(circuit, options, estimates):
    strings = z_strings(circuit.num_qubits)
    found = estimates(execute(circuit, noise=NOISE, observable=strings, **options))
    pairs = zip(found, execute(circuit, observable=strings).value, strict=True)
    return np.sqrt(np.mean([(each.value - ideal) ** 2 + each.standard_error**2 for each, ideal in pairs]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| variant | 100 gates | 200 gates | 400 gates |\n|---|---|---|---|")
    for name, variant in VARIANTS.items():
        errors = [[error(make(3, gates), *variant) for make in TUNING.values()] for gates in (100, 200, 400)]
        print(f"| {name} | " + " | ".join(f"{each:.4f}" for each in np.exp(np.log(errors).mean(axis=1))) + " |")
