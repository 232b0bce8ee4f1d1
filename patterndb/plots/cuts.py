"""One design point's pattern as lines and images, in plain arrays that any plotting library can draw.

A cut is named by a key: `E`, `H`, `D` (between them), `incidence`, `across`, `phi30` or the cone `theta90`.
"""

import math
import re
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from patterndb.core.errors import InputError, short_repr
from patterndb.core.units import NUMBER
from patterndb.pattern.interpolation.folding import fold_theta, wrap_phi
from patterndb.pattern.interpolation.gridded import GridSampler
from patterndb.pattern.interpolation.resampling import Sampler, known_order, sampler_of
from patterndb.pattern.polarization import ORTHOGONAL, decibels, project, reference_polarization

FIELDS = ("e_theta", "e_phi", "amplitude", "power", "co", "cross", "rhcp", "lhcp")
_NAMED = {
    "E": ("E plane", 0.0),
    "H": ("H plane", 90.0),
    "D": ("Diagonal plane", -45.0),
    "incidence": ("Plane of incidence", 0.0),
    "across": ("Transverse plane", 90.0),
}
_DEEPEST_NULL = 120.0  # dB under the peak: a true null is drawn down to here, and has no phase
_SPIKE = 20.0  # dB over the samples around: no lobe that the grid resolves rises so steeply
_MAX_LISTED_CUTS = 36

#: Along a cut: its angle, φ, and the fields.
_Samples = tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]


class Line(NamedTuple):
    """Values over one variable. NaN is a gap."""

    x: np.ndarray
    y: np.ndarray
    valid: np.ndarray

    def solid(self) -> np.ndarray:
        """The values where the method holds."""
        return np.where(self.valid, self.y, np.nan)

    def dashed(self) -> np.ndarray:
        """The others, with one more sample at each end so that the two parts join."""
        outside = np.pad(~self.valid & np.isfinite(self.y), 1)
        return np.where(outside[:-2] | outside[1:-1] | outside[2:], self.y, np.nan)

    def broken_at_wraps(self) -> "Line":
        """A phase, with a gap wherever it wraps round."""
        jumps = np.flatnonzero(np.abs(np.diff(self.y)) > 180) + 1
        return Line(*(np.insert(a, jumps, np.nan if a is self.y else a[jumps]) for a in self))


class Image(NamedTuple):
    """Values of shape (y, x) on two even axes."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    valid: np.ndarray


class Scale(NamedTuple):
    """The levels that a plot spans, in dB."""

    floor: float
    top: float

    @classmethod
    def under(cls, peak: float, span: float) -> "Scale":
        """From the next multiple of 5 dB, so that it seldom moves."""
        top = 5.0 * math.ceil(peak / 5 - 1e-6) if math.isfinite(peak) else 0.0
        return cls(top - span, top)

    def radius(self, level: np.ndarray) -> np.ndarray:
        """0 at the floor and below it, 1 at the top."""
        return np.clip((level - self.floor) / (self.top - self.floor), 0, 1.04)

    def rings(self) -> np.ndarray:
        """The levels of a polar plot's rings, from the outside in."""
        span = self.top - self.floor
        step = next((step for step in (1, 2, 5, 10, 20) if span / step <= 6), span / 4)
        return np.arange(self.top, self.floor + step / 100, -step)


