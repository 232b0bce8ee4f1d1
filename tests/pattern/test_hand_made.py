"""What users pass in place of a pattern, or make by hand."""

import numpy as np
import pytest

import patterndb
from patterndb import InputError
from tests.pattern.fields import on_grid, revolution, unpolarised

ANGLES = np.arange(0, 181, 3), np.arange(0, 360, 15)
HORN = on_grid(lambda t, p: revolution(t, p, 1), *ANGLES, frequency=1e9, azimuthal_order=1)
OVER_ANGLES = {
    "polarize": lambda ds: patterndb.polarize(ds, "x"),
    "resample": lambda ds: patterndb.resample(ds, theta=1),
    "metrics": patterndb.metrics,
    "compare": lambda ds: patterndb.compare(ds, HORN),
    "array_pattern": lambda ds: patterndb.array_pattern(ds, [[0, 0, 0]], [1]),
    "plot": patterndb.plot,
}


@pytest.mark.parametrize("wrong", [None, "study/label", HORN["e_theta"]], ids=type)
@pytest.mark.parametrize("function", [patterndb.level_db, patterndb.components, *OVER_ANGLES.values()])
def test_what_is_no_dataset_is_refused(function, wrong):
    with pytest.raises(InputError):
        function(wrong)


@pytest.mark.parametrize("name", OVER_ANGLES)
def test_angles_that_make_no_pattern_are_refused(name):
    scattered = HORN.stack(point=("theta", "phi")).reset_index("point")
    for wrong in (
        HORN.sel(theta=slice(200, 300)),
        HORN.assign_coords(theta=HORN["theta"].where(HORN["theta"] != 3)),
        scattered,
    ):
        with pytest.raises(InputError, match="theta"):
            OVER_ANGLES[name](wrong)


def test_a_line_of_elements_with_a_constant_field_has_the_figures_of_isotropic_ones():
    element = on_grid(
        lambda t, p: {"e_theta": 1 + 0j * t * p, "e_phi": 0j * t * p}, *ANGLES, frequency=299792458
    )
    element["valid"] = element["valid"].astype(int)
    array = patterndb.array_pattern(element, patterndb.lattice("line", 10, 0.5), np.ones(10))
    figures = patterndb.metrics(array)
    assert figures["directivity_db"].item() == pytest.approx(10, abs=1e-3)
    assert figures["beamwidth_h"].item() == pytest.approx(10.2092, abs=1e-3)


def test_a_field_with_no_co_polar_beam_has_no_phase_centre():
    ds = on_grid(unpolarised, *ANGLES, frequency=1e9)
    assert np.isnan(patterndb.metrics(ds.assign(e_phi=0 * ds["e_phi"]))["phase_center"])
