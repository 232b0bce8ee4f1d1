"""Any body of revolution on a circular feed: stepped, choked, splined or corrugated."""

from functools import lru_cache

from patterndb.physics.revolution.profile import Profile, from_points
from patterndb.solvers.families import round_feeds as feeds
from patterndb.solvers.families.moment_methods import add_mode_matching, add_mom
from patterndb.solvers.families.round_fem import add_fem
from patterndb.solvers.spec import DesignPoint, NamedHook, parameter, parameters_of

Points = tuple[tuple[float, float], ...]


class Horn(DesignPoint):
    profile: Points = parameter(
        "m",
        "The wall from the back of the feed; solid if it returns to that z",
        kind="points",
        columns=("z", "rho"),
    )


@lru_cache(maxsize=64)
def profile_of(profile: Points) -> Profile:
    """The wall in m. Raises NotApplicable, naming the point, if it meets itself or the axis."""
    return from_points(profile)


def _check(horn: Horn) -> None:
    feeds.check_propagation(_wall(horn).radius, horn.mode, horn.frequency)


def _size(horn: Horn) -> float:
    """The extent of the body and the origin together: phases refer to z = 0, wherever the body lies."""
    z = [0.0, *(z for z, _ in horn.profile)]
    return max(max(z) - min(z), 2 * max((abs(rho) for _, rho in horn.profile), default=0.0))


def _mouth(horn: Horn) -> float:
    """The widest diameter, since a rim or a choke ring radiates too."""
    return 2 * max((rho for _, rho in horn.profile), default=0.0)


_wall = NamedHook(profile_of)

MODEL = feeds.round_model(
    name="profiled_horn",
    summary="A horn of any profile of revolution, on a circular feed.",
    parameters=parameters_of(Horn),
    check=_check,
    size=_size,
    aperture_size=_mouth,
    aperture_z=NamedHook(lambda profile: max((z for z, _ in profile), default=0.0)),
    cutoffs=lambda horn: feeds.cutoffs(_wall(horn).radius, horn.mode),
    outline=lambda horn: feeds.section(_wall(horn)),
)

add_mode_matching(MODEL, _wall)
add_mom(MODEL, _wall)
add_fem(MODEL, _wall)