def polar_xy(angle: ArrayLike, radius: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """A polar plot's coordinates: 0° is up, and angles grow clockwise."""
    return radius * np.sin(np.radians(angle)), radius * np.cos(np.radians(angle))


def u_v_grid(size: int, widest: float = 90) -> tuple[np.ndarray, ...]:
    """A square grid's axis, which of its cells are directions, and the θ and φ of those."""
    axis = np.linspace(-1, 1, size) * math.sin(math.radians(widest))
    u, v = np.meshgrid(axis, axis)
    visible = np.hypot(u, v) <= 1
    return axis, visible, *np.degrees([np.arcsin(np.hypot(u, v)[visible]), np.arctan2(v, u)[visible]])


def has_pattern(ds: xr.Dataset) -> bool:
    """Whether a dataset holds results over angle, in any basis."""
    return "theta" in ds.coords and "phi" in ds.coords and any(name in ds for name in FIELDS)


class Pattern:
    """The pattern of one design point: fields, an amplitude or a power, on a grid or scattered."""

    def __init__(self, ds: xr.Dataset) -> None:
        self.ds = ds
        self.quantity = str(ds.attrs.get("quantity", "raw field"))
        amplitude = ds.variables.get("amplitude")
        self.field_unit = "1" if amplitude is None else str(amplitude.attrs.get("units") or "1")
        self.polarization = reference_polarization(ds)
        self._theta, self._phi = (np.atleast_1d(ds.variables[name].values) for name in ("theta", "phi"))
        self.is_scattered = "direction" in ds.dims
        self.fields = {name: self._array(name) for name in FIELDS if name in ds.variables}
        self.valid = self._array("valid") if "valid" in ds.variables else np.ones(self._shape, bool)
        order = ds.variables["azimuthal_order"].values if "azimuthal_order" in ds.variables else None
        self._order = known_order(order)
        self._cuts: dict[str, _Samples] = {}

    @cached_property
    def peak(self) -> float:
        """The highest finite total level in dB, among the valid angles if there are any; else NaN."""
        level = decibels(self._power(self.fields))
        finite = np.isfinite(level)
        chosen = finite & self.valid if (finite & self.valid).any() else finite
        return float(level[chosen].max()) if chosen.any() else math.nan

    @cached_property
    def top(self) -> float:
        """The level that a plot should reach: the peak, unless that is a spike beside a true pole."""
        level = decibels(self._power(self.fields))
        may_have_poles = "amplitude" in self.fields or not np.isfinite(level).all()
        if self.is_scattered or len(level) < 30 or not may_have_poles:
            return self.peak
        sustained = sliding_window_view(level, (3, min(3, level.shape[1]))).min(axis=(-2, -1))
        highest = float(sustained[np.isfinite(sustained)].max(initial=-np.inf))
        return highest if -np.inf < highest < self.peak - _SPIKE else self.peak

    @property
    def components(self) -> list[str]:
        """What these data can show. A power has no phase, and a scalar no polarisation."""
        if "e_theta" in self.fields:
            return ["total", "co", "cross", "rhcp", "lhcp", "e_theta", "e_phi", "phase"]
        pair = [name for name in self.fields if name not in ("amplitude", "power")]
        return ["total", *pair, *([] if "power" in self.fields else ["phase"])]

    @cached_property
    def widest_theta(self) -> float:
        """How far from +z the samples reach."""
        return float(fold_theta(self._theta)[0].max())

    def locate(self, key: str) -> tuple[str, float]:
        """The angle that a cut holds fixed, `phi` or `theta`, and its value."""
        if key in _NAMED:
            if key in ("incidence", "across"):
                start = float(self.ds["incidence_phi"]) if "incidence_phi" in self.ds.coords else 0.0
                return "phi", (start + _NAMED[key][1]) % 360
            return "phi", ((0.0 if self.polarization == "x" else 90.0) + _NAMED[key][1]) % 180
        match = re.fullmatch(rf"(phi|theta)(-?{NUMBER})", key)
        if match and math.isfinite(angle := float(match[2])):
            return match[1], angle
        raise InputError(
            f"There is no cut {short_repr(key)}. Give E, H, D, a number (φ), or theta90 for a cone."
        )

    def title(self, key: str) -> str:
        """A cut in words: `E plane, φ = 90°`."""
        fixed, angle = self.locate(key)
        place = f"{'φ' if fixed == 'phi' else 'θ'} = {angle:g}°"
        if key in _NAMED:
            return f"{_NAMED[key][0]}, {place}"
        return f"{'Plane' if fixed == 'phi' else 'Cone'} {place}"

    def cuts(self) -> list[str]:
        """The cuts to offer, the principal ones first."""
        if "incidence_phi" in self.ds.coords:
            named = ["incidence", "across"]
        else:
            named = ["E", "H", "D"] if self.ds.attrs.get("polarization") in ("x", "y") else []
        planes = {0.0, 90.0, *np.arange(0.0, 180, 15), *_if_few(self._phi % 180)}
        cones = {*np.arange(15.0, min(self.widest_theta + 1, 180), 15), *_if_few(self._theta, 8)} - {0, 180}
        keys = [f"phi{angle:g}" for angle in sorted(planes)] + [f"theta{angle:g}" for angle in sorted(cones)]
        return list(dict.fromkeys(named + keys))

    def principal_cuts(self) -> list[str]:
        """The two most usual cuts along which there are data; only one, if the data hold no other."""
        offered = self.cuts()
        usual: list[str] = [
            key for key in ("E", "H", "incidence", "across", "phi0", "phi90") if key in offered
        ]
        found: dict[tuple[str, float], str] = {}
        for key in (*usual, *offered):
            known = np.isfinite(self.line(key).y)
            if (known[1:] & known[:-1]).any():
                found.setdefault(self.locate(key), key)
            if len(found) == 2:
                break
        return list(found.values()) or usual[:2]

    def angles(self, key: str) -> np.ndarray:
        """The angles of a cut, within ±180°. A plane is drawn through the stored values of θ."""
        if self.locate(key)[0] == "theta":
            return np.linspace(-180, 180, 361 if self.is_scattered or len(self._phi) <= 360 else 1441)
        if self.is_scattered:
            return np.linspace(-self.widest_theta, self.widest_theta, 721)
        rows = np.unique(fold_theta(self._theta)[0].round(8))
        gap = [] if rows[0] == 0 else [0.0]  # a gap, unless the samples carry on over the pole
        return np.concatenate([-rows[rows > 0][::-1], gap, rows])

    def line(self, key: str, component: str = "total", angles: np.ndarray | None = None) -> Line:
        """A cut's level in dB, or its phase in degrees. Negative θ lies in the half-plane φ + 180°."""
        if angles is not None and not np.array_equal(angles, self.angles(key)):
            x, phi, found = self._sample_cut(key, angles)
        elif key in self._cuts:
            x, phi, found = self._cuts[key]
        else:
            x, phi, found = self._cuts[key] = self._sample_cut(key, self.angles(key))
        return Line(x, self._read(found, phi, component), self._validity(found))

    def on_grid(self, theta: np.ndarray, phi: np.ndarray, component: str) -> tuple[np.ndarray, np.ndarray]:
        """The values on θ × φ, NaN where the samples do not reach, and where they are valid."""
        found = self._sampler.grid(self._sampled, theta, phi)
        return self._read(found, phi, component), self._validity(found)

    def theta_phi(self, component: str = "total") -> Image:
        """A map with φ across and θ upward."""
        rows = 91 if self.is_scattered else int(np.clip(len(self._theta), 91, 361))
        columns = 181 if self.is_scattered or len(self._phi) <= 181 else 361
        theta, phi = np.linspace(0, self.widest_theta or 180, rows), np.linspace(0, 360, columns)
        return Image(phi, theta, *self.on_grid(theta, phi, component))

    def u_v(self, component: str = "total", size: int = 121) -> Image:
        """A map of the front hemisphere over u = sin θ cos φ and v = sin θ sin φ."""
        axis, visible, theta, phi = u_v_grid(size, min(self.widest_theta or 90, 90))
        found = self._sampler.at(self._sampled, theta, phi)
        values, valid = np.full(visible.shape, np.nan), np.ones(visible.shape, bool)
        values[visible], valid[visible] = self._read(found, phi, component), self._validity(found)
        return Image(axis, axis, values, valid)

    def samples(self, component: str = "total") -> tuple[np.ndarray, ...]:
        """θ, φ, the value and its validity in each stored direction, flattened."""
        theta = self._theta if self.is_scattered else self._theta[:, None]
        parts = np.broadcast_arrays(
            theta, self._phi, self._read(self.fields, self._phi, component), self.valid
        )
        return tuple(part.ravel() for part in parts)

    @cached_property
    def _sampler(self) -> Sampler:
        return sampler_of(self.ds, self._order)

    @property
    def _shape(self) -> tuple[int, ...]:
        return (len(self._theta),) if self.is_scattered else (len(self._theta), len(self._phi))

    @cached_property
    def _sampled(self) -> dict[str, np.ndarray]:
        return self.fields if self.valid.all() else {**self.fields, "valid": self.valid}

    def _sample_cut(self, key: str, x: np.ndarray) -> _Samples:
        fixed, angle = self.locate(key)
        if fixed == "theta":
            found = self._sampler.grid(self._sampled, np.array([angle]), x)
            return x, x, {name: values[0] for name, values in found.items()}
        rows, row = np.unique(np.abs(x), return_inverse=True)
        halves, half = np.array([angle, angle + 180]), (x < 0).astype(int)
        found = self._on_stored_rows(rows, halves) or self._sampler.grid(self._sampled, rows, halves)
        return x, halves[half], {name: values[row, half] for name, values in found.items()}

    def _on_stored_rows(self, theta: np.ndarray, phi: np.ndarray) -> dict[str, np.ndarray] | None:
        """The usual case of a slider's move, which needs no interpolation in θ; None in any other."""
        sampler = self._sampler
        if not isinstance(sampler, GridSampler) or self._order is None or "e_theta" not in self.fields:
            return None
        if not np.array_equal(theta, sampler.folded.theta):
            return None
        rings = {name: sampler.folded.arrange(name, values.ravel()) for name, values in self._sampled.items()}
        found = {name: sampler.along_phi(name, values, wrap_phi(phi)) for name, values in rings.items()}
        return found if np.isfinite(found["e_theta"] + found["e_phi"]).all() else None

    def _array(self, name: str) -> np.ndarray:
        variable = self.ds.variables[name]
        dims = ("direction",) if self.is_scattered else ("theta", "phi")
        if variable.dims != dims:
            variable = variable.set_dims(dict(zip(dims, self._shape, strict=True)))
        values = np.asarray(variable.values)
        return values.astype(bool) if name == "valid" else np.where(np.isfinite(values), values, np.nan)

    def _validity(self, found: dict[str, np.ndarray]) -> np.ndarray:
        return found["valid"] if "valid" in found else np.ones(next(iter(found.values())).shape, bool)

    def _power(self, fields: dict[str, np.ndarray]) -> np.ndarray:
        if "power" in fields:
            return fields["power"]
        return np.sum([np.abs(fields[name]).astype(float) ** 2 for name in self.fields], axis=0)

    def _read(self, fields: dict[str, np.ndarray], phi: np.ndarray, component: str) -> np.ndarray:
        if component not in self.components:
            return np.full(next(iter(fields.values())).shape, np.nan)
        lowest = self.peak - _DEEPEST_NULL
        if component == "total":
            return np.maximum(decibels(self._power(fields)), lowest)
        field = self._field(fields, phi, component)
        level = decibels(np.abs(field).astype(float) ** 2)
        if component == "phase":
            return np.where(level > lowest, np.angle(field, deg=True), np.nan)
        return np.maximum(level, lowest)

    def _field(self, fields: dict[str, np.ndarray], phi: np.ndarray, component: str) -> np.ndarray:
        if "e_theta" not in fields or component in fields:
            return fields[component if component in fields else next(iter(self.fields))]
        along = {"co": self.polarization, "phase": self.polarization, "cross": ORTHOGONAL[self.polarization]}
        return project(fields["e_theta"], fields["e_phi"], phi, along.get(component, component))


def angle_label(fixed: str) -> str:
    """The axis along a cut that holds the angle `fixed` constant."""
    return "Angle from the axis, θ (°)" if fixed == "phi" else "Azimuth, φ (°)"


def _if_few(angles: np.ndarray, most: int = _MAX_LISTED_CUTS) -> list[float]:
    different = np.unique(np.round(angles, 6))
    return different.tolist() if len(different) <= most else []
