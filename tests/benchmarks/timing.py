"""Timing that holds up on a machine with other work: the best of several runs, by the clock."""

import time


def best_time(work, budget=2.0, most=200, clock=time.perf_counter):
    """The least seconds that `work` took, and what it gave. It runs at least twice unless once takes long."""
    times = []
    while not times or (sum(times) < budget and len(times) < most):
        start = clock()
        found = work()
        times.append(clock() - start)
    return min(times), found
