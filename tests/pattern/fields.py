"""Closed-form patterns to sample and to check against."""

import numpy as np
import xarray as xr

from patterndb.pattern.interpolation.folding import unit_vectors
from patterndb.pattern.schema import conform


def offset_dipole(theta, phi):
    """A tilted dipole away from the origin: no symmetry, and smooth over both poles."""
    radial, theta_hat, phi_hat = unit_vectors(theta, phi)
    moment, phase = np.array([0.5, 0.8j, 0.3]), np.exp(1j * radial @ np.array([1.0, -0.7, 1.5]))
    return {"e_theta": theta_hat @ moment * phase, "e_phi": phi_hat @ moment * phase}


def revolution(theta, phi, order):
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    if order == 0:
        return {"e_theta": np.sin(t) * np.exp(1j * np.cos(t)), "e_phi": 0j * t}
    taper = np.sin(t) ** (order - 1) * (1 + np.cos(t)) * np.exp(1j * np.cos(t))
    return {"e_theta": taper * np.sin(order * p), "e_phi": taper * np.cos(t) ** 2 * np.cos(order * p)}


def on_grid(function, theta, phi, **coords):
    theta, phi = np.asarray(theta, float), np.asarray(phi, float)
    fields = {name: (("theta", "phi"), values) for name, values in function(theta[:, None], phi).items()}
    return conform(xr.Dataset(fields, {"theta": theta, "phi": phi, **coords}))


def error(ds, function):
    theta, phi = (angle.values for angle in xr.broadcast(ds["theta"], ds["phi"]))
    return max(np.abs(ds[name].values - exact).max() for name, exact in function(theta, phi).items())


def unpolarised(theta, phi):
    """A closed form as people write one: Fθ jumps over both poles, and Fφ bends there."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return {"e_theta": (2 + np.cos(t)) * np.exp(1j * np.cos(t)), "e_phi": np.sin(t) * np.cos(p) + 0j}
