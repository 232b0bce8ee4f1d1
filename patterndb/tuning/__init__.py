"""Solving again to measure or improve a study: `check` and `refine`."""
