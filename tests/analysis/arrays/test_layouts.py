import numpy as np
import pytest
from scipy.spatial.distance import pdist

from patterndb import InputError, array_metrics, lattice, taper
from patterndb.analysis.arrays import read_layout
from tests.analysis.arrays.elements import FREQUENCY


def test_a_triangular_lattice_is_equilateral_and_centred():
    positions = lattice("triangular", (3, 2), "0.5 lambda", frequency=FREQUENCY)
    assert np.isclose(pdist(positions), 0.5).sum() == 9
    np.testing.assert_allclose(positions.min(axis=0), -positions.max(axis=0))


def test_x_runs_fastest():
    expected = [[-1, -1.5, 0], [1, -1.5, 0], [-1, 1.5, 0], [1, 1.5, 0]]
    np.testing.assert_allclose(lattice("rectangular", 2, ("2 m", 3)), expected)


def test_a_taper_follows_the_positions_in_any_order():
    panel = lattice("rectangular", (5, 3), 0.5)
    order = np.random.default_rng(0).permutation(15)
    np.testing.assert_allclose(
        taper(panel[order], "binomial"), np.outer([1, 2, 1], [1, 4, 6, 4, 1]).ravel()[order] / 12
    )


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_a_taylor_taper_works_off_a_rectangular_lattice(jitter):
    panel = lattice("triangular", 20, 0.55) + jitter * np.random.default_rng(0).normal(size=(400, 3)) * [
        1,
        1,
        0,
    ]
    figures = array_metrics("isotropic", panel, taper(panel, "taylor", sidelobe_db=25), frequency=FREQUENCY)
    assert figures.sidelobe_level_db.item() == pytest.approx(-25, abs=1)


@pytest.mark.parametrize(
    "text",
    [
        "id,x (mm),y (mm),amplitude,phase (deg),rotation\n1,0,2.5,1,0,0\n2,15,0,0.5,90,45\n",
        "Y [cm];X [cm];Amplitude (dB);Phase;Rotation\r\n0,25;0;0;0;0\r\n0;1,5;-6,0206;90;45\r\n",
        "\ufeffname,x,y,z,amp,phase,rot\nA,0,2.5 mm,0,1,0,0\nB,0.015 lambda,0,0,0.5,1.5707963 rad,45\n",
    ],
)
def test_a_layout_reads_the_same_however_it_is_written(text, tmp_path):
    (tmp_path / "layout.csv").write_text(text, encoding="utf-8", newline="")
    layout = read_layout(tmp_path / "layout.csv", frequency=FREQUENCY)
    np.testing.assert_allclose(layout.positions, [[0, 0.0025, 0], [0.015, 0, 0]])
    np.testing.assert_allclose(layout.weights, [1, 0.5j], atol=1e-6)
    assert layout.rotations.tolist() == [0, 45]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y,amplitdue\n0,0,1\n1,0,2\n", "Did you mean 'amplitude'"),
        ("x (mm),y\n0,0\n1,2\n", "only some"),
        ("x,y\n0,0\n1,\n2,2\n", "line 3"),
        ("id,x,y\nA,1,0\nB,2,0\nTotal,3,0\n", "sums up"),
        ("a,b\n0,0\n1,1\n", "no column x"),
        ("0,0,0,1\n1,0,0,1\n", "no header"),
        ("x,amplitude (W)\n0,1\n1,2\n", "no linear amplitude"),
    ],
)
def test_a_doubtful_layout_is_refused(text, words, tmp_path):
    (tmp_path / "layout.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_layout(tmp_path / "layout.csv")
