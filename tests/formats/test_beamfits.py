"""beamfits against pyuvdata, in both directions."""

import io

import numpy as np
import pytest

import patterndb
from patterndb import InputError
from patterndb.formats.writing import to_bytes
from tests.formats import samples
from tests.formats.samples import assert_is_the_antenna

fits = pytest.importorskip("astropy.io.fits", reason="the extra `fits` is not installed")


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    """Our file of the known antenna, as pyuvdata reads it."""
    from pyuvdata import UVBeam

    ds = samples.dataset(np.arange(0, 181, 5), np.arange(0, 360, 5)).assign_attrs(polarization="x")
    return UVBeam.from_file(str(patterndb.write(ds, tmp_path_factory.mktemp("beam") / "ours.beamfits")))


def through_pyuvdata(beam, folder):
    beam.write_beamfits(str(folder / "theirs.fits"), clobber=True)
    return patterndb.read(folder / "theirs.fits")


def test_pyuvdata_reads_our_file(beam):
    assert (beam.freq_array.tolist(), beam.feed_array.tolist()) == ([1e9, 2e9], ["x"])
    theta, phi = np.degrees(beam.axis2_array)[:, None], np.degrees(beam.axis1_array)
    np.testing.assert_allclose(beam.data_array[::-1, 0, 1], samples.field(theta, phi, 2e9), atol=1e-12)


def test_pyuvdata_reads_our_power_beam(tmp_path):
    from pyuvdata import UVBeam

    ds = (abs(samples.dataset().e_theta) ** 2).to_dataset(name="power")
    theirs = UVBeam.from_file(str(patterndb.write(ds, tmp_path / "power.beamfits")))
    np.testing.assert_allclose(theirs.data_array[0, 0], ds.power)


def test_we_read_its_healpix_along_direction(beam, tmp_path):
    ds = through_pyuvdata(beam.to_healpix(nside=4, inplace=False), tmp_path)
    assert ds.sizes["direction"] == 192
    assert_is_the_antenna(ds, tolerance=1e-3)


def test_we_read_its_power_beam(beam, tmp_path):
    ds = through_pyuvdata(beam.efield_to_power(inplace=False), tmp_path)
    assert "e_theta" not in ds
    assert_is_the_antenna(ds)


def test_a_peak_normalised_beam_is_relative(beam, tmp_path):
    normalised = beam.copy()
    normalised.peak_normalize()
    assert through_pyuvdata(normalised, tmp_path).quantity == "relative"


def edited(change):
    parts, stream = fits.open(io.BytesIO(to_bytes(samples.dataset(), "beamfits"))), io.BytesIO()
    del parts[0].header["HISTORY"]
    change(parts)
    parts.writeto(stream)
    return stream.getvalue()


def test_feeds_lie_along_mode_and_basis_vectors_are_applied(read):
    def change(parts):
        parts[0].data = np.concatenate([parts[0].data, 3 * parts[0].data], axis=3)[:, ::-1]
        parts[0].header["FEEDLIST"] = "[x, y]"
        parts["BASISVEC"].data = parts["BASISVEC"].data[::-1]

    ds = read(edited(change))
    assert (ds.quantity, ds.mode.values.tolist()) == ("raw field", ["x", "y"])
    assert_is_the_antenna(ds.sel(mode="y"), scale=3)


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ({"COORDSYS": "orthoslant_zenith"}, "angle system"),
        ({"CUNIT3": "m"}, "unit 'm'"),
        ({"BTYPE": "image"}, "BTYPE"),
    ],
)
def test_foreign_headers_are_refused(read, cards, cause):
    with pytest.raises(InputError, match=cause):
        read(edited(lambda parts: parts[0].header.update(cards)))


def test_exchanged_axes_wrong_counts_and_a_short_file_are_refused(read):
    def two_windows(parts):
        parts[0].data = np.repeat(parts[0].data, 2, axis=2)

    whole = to_bytes(samples.dataset(), "beamfits")
    with pytest.raises(InputError, match="NAXIS5"):
        read(edited(two_windows))
    with pytest.raises(InputError, match="header promises"):
        read(whole.replace(b"NAXIS1  =                    4", b"NAXIS1  =           1000000000", 1))
    with pytest.raises(InputError, match="cut short"):
        read(whole[:4000])
