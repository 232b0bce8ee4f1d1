"""Elements with patterns in closed form, at a frequency whose wavelength is 1 m."""

import numpy as np
import xarray as xr

from patterndb.core.constants import SPEED_OF_LIGHT
from patterndb.pattern.interpolation.folding import unit_vectors

FREQUENCY = SPEED_OF_LIGHT
THETA, PHI = np.arange(0.0, 181), np.arange(0.0, 360, 15)


def element_of(theta=THETA, phi=PHI, polarization="none", **fields):
    shape = len(theta), len(phi)
    variables = {name: (("theta", "phi"), np.broadcast_to(values, shape)) for name, values in fields.items()}
    coords = {"theta": theta, "phi": phi, "frequency": FREQUENCY}
    return xr.Dataset(variables, coords, {"quantity": "directivity", "polarization": polarization})


def dipole_fields(moment, theta, phi):
    """Fθ and Fφ of a short dipole along the unit vector `moment`."""
    _, theta_hat, phi_hat = unit_vectors(np.asarray(theta)[:, None], phi)
    return 1.5**0.5 * theta_hat @ moment + 0j, 1.5**0.5 * phi_hat @ moment + 0j


def dipole(moment=(0, 1, 0)):
    e_theta, e_phi = dipole_fields(np.array(moment), THETA, PHI)
    return element_of(polarization="y", e_theta=e_theta, e_phi=e_phi)


def cosine_power():
    """Power 4 cos θ in front and none behind, with no phase."""
    return element_of(power=4 * np.maximum(np.cos(np.radians(THETA)), 0)[:, None])


def direct_factor(positions, weights, theta, phi, wavenumber=2 * np.pi):
    radial = unit_vectors(np.asarray(theta)[:, None], phi)[0]
    return np.exp(1j * wavenumber * radial @ np.transpose(positions)) @ weights / np.linalg.norm(weights)
