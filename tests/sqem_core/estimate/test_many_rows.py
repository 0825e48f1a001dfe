"""A sample too large to keep a number for each row and term gives the same figures in far less memory."""

import tracemalloc

import numpy as np
import pytest

from sqem_core.estimate import Estimate, Evidence, Layout, Sample
from sqem_readout import Readout

ROWS, WIDTH = 40_000, 40
LAYOUT = Layout(tuple(range(WIDTH)), (False,) * WIDTH)


def corrected(rows, frequencies):
    flips = np.random.default_rng(1).random((2, 500, WIDTH)) < [[[0.02]], [[0.95]]]
    calibrations = [Sample(each.astype(np.uint8), np.full(500, 1 / 500), 500) for each in flips]
    return Readout().combine([Evidence(each, LAYOUT) for each in (Sample(rows, frequencies, ROWS), *calibrations)])


def test_values_and_errors_are_those_of_the_same_shots_counted_up():
    rows = np.zeros((ROWS, WIDTH), np.uint8)
    rows[:, :3] = np.random.default_rng(0).random((ROWS, 3)) < 0.2
    distinct, counts = np.unique(rows, axis=0, return_counts=True)
    many, few = (
        tuple(each.expectation([0, 1]) / each.expectation([1, 2]) + 0.5 * each.expectation([0]))
        for each in (corrected(rows, np.full(ROWS, 1 / ROWS)), corrected(distinct, counts / ROWS))
    )
    assert many == pytest.approx(few, rel=1e-9)


def test_terms_take_no_memory_for_each_row():
    evidence = corrected(
        np.random.default_rng(0).integers(2, size=(ROWS, WIDTH), dtype=np.uint8), np.full(ROWS, 1 / ROWS)
    )
    tracemalloc.start()
    terms = [evidence.expectation([bit]) for bit in range(WIDTH)]
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 4 * evidence.sample.frequencies.nbytes
    independent = (WIDTH / ROWS) ** 0.5
    assert Estimate.linear((1.0, each) for each in terms).standard_error > independent
