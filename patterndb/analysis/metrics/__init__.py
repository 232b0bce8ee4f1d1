"""Figures of merit of patterns: gain, beamwidth, sidelobes, polarisation, phase centre, feed efficiency."""

from patterndb.analysis.metrics.dataset import metrics
from patterndb.analysis.metrics.names import METRICS, Metric, available

__all__ = ["METRICS", "Metric", "available", "metrics"]
