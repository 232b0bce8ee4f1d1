"""Figures of merit of patterns: gain, beamwidth, sidelobes, polarisation, phase centre, feed efficiency."""

from patterndb.analysis.metrics.arguments import available
from patterndb.analysis.metrics.dataset import metrics
from patterndb.analysis.metrics.definitions import METRICS, Metric

__all__ = ["METRICS", "Metric", "available", "metrics"]
