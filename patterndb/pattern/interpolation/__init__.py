"""Interpolation in angle: a pattern in directions other than those sampled."""
