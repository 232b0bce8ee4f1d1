"""The field components that GRASP's cuts and grids have in common."""

import re
from collections.abc import Sequence

import numpy as np

from patterndb.formats.shared.lines import Lines
from patterndb.formats.shared.notes import noted_quantity
from patterndb.formats.shared.samples import (
    Contents,
    Fields,
    Samples,
    complex_columns,
    from_ludwig3,
    from_spherical,
    linear_pair,
)
from patterndb.pattern.interpolation.folding import turn_at_pole

SPHERICAL = 1
FRAME = "the output coordinate system of the GRASP file"
ROW = " % .10E % .10E % .10E % .10E"


def check_components(lines: Lines, icomp: float, ncomp: float) -> None:
    """Refuse what is not a far field with a known level."""
    if ncomp == 3:
        raise lines.error("this is a near field (NCOMP 3). Export the far field.")
    if ncomp != 2:
        raise lines.error(f"NCOMP is {ncomp:g}; a far field has 2 components.")
    if icomp not in (1, 2, 3, 4, 9):
        kind = "ratios of components" if icomp in (5, 6, 7, 8) else "a modified or unknown polarisation basis"
        raise lines.error(f"ICOMP {icomp:g} holds {kind}. Export theta-phi, circular or linear components.")


def fields_of(rows: np.ndarray, icomp: float, phi: np.ndarray) -> Fields:
    """The fields of rows (..., 4) at the angles `phi`; only the power where the file holds no more."""
    first, second = complex_columns(rows)
    if icomp == SPHERICAL:
        return from_spherical(first, second)
    if icomp in (2, 3):
        return from_ludwig3(*(linear_pair(first, second) if icomp == 2 else (first, second)), phi)
    return {"power": np.abs(first) ** 2 + (np.abs(second) ** 2 if icomp == 4 else 0)}


def rebuild_poles(samples: Samples) -> None:
    """On a ring at a pole, GRASP may give Fθ and Fφ in the unit vectors of φ = 0 whatever the φ."""
    phi, e_theta, e_phi = samples.phi.ravel(), samples.fields["e_theta"], samples.fields["e_phi"]
    zero = np.flatnonzero(np.abs((phi + 180) % 360 - 180) < 1e-6)
    for row, theta in enumerate(np.abs(samples.theta.ravel())):
        if min(theta, abs(theta - 180)) > 1e-6 or len(phi) < 2:
            continue
        ring = np.stack([e_theta[row], e_phi[row]])
        constant = np.abs(ring - ring[:, :1]).max() <= 1e-6 * np.abs(ring).max()
        if constant or (len(zero) and theta < 90):
            known = ring[:, zero[0] if len(zero) else 0]
            e_theta[row], e_phi[row] = turn_at_pole(known[0], known[1], theta, phi)


def contents_of(patterns: list[Samples], texts: Sequence[str]) -> Contents:
    """GRASP's level is gain for its source of 4π W; other programs say so in the text if theirs is not."""
    noted = noted_quantity(texts)
    said = re.search(r"reali[sz]ed[ _]gain|directivity", " ".join(texts), re.IGNORECASE)
    quantity = noted or ("gain" if not said else "directivity" if said[0][0] in "dD" else "realized gain")
    return Contents(patterns, quantity, FRAME, assumed_quantity=not noted)
