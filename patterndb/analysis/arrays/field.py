"""One array at one frequency with one set of weights, evaluated in any direction. Plain arrays only."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from patterndb.analysis.arrays.factor import array_factor
from patterndb.analysis.arrays.geometry import Geometry, RotationGroup
from patterndb.pattern.interpolation.folding import angles_of, unit_vectors
from patterndb.pattern.interpolation.resampling import Sampler
from patterndb.pattern.polarization import power_of


@dataclass(frozen=True)
class Directions:
    """Angles in degrees: a column and a row for a grid, else two 1-D arrays."""

    theta: np.ndarray
    phi: np.ndarray

    @classmethod
    def along(cls, vectors: np.ndarray) -> "Directions":
        """The directions of vectors (..., 3), flattened."""
        return cls(*angles_of(vectors.reshape(-1, 3)))

    @cached_property
    def triad(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """r̂, θ̂ and φ̂, each (..., 3)."""
        return unit_vectors(self.theta, self.phi)

    def sample(self, sampler: Sampler, fields: Mapping[str, np.ndarray], twist: float = 0) -> dict:
        """An element's fields in these directions, when it is turned about z by `twist`."""
        if self.theta.ndim == 2:
            return sampler.grid(fields, self.theta[:, 0], self.phi - twist)
        return sampler.at(fields, self.theta, self.phi - twist)


def turned_fields(
    sampler: Sampler, fields: Mapping[str, np.ndarray], group: RotationGroup, directions: Directions
) -> dict[str, np.ndarray]:
    """The fields of one of a group's elements, in the array's directions and unit vectors."""
    if group.is_upright:
        return directions.sample(sampler, fields, group.twist)
    radial, theta_hat, phi_hat = directions.triad
    own = Directions.along(radial @ group.rotation)
    found = {name: values.reshape(radial.shape[:-1]) for name, values in own.sample(sampler, fields).items()}
    if "e_theta" in found:
        own_theta_hat = own.triad[1].reshape(radial.shape) @ group.rotation.T
        cos, sin = (own_theta_hat * theta_hat).sum(axis=-1), (own_theta_hat * phi_hat).sum(axis=-1)
        e_theta, e_phi = found["e_theta"], found["e_phi"]
        found.update(e_theta=e_theta * cos - e_phi * sin, e_phi=e_theta * sin + e_phi * cos)
    return found


@dataclass(frozen=True)
class ArrayField:
    """`element` holds the samples that `sampler` interpolates, by name; `valid` may be among them."""

    geometry: Geometry
    sampler: Sampler
    element: Mapping[str, np.ndarray]
    wavenumber: float
    weights: np.ndarray

    def fields(self, directions: Directions) -> dict[str, np.ndarray]:
        """The array's fields, under the element's names."""
        wavevectors = self.wavenumber * directions.triad[0]
        total: dict[str, np.ndarray] = {}
        for group in self.geometry.groups:
            members = group.members
            factor = array_factor(self.geometry.positions[members], self.weights[members], wavevectors)
            for name, values in turned_fields(self.sampler, self.element, group, directions).items():
                if name == "valid":
                    total[name] = total.get(name, True) & values
                else:
                    total[name] = total.get(name, 0) + values * (
                        abs(factor) ** 2 if name == "power" else factor
                    )
        return total

    def power_in(self, directions: Directions) -> np.ndarray:
        """The total power; NaN where the element is unknown or not valid."""
        fields = self.fields(directions)
        valid = fields.pop("valid", True)
        return np.where(valid, power_of(fields), np.nan)

    def power(self, vectors: np.ndarray) -> np.ndarray:
        """The total power along unit vectors (..., 3)."""
        return self.power_in(Directions.along(vectors)).reshape(vectors.shape[:-1])
