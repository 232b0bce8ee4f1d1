"""A plugin that wraps an outside simulator: a wire dipole along z, solved by NEC-2 (the program `nec2c`)."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import patterndb

DECK = """\
CE dipole
GW 1 {segments} 0 0 {low:.9g} 0 0 {high:.9g} {wire_radius:.9g}
GE 0
EX 0 1 {feed} 0 1 0
FR 0 1 0 0 {megahertz:.9g} 0
RP 0 91 4 1000 0 0 2 90
EN
"""
NUMBER = r"[-+]?\d\.\d+E[-+]\d+"


@patterndb.solver(
    "wire_dipole",
    method="nec2",
    units={"length": "m", "wire_radius": "m", "source_impedance": "ohm"},
    options=["segments"],
    quantity="realized gain",
    azimuthal_order=0,
    validity="Thin wires: segments at least eight radii long, and shorter than a tenth of a wavelength.",
    version=1,
)
def wire_dipole(
    length: float,
    wire_radius: float,
    frequency: float,
    theta: NDArray,
    phi: NDArray,
    source_impedance: float = 50.0,
    segments: int = 21,
) -> dict[str, object]:
    """A centre-fed wire dipole in free space."""
    if not 0 < 8 * wire_radius <= length / segments:
        raise patterndb.NotApplicable("the wire is too thick for its segments")
    if shutil.which("nec2c") is None:
        raise patterndb.PatternDBError("nec2c is not on the PATH. On Debian: apt-get install nec2c")
    ends = {"low": -length / 2, "high": length / 2, "feed": segments // 2 + 1}
    deck = DECK.format(segments=segments, wire_radius=wire_radius, megahertz=frequency / 1e6, **ends)
    with tempfile.TemporaryDirectory() as folder:  # each call has its own, as workers run side by side
        Path(folder, "dipole.nec").write_text(deck)
        subprocess.run(["nec2c", "-idipole.nec", "-odipole.out"], cwd=folder, check=True, capture_output=True)
        listing = Path(folder, "dipole.out")
        gain = patterndb.resample(
            patterndb.read(listing, azimuthal_order=0).squeeze(), theta=theta.ravel(), phi=phi.ravel()
        )
        source = re.findall(NUMBER, listing.read_text().partition("ANTENNA INPUT PARAMETERS")[2])
    impedance = complex(float(source[4]), float(source[5]))  # after the voltage and the current
    s11 = (impedance - source_impedance) / (impedance + source_impedance)
    # NEC drives the terminals with 1 V; the incident wave puts a voltage of 1 + s11 there.
    match = np.sqrt(1 - abs(s11) ** 2) * np.exp(1j * np.angle(1 + s11))
    return {"e_theta": match * gain.e_theta, "e_phi": match * gain.e_phi, "s11": s11, "impedance": impedance}
