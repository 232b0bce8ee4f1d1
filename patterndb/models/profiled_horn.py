"""Any body of revolution on a circular feed: stepped, choked, splined or corrugated."""

from functools import lru_cache

from patterndb.physics.revolution.profile import Profile, from_points
from patterndb.solvers.families import round_feeds as feeds
from patterndb.solvers.families.moment_methods import add_mode_matching, add_mom
from patterndb.solvers.families.round_fem import add_fem
from patterndb.solvers.spec import Parameter

Points = tuple[tuple[float, float], ...]


@lru_cache(maxsize=64)
def profile_of(profile: Points) -> Profile:
    """The wall in m. Raises NotApplicable, naming the point, if it meets itself or the axis."""
    return from_points(profile)


def _check(profile: Points, mode: str, frequency: float) -> None:
    feeds.check_propagation(profile_of(profile).radius, mode, frequency)


def _size(profile: Points) -> float:
    """The extent of the body and the origin together: phases refer to z = 0, wherever the body lies."""
    z = [0.0, *(z for z, _ in profile)]
    return max(max(z) - min(z), 2 * max((abs(rho) for _, rho in profile), default=0.0))


def _mouth(profile: Points) -> float:
    """The widest diameter, since a rim or a choke ring radiates too."""
    return 2 * max((rho for _, rho in profile), default=0.0)


MODEL = feeds.round_model(
    name="profiled_horn",
    summary="A horn of any profile of revolution, on a circular feed.",
    parameters=(
        Parameter(
            "profile",
            "m",
            "The wall from the back of the feed; solid if it returns to that z",
            kind="points",
            columns=("z", "rho"),
        ),
    ),
    check=_check,
    size=_size,
    aperture_size=_mouth,
    aperture_z=lambda profile: max((z for z, _ in profile), default=0.0),
    cutoffs=lambda profile, mode: feeds.cutoffs(profile_of(profile).radius, mode),
    outline=lambda profile: feeds.section(profile_of(profile)),
)

add_mode_matching(MODEL, profile_of)
add_mom(MODEL, profile_of)
add_fem(MODEL, profile_of)
