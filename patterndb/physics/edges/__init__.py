"""Acoustic edge waves of a wedge, and scattering by flat plates built from them."""
