import holoviews
import numpy as np
import pytest

import patterndb

WEDGE = {"wedge_angle": 315, "incidence_theta": 45}
ANGLES = {"theta": np.arange(0, 181, 5.0), "phi": np.arange(0, 360, 15.0)}


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    db = patterndb.Database(tmp_path_factory.mktemp("edges"))
    for method in ("total", "fringe"):
        ds = patterndb.solve("wedge_edge", method, **WEDGE, incidence_phi=[35, 40, 45, 50, 55], **ANGLES)
        db.add(ds, f"wedge/{method}")
    return db


def test_a_lookup_between_stored_wedges_matches_a_solve(db):
    found = db.lookup("wedge/fringe")(incidence_phi=42)
    exact = patterndb.solve("wedge_edge", "fringe", **WEDGE, incidence_phi=42, **ANGLES)
    np.testing.assert_allclose(found.amplitude, exact.amplitude, atol=1e-5)


def test_a_pole_stays_a_single_gap_in_lookups_and_plots(db):
    found = db.lookup("wedge/total")(incidence_phi=45)
    stored = db["wedge/total"].sel(incidence_phi=45).squeeze()
    np.testing.assert_array_equal(found.amplitude, stored.amplitude)
    assert np.isnan(found.amplitude.sel(theta=135, phi=135))
    assert np.isfinite(found.amplitude.sel(theta=130, phi=135))
    assert holoviews.render(patterndb.plot(found, "map")) is not None
