import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from sqem_core import SqemError, lower
from sqem_core.support import LIMITS
from sqem_twirling import Twirl
from tests.shared_files import CHECKOUT

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
from sqem_core import SqemError, execute, lower
circuit = "qreg q[2]; h q[0]; cx q[0], q[1];"
for options in ({"branches": 10**9}, {"levels": 40}, {"levels": 10**9}, {"branches": [100] * 5}):
    for call in (lambda: lower(circuit, "qasm", **options), lambda: execute(circuit, noise="dephasing:0.1", **options)):
        try:
            call()
        except SqemError as error:
            print(error)
"""


def test_huge_options_are_refused_within_two_gigabytes():
    pytest.importorskip("resource")
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True, check=True)
    named = ("branches in a circuit", "levels in a circuit", "levels", "qubits")
    for line, name in zip(done.stdout.splitlines(), [name for name in named for _ in range(2)], strict=True):
        assert f"too many {name}: " in line
        assert f"the limit is {LIMITS[name]:,}" in line


def test_the_manual_states_every_limit():
    page = (CHECKOUT / "docs" / "limits.md").read_text(encoding="utf-8")
    assert not [name for name, most in LIMITS.items() if f"| {name} | {most:,} |" not in page]


@pytest.mark.parametrize("branches", [2, 3])
def test_a_loops_copies_are_counted_before_it_is_unrolled(branches):
    """Reading would divide by zero long before it reached the limit."""
    loop = "qubit q; for int i in [1:1000000] { h q; rx(1 / (i - 50000)) q; }"
    with pytest.raises(SqemError, match=f"{2 * branches - 1} copies of each: too many operations"):
        lower(loop, "qasm", branches=branches)


def test_too_many_twirls_are_refused():
    with pytest.raises(SqemError, match="too many twirls"):
        Twirl(circuits=10**9)


@pytest.mark.parametrize("width", [20, 70])
def test_many_wide_outcomes_are_weighed_like_few(width):
    job = lower(f"qreg q[{width}]; h q;", "qasm", selection="probabilistic")
    rng = np.random.default_rng(1)
    rows = np.hstack([rng.integers(0, 2, (12_000, width)), rng.random((12_000, width + 1)) < 0.01])
    keys = ["".join(map(str, row)) for row in rows.tolist()]
    kept = Counter(key[:width] for key in keys if "1" not in key[width:])
    result = job.combine([dict(Counter(keys))])
    assert list(result.counts.items()) == sorted(kept.items())
    assert result.probabilities == pytest.approx({key: count / kept.total() for key, count in kept.items()})
