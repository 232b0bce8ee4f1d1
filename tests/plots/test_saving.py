"""Figures saved as pictures and pages."""

from xml.etree import ElementTree

import pytest
import xarray as xr
from matplotlib.figure import Figure

import patterndb
from patterndb.plots.saving import save


@pytest.fixture(scope="module")
def guide():
    return patterndb.solve("circular_guide", "hfk", radius="12 mm", frequency=["9 GHz", "10 GHz"])


@pytest.mark.parametrize(("kind", "text"), [("cuts", "E plane"), ("polar", "180°"), ("uv", "u = sin")])
def test_a_picture_holds_its_labels_and_users_text_stays_text(guide, tmp_path, kind, text):
    figure = patterndb.plot({r"$\bad$": guide, "b": guide}, kind, frequency="9 GHz")
    save(figure, tmp_path / "plot.svg")
    words = " ".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert text in words and r"$\bad$" in words


def test_only_a_page_has_sliders(guide, tmp_path):
    with pytest.raises(patterndb.InputError, match="Select one value of frequency"):
        save(patterndb.plot(guide), tmp_path / "plot.png")
    with pytest.raises(patterndb.InputError, match=r"\.png, \.svg, \.html"):
        save(patterndb.plot(guide), tmp_path / "plot.gif")
    assert not list(tmp_path.iterdir())
    save(patterndb.plot(guide.chunk()), tmp_path / "plot.html")
    assert "Frequency (GHz)" in (tmp_path / "plot.html").read_text(encoding="utf-8")


@pytest.fixture
def drawn(monkeypatch):
    """The Matplotlib figures that are saved."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: (figures.append(figure), path.touch()))
    return figures


@pytest.mark.parametrize("count", [1, 2])
def test_the_rings_of_a_polar_picture_are_round(guide, tmp_path, drawn, count):
    save(patterndb.plot([guide] * count, "polar", frequency="9 GHz"), tmp_path / "plot.png")
    assert len(drawn[0].axes) == count
    for axes in drawn[0].axes:
        axes.apply_aspect()
        origin, corner = axes.transData.transform([(0, 0), (1, 1)])
        across, up = corner - origin
        assert across == pytest.approx(up, rel=1e-3)


def test_a_map_of_scattered_directions_fades_those_that_are_not_valid(guide, tmp_path, drawn):
    theta, phi = (xr.DataArray(angles, dims="direction") for angles in ([10, 50, 120], [0, 30, 60]))
    save(patterndb.plot(patterndb.resample(guide, theta, phi), "map", frequency=9e9), tmp_path / "plot.png")
    assert drawn[0].axes[0].collections[0].get_alpha().tolist() == [1, 1, 0.3]
