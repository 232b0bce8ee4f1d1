"""How far two datasets differ, on the design points and angles that they share."""

from patterndb.analysis.compare.alignment import LevelsDiffer
from patterndb.analysis.compare.differences import compare, difference_db

__all__ = ["LevelsDiffer", "compare", "difference_db"]
