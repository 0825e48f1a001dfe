"""From counts to estimates with error bars. It touches no backend."""

from sqem_core.estimate._assessment import Assessment, Exposure
from sqem_core.estimate._estimate import Estimate
from sqem_core.estimate._evidence import Evidence, nearest_distribution, walsh_transform, weighted_sum
from sqem_core.estimate._layout import Check, Factor, Layout, product
from sqem_core.estimate._sample import Sample, bit_rows, tally

__all__ = [
    "Assessment",
    "Check",
    "Estimate",
    "Evidence",
    "Exposure",
    "Factor",
    "Layout",
    "Sample",
    "bit_rows",
    "nearest_distribution",
    "product",
    "tally",
    "walsh_transform",
    "weighted_sum",
]
