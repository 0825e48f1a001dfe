import os
import time

import pytest

# The tests run in parallel processes, which threaded linear algebra would only slow down.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture
def no_waiting(monkeypatch):
    """The vendors' clients and our own retries pause between requests, which a stand-in does not need."""
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
