import pickle

import pytest

import patterndb
from patterndb.core.errors import OutOfBand
from patterndb.solvers.registry import builtin_solver

EXCITER = {"width": 0.023, "height": 0.01, "offset": 0.011, "radius": 0.006, "thickness": 0.001, "angle": 60}


@pytest.mark.parametrize(
    ("model", "geometry"),
    [("circular_guide", {"radius": 0.01}), ("rectangular_guide", {"width": 0.02, "height": 0.01})],
)
def test_a_frequency_below_cut_off_has_its_type_and_a_hint_apart(model, geometry):
    solver = builtin_solver(model, "hfk")
    with pytest.raises(OutOfBand) as refusal:
        solver.screen(geometry | {"mode": solver.model.modes.names[0], "frequency": 10})
    error = pickle.loads(pickle.dumps(refusal.value))  # as it comes back from a worker
    assert (type(error), error.reason) == (OutOfBand, "below cut-off")
    assert str(error) == f"{error.without_hint} A bare number is in m or Hz."


def test_a_frequency_that_over_modes_the_guide_is_out_of_band_but_a_wrong_shape_is_not():
    with pytest.raises(OutOfBand, match="over-moded"):
        patterndb.solve("sector_exciter", "ramp", **EXCITER, frequency=2e10)
    with pytest.raises(patterndb.NotApplicable, match="touches a wall") as refusal:
        patterndb.solve("sector_exciter", "ramp", **EXCITER | {"radius": 0.02}, frequency=1e10)
    assert not isinstance(refusal.value, OutOfBand)
