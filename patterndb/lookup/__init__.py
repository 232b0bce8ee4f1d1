"""Interpolation over a design space. `lookup.Lookup.__call__` shows the steps."""
