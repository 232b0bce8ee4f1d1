"""Metrics, comparison, design search and arrays."""
