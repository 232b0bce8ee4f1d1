"""Walls on which the full-wave methods are compared, as `profile` lists in m (k is 1000 rad/m)."""

import numpy as np

from tests.models.round.tables import MM


def _in_metres(points):
    return [(float(z) * MM, float(rho) * MM) for z, rho in points]


def _corrugations(slots):
    points = [(-8, 3.0)]
    for i in range(slots):
        z, bore, depth = 0.8 * i, 3.0 + 0.15 * i, max(2.6 - 0.2 * i, 1.65)
        points += [(z, bore), (z, bore + depth), (z + 0.6, bore + depth), (z + 0.6, bore + 0.15)]
    return [*points, (0.8 * slots, points[-1][1]), (0.8 * slots, 7), (-8, 7)]


NAMED = {
    "stepped": _in_metres([(-8, 3.2), (0, 3.2), (0, 4.1), (3, 4.1), (12, 6)]),
    "choked": _in_metres(
        [(-8, 2.4), (0, 2.4), (0, 2.6), (-1.7, 2.6), (-1.7, 4), (-0.3, 4), (-0.3, 4.2), (-8, 4.2)]
    ),
    "thin choke": _in_metres([(-8, 2.4), (0, 2.4), (0, 2.7), (-2, 2.7), (-2, 4.5), (0.5, 4.5)]),
    "iris": _in_metres([(-8, 2.8), (0, 2.8), (0, 2), (0.3, 2), (0.3, 2.8), (4, 4), (4, 4.3), (-8, 4.3)]),
    "corrugated": _in_metres(_corrugations(8)),
}


def random_guide(seed):
    """A lip and a wall of random sizes, fed by a random propagating mode."""
    random = np.random.default_rng([1, seed])
    mode, root = [("TE11", 1.841), ("TM01", 2.405), ("TE01", 3.832), ("TE21", 3.054), ("TM11", 3.832)][
        seed % 5
    ]
    return {
        "mode": mode,
        "radius": root * random.uniform(1.05, 1.9) * MM,
        "flare_radius": random.uniform(0.05, 3) * MM,
        "length": random.uniform(4, 14) * MM,
        "wall_thickness": random.choice([0, random.uniform(0.05, 2)]) * MM,
    }


def random_profile(seed):
    """A feed and then a random run of cones and steps; every other one is solid."""
    random = np.random.default_rng([2, seed])
    points = [(-random.uniform(5, 12), radius := random.uniform(2.6, 4.2)), (0, radius)]
    for _ in range(random.integers(2, 5)):
        z, rho = points[-1]
        if random.random() < 0.4:
            points.append((z, rho := rho + random.uniform(0.2, 1)))
        points.append((z + random.uniform(0.5, 4), rho + random.uniform(-0.2, 1.5)))
    if seed % 2:
        outside = max(rho for _, rho in points) + random.uniform(0.1, 1)
        points += [(points[-1][0], outside), (points[0][0], outside)]
    return _in_metres(points)
