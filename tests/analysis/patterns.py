"""Patterns written down in closed form, for the tests of analysis."""

import numpy as np
import xarray as xr

from patterndb.core.constants import SPEED_OF_LIGHT

FREQUENCY = 10e9
WAVELENGTH = SPEED_OF_LIGHT / FREQUENCY
THETA = np.arange(0.0, 181.0)
EIGHT_CUTS = np.arange(0.0, 360.0, 45.0)
SPHERE = np.arange(0.0, 360.0, 5.0)


def pattern(fields, theta=THETA, phi=SPHERE, polarization="y", order=None, quantity="realized gain"):
    """A dataset from `fields(theta, phi)`, in radians: a pair (Fθ, Fφ) or a dict of variables."""
    theta, phi = np.asarray(theta, dtype=float), np.asarray(phi, dtype=float)
    values = fields(np.radians(theta)[:, None], np.radians(phi)[None, :])
    if not isinstance(values, dict):
        values = {"e_theta": values[0] + 0j, "e_phi": values[1] + 0j}
    shape = (theta.size, phi.size)
    ds = xr.Dataset(
        {name: (("theta", "phi"), np.broadcast_to(value, shape).copy()) for name, value in values.items()},
        {"theta": theta, "phi": phi, "frequency": FREQUENCY},
        {"polarization": polarization, "quantity": quantity},
    )
    return ds if order is None else ds.assign_coords(azimuthal_order=order)


def round_horn(e_plane, h_plane=None, theta=THETA, phi=EIGHT_CUTS, order=1):
    """A y-polarised body of revolution with the given principal planes, functions of θ in radians."""
    h_plane = h_plane or e_plane
    return pattern(lambda t, p: (e_plane(t) * np.sin(p), h_plane(t) * np.cos(p)), theta, phi, order=order)


def co_polar(shape, theta=THETA, phi=SPHERE):
    """A y-polarised pattern without cross-polarisation, whose co-polar field is `shape(theta, phi)`."""
    return pattern(lambda t, p: (shape(t, p) * np.sin(p), shape(t, p) * np.cos(p)), theta, phi)


def front(power):
    """cos^power θ in front, zero behind."""
    return lambda t: np.where(t < np.pi / 2, np.abs(np.cos(t)) ** power, 0.0)


def huygens(t):
    return (1 + np.cos(t)) / 2


def scattered(ds):
    """The same samples along a `direction` dimension."""
    return ds.stack(direction=("theta", "phi")).reset_index("direction")


def no_computing(graph, keys, **options):
    """A Dask scheduler for code that must stay lazy."""
    raise AssertionError("something was computed")
