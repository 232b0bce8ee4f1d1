"""What each colour means. All come from palettes made for colour-blind readers (Okabe and Ito; Tol)."""

from collections.abc import Mapping

INK, MUTED, RULE, METAL = "#1c2733", "#5b6775", "#dde2e8", "#aab4c0"
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK = "#CC79A7", "#56B4E9", "#000000"

#: For the cuts of one dataset on shared axes, in the order E plane, H plane, others.
PLANES = ("#332288", "#CC6677", "#999933", "#44AA99", "#882255", "#88CCEE")
#: For pinned curves, which are also drawn thinner.
PINS = ("#6b7480", "#882255", "#999933", "#332288")
#: Names of Bokeh palettes: levels and metrics, and differences between datasets.
LEVELS, ERRORS = "Viridis256", "Magma256"

_SPARE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
_METHODS = {
    **dict.fromkeys(("mom", "ptd", "grid", "total"), BLUE),
    **dict.fromkeys(("hfk", "aperture", "po", "ramp", "uniform"), VERMILION),
    **dict.fromkeys(("fem", "fringe"), GREEN),
    **dict.fromkeys(("hybrid", "cylindrical"), PURPLE),
    **dict.fromkeys(("hybrid_flat", "hybrid_green"), ORANGE),
    "mode_matching": SKY,
    "imported": BLACK,
}


def dataset_colours(methods: Mapping[str, str]) -> dict[str, str]:
    """A colour for each dataset shown together, given as {name: method}.

    A built-in method always has the same one. A second dataset of it, or a user's method, takes a free one.
    """
    colours: dict[str, str] = {}
    for name in sorted(methods, key=lambda name: name.rpartition("/")[2] != methods[name]):
        own = _METHODS.get(methods[name])
        if own and own not in colours.values():
            colours[name] = own
    for name in (name for name in methods if name not in colours):
        used = list(colours.values())
        colours[name] = min(_SPARE, key=used.count)
    return {name: colours[name] for name in methods}
