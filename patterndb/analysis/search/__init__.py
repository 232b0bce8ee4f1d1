"""Searching a stored dataset for the designs that meet conditions on their metrics."""

from patterndb.analysis.search.finding import find
from patterndb.analysis.search.names import Searchable, searchable
from patterndb.analysis.search.ranking import pareto_front

__all__ = ["Searchable", "find", "pareto_front", "searchable"]
