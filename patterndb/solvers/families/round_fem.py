"""The method `fem`, for any model whose wall is a profile of revolution."""

from typing import Any

from patterndb.core.constants import wavenumber
from patterndb.physics.revolution.profile import Profile
from patterndb.solvers.families import round_feeds as feeds
from patterndb.solvers.registry import add_method
from patterndb.solvers.spec import ACCURACY, DesignPoint, Hook, Model

VALIDITY = (
    "Full wave: every mode, every angle, perfectly conducting walls. Largest error against reference "
    "solutions, within 30 dB of the peak: 0.11 dB (draft), 0.01 dB (normal) and 0.001 dB (fine)."
)


def add_fem(model: Model, profile_of: Hook) -> None:
    """Register the method. `profile_of` gives the wall at a point, in m."""

    def electrical(point: DesignPoint) -> Profile:
        return profile_of(point).scaled(wavenumber(point.frequency))

    def check(point: DesignPoint) -> None:
        from patterndb.physics.revolution import fem

        fem.check(electrical(point), feeds.mode_named(point.mode), fem.LEVELS[point.accuracy])

    def cost(point: DesignPoint) -> float:
        from patterndb.physics.revolution import fem

        return fem.estimate_seconds(electrical(point), fem.LEVELS[point.accuracy])

    @add_method(
        model,
        "fem",
        quantity="realized gain",
        summary="Axisymmetric finite elements on NGSolve: a second full-wave opinion.",
        validity=VALIDITY,
        outputs=(*feeds.FIELDS, *feeds.PORT_RESULTS),
        options=(ACCURACY,),
        batch="mode",
        check=check,
        cost=cost,
        max_size=100,
        extra="fem",
    )
    def finite_elements(point: DesignPoint) -> list[dict[str, Any]]:
        from patterndb.physics.revolution import fem

        modes = [feeds.mode_named(name) for name in point.mode]
        solutions = fem.solve(electrical(point), modes, point.theta.ravel(), fem.LEVELS[point.accuracy])
        return [
            {**feeds.pattern(mode, solution.cuts, point.phi), **feeds.port_results(solution)}
            for mode, solution in zip(modes, solutions, strict=True)
        ]
