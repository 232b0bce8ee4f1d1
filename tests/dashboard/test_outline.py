"""Drawings of geometry are to scale, and those in the manual are current."""

import runpy
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from patterndb.dashboard.figures.outline import Sheet, extent
from patterndb.solvers.registry import builtin_names
from patterndb.solvers.spec import Outline

DOCS = Path(__file__).parents[2] / "docs"
SVG = "{http://www.w3.org/2000/svg}"


def test_a_drawing_has_equal_scales_and_ticks_where_they_belong():
    outline = Outline("A <plate>", "x", "y", [np.array([(0, 0), (0.04, 0), (0.04, 0.01)])])
    svg = ElementTree.fromstring(Sheet(extent([outline]), 300, 200).draw(outline))
    points = svg.find(f".//{SVG}polyline").get("points").split()
    (left, bottom), (right, _), (_, top) = (map(float, point.split(",")) for point in points)
    assert (right - left) / (bottom - top) == pytest.approx(4, rel=0.01)
    texts = {text.text: text for text in svg.iter(f"{SVG}text")}
    assert float(texts["40"].get("x")) == pytest.approx(right, abs=0.1)
    assert {"A <plate>", "x (mm)", "y (mm)"} <= set(texts)


@pytest.mark.parametrize("model", builtin_names())
def test_the_manual_has_a_current_drawing_of_each_model(model):
    """A guard against change: when it fails, look at the new drawing from `python docs/draw_models.py`."""
    drawn = runpy.run_path(str(DOCS / "draw_models.py"))["draw"](model)
    kept = ElementTree.parse(DOCS / "images" / f"{model}.svg").getroot()

    def walls(svg):
        text = " ".join(line.get("points") for line in svg.iter(f"{SVG}polyline"))
        return np.array(text.replace(",", " ").split(), float)

    np.testing.assert_allclose(walls(ElementTree.fromstring(drawn)), walls(kept), atol=0.2)
