"""Arrays of identical, uncoupled elements: layouts, weights, patterns and their figures of merit."""

from patterndb.analysis.arrays.gratings import grating_lobes
from patterndb.analysis.arrays.layouts import LATTICES, Layout, lattice, read_layout
from patterndb.analysis.arrays.metrics import ARRAY_METRICS, array_metrics
from patterndb.analysis.arrays.patterns import array_pattern
from patterndb.analysis.arrays.weights import TAPERS, steer, taper

__all__ = [
    "ARRAY_METRICS",
    "LATTICES",
    "TAPERS",
    "Layout",
    "array_metrics",
    "array_pattern",
    "grating_lobes",
    "lattice",
    "read_layout",
    "steer",
    "taper",
]
