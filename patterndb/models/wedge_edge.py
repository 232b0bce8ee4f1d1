"""The elementary edge wave of an acoustically soft or hard wedge."""

import math

import numpy as np
from numpy.typing import NDArray

from patterndb.core.errors import NotApplicable
from patterndb.solvers.registry import add_method
from patterndb.solvers.spec import DesignPoint, Model, Modes, NamedHook, Outline, parameter, parameters_of

_GRAZING = 1e-6  # degrees
_LEAST_RANGE = 10.0  # of kR sin²β, on the cone


class Edge(DesignPoint):
    wedge_angle: float = parameter("deg", "Angle filled by the fluid; 360 is a half-plane", sign="any")
    incidence_theta: float = parameter("deg", "Angle from the edge to where the wave comes from", sign="any")
    incidence_phi: float = parameter("deg", "Azimuth of the source from the first face", sign="any")
    strip_angle: float = parameter(
        "deg", "Angle from -z to the strips of current", "incidence_theta", sign="any"
    )
    kr: float | None = parameter("1", "Range times wavenumber; the far field if left out", None)


def _check(wedge_angle: float, incidence_theta: float, incidence_phi: float, strip_angle: float) -> None:
    if not 180 < wedge_angle <= 360:
        raise NotApplicable(
            "wedge angle out of range",
            f"wedge_angle is {wedge_angle:g}. It is the angle that the fluid fills: above 180, up to 360.",
        )
    if not _GRAZING < incidence_theta < 180 - _GRAZING:
        raise NotApplicable(
            "grazing incidence along the edge, or beyond it",
            f"incidence_theta is {incidence_theta:g}; keep it strictly between 0 and 180.",
        )
    if not 0 <= incidence_phi <= wedge_angle:
        raise NotApplicable(
            "the wave comes from inside the wedge",
            f"incidence_phi is {incidence_phi:g}; keep it between 0 and wedge_angle, {wedge_angle:g}.",
        )
    if min(abs(incidence_phi - plane) for plane in (0, wedge_angle, 180, wedge_angle - 180)) <= _GRAZING:
        raise NotApplicable(
            "grazing incidence along a face",
            f"incidence_phi = {incidence_phi:g} lies in the plane of a face; move it off that plane.",
        )
    if not _GRAZING < strip_angle < 180 - _GRAZING:
        raise NotApplicable(
            "strip angle out of range", f"strip_angle is {strip_angle:g}; keep it strictly between 0 and 180."
        )


def _outline(edge: Edge) -> list[Outline]:
    body = np.exp(1j * np.radians(np.linspace(edge.wedge_angle, 360, 33)))
    ray = np.exp(1j * math.radians(edge.incidence_phi)) * np.array([1, 0.1, 0.2 + 0.04j, 0.1, 0.2 - 0.04j])
    lines = [np.column_stack([points.real, points.imag]) for points in (np.pad(body, 1), ray)]
    return [Outline("Section across the edge, and the incident wave", "x", "y", lines, unit="1")]


MODEL = Model(
    name="wedge_edge",
    summary="The sound wave scattered by one element of a wedge's edge.",
    parameters=parameters_of(Edge),
    modes=Modes(("soft", "hard")),
    check=NamedHook(_check),
    outline=_outline,
)


def _short_range(edge: Edge) -> str | None:
    if edge.kr is None:
        return None
    cone = math.radians(abs(edge.strip_angle - edge.incidence_theta)) if edge.mode == "hard" else 0
    if edge.kr * (math.sin(cone) ** 2 or 1) < _LEAST_RANGE:
        return "the range is too short for an asymptotic edge wave: kr sin²(cone angle) is below 10"
    return None


def _register(current: str, summary: str, singularities: str) -> None:
    @add_method(
        MODEL,
        method=current,
        quantity="scattering amplitude",
        summary=summary,
        validity=(
            "The leading term for kR sin²β ≫ 1, where β is the angle from a strip; dimensionless. "
            f"{singularities} The closed forms agree with the integral of the currents to 1e-6. "
            "With `kr` and a strip angle of its own, the hard fringe wave is 6.7 % off its exact value on "
            "its cone for kr = 200, and 1.9 % for kr = 2000."
        ),
        outputs=("amplitude",),
        axes=("mode", "theta", "phi"),
        caveat=_short_range,
        cost=lambda _: 0.01,
    )
    def method(edge: Edge) -> dict[str, NDArray]:
        from patterndb.physics.edges.wedge import Wedge, edge_pattern

        wedge = Wedge(edge.wedge_angle, edge.incidence_theta, edge.incidence_phi, edge.strip_angle, edge.kr)
        return {"amplitude": edge_pattern(wedge, current, edge.mode == "hard", edge.theta, edge.phi)}


_POLES = "It has true poles, which are NaN, on the geometrical-optics cones of the lit faces."
_STRIPS = "The hard pattern is NaN on the cone β = |strip_angle − incidence_theta| in the far field."
_register("total", "Edge wave of the exact currents on both faces.", f"{_POLES} {_STRIPS}")
_register("uniform", "Edge wave of the physical-optics currents.", _POLES)
_register(
    "fringe",
    "Edge wave of the exact currents less physical optics.",
    f"It is finite on the geometrical-optics cones. {_STRIPS}",
)
