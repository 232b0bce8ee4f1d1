"""Cuts that do not share their angles, against a Gaussian beam of known width."""

import numpy as np
import pytest

import patterndb

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

JITTER = np.random.default_rng(0).uniform(-0.1, 0.1, (2, 181)).round(2)
CUTS = {
    "off centre": [np.arange(-90.3, 90)] * 2,
    "round the circle": [np.arange(0, 360, 0.7)] * 2,
    "one jitter": [np.arange(-90, 91) + JITTER[0]] * 2,
    "own jitter": list(np.arange(-90, 91) + JITTER),
}
WIDTHS = {0: 40, 90: 30}


def beam(theta, phi):
    return np.exp(-2 * np.log(2) * (((theta + 180) % 360 - 180) / WIDTHS[phi]) ** 2)


@pytest.fixture(params=CUTS)
def measured(request, tmp_path):
    lines = ["theta,phi,Re(Etheta),Im(Etheta),Re(Ephi),Im(Ephi)"]
    for phi, thetas in zip(WIDTHS, CUTS[request.param], strict=True):
        lines += [
            f"{t:.2f},{phi},{beam(t, phi) * (phi == 90)},0,{beam(t, phi) * (phi == 0)},0" for t in thetas
        ]
    (tmp_path / "cuts.csv").write_text("\n".join(lines))
    return patterndb.read(tmp_path / "cuts.csv", "10 GHz")


def test_beamwidths_are_measured(measured):
    figures = patterndb.metrics(measured)
    assert figures["beamwidth_e"].item() == pytest.approx(30, abs=0.01)
    assert figures["beamwidth_h"].item() == pytest.approx(40, abs=0.01)
    assert figures["peak_gain_db"].item() == pytest.approx(0, abs=1e-3)


def test_each_cut_is_looked_up_along_itself_and_over_the_pole(measured, tmp_path):
    db = patterndb.Database(tmp_path / "patterns")
    db.add(measured, "range/cuts")
    table, theta = db.lookup("range/cuts"), np.linspace(-80, 80, 1601)
    for found in (table(theta=theta, phi=0), table.points(theta=theta, phi=0)):
        np.testing.assert_allclose(found["e_phi"], beam(theta, 0), atol=2e-5)
        assert found["valid"].all()
    with pytest.raises(patterndb.InputError):
        table(theta=20, phi=45)
