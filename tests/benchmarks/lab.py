"""The default against other techniques, on the lab tutorial's trap: `python -m tests.benchmarks.lab`."""

import contextlib
import io
import itertools

from sqem_scaling import ZNE, Rescale
from tests.shared_files import CHECKOUT
from tests.test_docs import blocks, text_of

SEEDS = range(1, 6)


def settings():
    yield ["cdr"]
    for factor, fold, mirror in itertools.product((1.5, 2, 3, 5), (0.2, 0.5), (0.04, 0.2)):
        yield [Rescale(mirror), ZNE((1, factor), (1 - fold, fold))]
    yield [Rescale(0.1), ZNE((1, 3, 5), (0.5, 0.25, 0.25))]
    yield [Rescale(0.4), ZNE((1, 2), (0.5, 0.5))]
    yield [Rescale(0.2), ZNE((1, 2), (0.3, 0.7))]


if __name__ == "__main__":
    tutorial = {}
    with contextlib.redirect_stdout(io.StringIO()):
        for _, code, _ in blocks(text_of(CHECKOUT / "docs" / "tutorial-lab.md")):
            exec(code, tutorial)
    runs, rms_error = tutorial["runs"], tutorial["rms_error"]
    by_default = runs(SEEDS)
    print(f"{rms_error(by_default):.4f} default", [result.options["protocol"] for result in by_default], flush=True)
    print(f"{rms_error(runs(SEEDS, protocol='echo', passes=['readout'])):.4f} echo verification")
    for passes in settings():
        print(f"{rms_error(runs(SEEDS, protocol='none', passes=[*passes, 'readout'])):.4f}", passes, flush=True)
