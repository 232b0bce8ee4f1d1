"""A still picture of an array: its cuts in the plane of scan, a u-v map and its layout."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from patterndb.analysis.arrays import Layout, array_pattern
from patterndb.core.errors import ValidityWarning
from patterndb.core.units import format_quantity, natural_unit
from patterndb.pattern.interpolation.folding import angles_of
from patterndb.pattern.polarization import level_db
from patterndb.pattern.schema import wavenumbers
from patterndb.plots.colours import MUTED, PLANES, RULE

_RANGE_DB = 60
_MAX_CUTS = len(PLANES)


def array_figure(element: xr.Dataset, layout: Layout, weights: xr.DataArray, title: str) -> Figure:
    """For an element at one design point and frequency, and weights from `steer` along `scan_theta`."""

    def level(steered: xr.DataArray, **angles: Any) -> xr.DataArray:
        with warnings.catch_warnings(action="ignore", category=ValidityWarning):  # gaps show as gaps
            ds = array_pattern(element, layout.positions, steered, rotations=layout.rotations, **angles)
        return level_db(ds).where(ds["valid"]).clip(min=-300)

    figure = Figure(figsize=(13, 7), layout="constrained")
    panels = figure.subplot_mosaic([["cuts", "map"], ["cuts", "layout"]], width_ratios=[1.7, 1])
    lobes = np.linalg.norm(np.ptp(layout.positions, axis=0)) * float(wavenumbers(element)) / (2 * np.pi)
    shown = np.unique(np.linspace(0, weights.sizes["scan_theta"] - 1, _MAX_CUTS).round().astype(int))
    phi, reach = float(weights["scan_phi"]), 90 if abs(weights["scan_theta"]).max() < 90 else 180
    theta = np.linspace(-reach, reach, int(np.clip(60 * lobes, 1441, 100_001)))
    cuts = level(weights.isel(scan_theta=shown), theta=theta, phi=phi)
    top = float(np.nan_to_num(cuts.max()))
    unit = "dBi" if cuts.attrs.get("long_name") == "array gain" else "dB"
    label = f"{str(cuts.attrs.get('long_name', 'level')).capitalize()} ({unit})"
    _draw_cuts(panels["cuts"], cuts, top, label)
    last = weights.isel(scan_theta=-1)
    _draw_map(panels["map"], lambda **angles: level(last, **angles), lobes, top, label)
    panels["map"].set_title(f"Steered to θ = {float(last['scan_theta']):g}°")
    _draw_layout(panels["layout"], layout.positions, np.abs(last.values))
    frequency = format_quantity(float(element["frequency"]), "Hz")
    figure.suptitle(f"{len(layout.positions):,} × {title} at {frequency}; coupling ignored", parse_math=False)
    return figure


def _draw_cuts(panel: Axes, cuts: xr.DataArray, top: float, label: str) -> None:
    for cut, colour in zip(cuts.transpose("scan_theta", ...), PLANES, strict=False):
        panel.plot(cut["theta"], cut, color=colour, linewidth=1.2, label=f"{float(cut['scan_theta']):g}°")
    reach = float(cuts["theta"].max())
    panel.set(xlabel="θ (°)", ylabel=label, title=f"Cut φ = {float(cuts['phi']):g}°")
    panel.set(xlim=(-reach, reach), xticks=np.linspace(-reach, reach, 7), ylim=(top - _RANGE_DB, top + 3))
    panel.grid(color=RULE)
    panel.legend(title="Steered to", loc="upper left")


def _draw_map(panel: Axes, level: Any, lobes: float, top: float, label: str) -> None:
    axis = np.linspace(-1, 1, int(np.clip(8 * lobes, 201, 601)))
    u, v = np.meshgrid(axis, axis)
    visible = u**2 + v**2 <= 1
    u, v = u[visible], v[visible]
    theta, phi = angles_of(np.column_stack([u, v, np.sqrt(np.maximum(1 - u**2 - v**2, 0))]))
    image = np.full(visible.shape, np.nan)
    image[visible] = level(
        theta=xr.DataArray(theta, dims="direction"), phi=xr.DataArray(phi, dims="direction")
    )
    drawn = panel.imshow(image, origin="lower", extent=(-1, 1, -1, 1), vmin=top - _RANGE_DB, vmax=top)
    panel.set(xlabel="u = sin θ cos φ", ylabel="v = sin θ sin φ")
    panel.figure.colorbar(drawn, ax=panel, label=label)


def _draw_layout(panel: Axes, positions: np.ndarray, amplitudes: np.ndarray) -> None:
    unit, size = natural_unit(positions, "m")
    places, is_fed = positions[:, :2] / size, amplitudes > 0
    style: dict[str, Any] = {"s": np.clip(8000 / len(places), 1, 60), "rasterized": len(places) > 5000}
    x, y = places[is_fed].T
    drawn = panel.scatter(x, y, c=amplitudes[is_fed] / amplitudes.max(), vmin=0, vmax=1, **style)
    panel.scatter(*places[~is_fed].T, marker="x", color=MUTED, **style)
    panel.set(
        xlabel=f"x ({unit})", ylabel=f"y ({unit})", title="Elements" if is_fed.all() else "Elements; × is off"
    )
    panel.set_aspect("equal", adjustable="datalim")
    panel.figure.colorbar(drawn, ax=panel, label="Relative amplitude")
