"""Interpolation over stored chunks."""
