"""Radiation from rectangular guides and horns.

Lengths are multiplied by the wavenumber, the impedance of free space is 1, angles are in degrees and the
time factor is exp(+jωt). A far field is the pair (F_θ, F_φ), and |F_θ|² + |F_φ|² is realized gain.
The guide's half width `b` lies along x and its half height `d` along y.
"""
