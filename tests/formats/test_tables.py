"""Measured tables and HFSS reports: titles, units, repeats and holes."""

import random

import numpy as np
import pytest
import xarray as xr

from patterndb import InputError
from tests.formats import samples
from tests.formats.samples import assert_is_the_antenna, decibels, field, power, table, text


def level(t, p, f):
    return decibels(power(t, p, f))


def polar(t, p, f, basis="spherical"):
    return [
        v
        for part in samples.in_basis(basis, t, p, f)
        for v in (decibels(abs(part) ** 2), np.angle(part, deg=True))
    ]


def parts(t, p, f):
    return [v for part in field(t, p, f) for v in (part.real, part.imag)]


@pytest.mark.parametrize(
    ("titles", "values", "quantity", "has_phase"),
    [
        (["Gain (dBi)"], lambda *at: [level(*at)], "gain", False),
        (["Realized Gain [dBd]"], lambda *at: [level(*at) - 2.15], "realized gain", False),
        (["directivity_db"], lambda *at: [level(*at)], "directivity", False),
        (["Amplitude (dB)", "Phase (deg)"], lambda *at: [level(*at), 12.0], "relative", False),
        (["Level (dB)", "Gain error (dB)", "Time"], lambda *at: [level(*at), 0.1, "12:00"], None, False),
        (["power"], lambda *at: [power(*at)], "relative", False),
        (["Magnitude (mV)"], lambda *at: [1000 * power(*at) ** 0.5], "raw field", False),
        (["Co (dB)", "X-pol (dB)"], lambda *at: polar(*at, "ludwig")[::2], "relative", False),
        (["Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"], parts, "relative", True),
        (["Eθ (dBi)", "Eθ phase (°)", "Eφ (dBi)", "Eφ phase (°)"], polar, "gain", True),
        (["etheta_db", "etheta_deg", "ephi_db", "ephi_deg"], polar, "relative", True),
        (["ex_db", "ex_phase", "ey_db", "ey_phase"], lambda *at: polar(*at, "ludwig"), "relative", True),
    ],
)
def test_columns_are_known_by_their_titles(read, titles, values, quantity, has_phase):
    ds = read(
        table(
            ["Freq_MHz", "THETA", "Phi [rad]", *titles],
            lambda t, p, f: (f / 1e6, t, repr(float(np.radians(p))), *values(t, p, f)),
        )
    )
    assert ("e_theta" in ds, ds.quantity) == (has_phase, quantity or "relative")
    assert dict(ds.sizes) == {"frequency": 2, "theta": 3, "phi": 4}
    assert_is_the_antenna(ds)


def test_columns_can_be_named(read):
    content = table(
        ["Roll", "Tilt", "f", "Ch1", "Level"], lambda t, p, f: (p, t, f / 1e9, level(t, p, f), -1.0)
    )
    with pytest.raises(InputError, match=r"line 1: no column is titled theta.*--column"):
        read(content)
    ds = read(content, columns={"theta": "tilt", "phi": 1, "frequency (GHz)": "f", "gain (dBi)": "Ch1"})
    assert (ds.quantity, ds.frame) == ("gain", "the table's own angles: theta is 'Tilt', phi is 'Roll'")
    assert_is_the_antenna(ds)
    bare = content.partition("\n")[2]
    assert_is_the_antenna(read(bare, columns=["phi", "theta", "frequency_ghz", "level_db"]))


def test_a_single_cut_needs_its_phi(read):
    content = text(
        [
            "Frequency: 2 GHz",
            "",
            "Theta;Level (dB)",
            *(f"{t};{level(t, 90, 2e9):.8f}" for t in range(-60, 61, 20)),
        ]
    )
    with pytest.raises(InputError, match="give its phi"):
        read(content)
    ds = read(content, phi=90)
    assert ds.phi.values.tolist() == [90, 270]
    assert_is_the_antenna(ds)


def test_a_workbook_gives_the_same_as_its_csv(read):
    assert_is_the_antenna(read(samples.workbook(samples.measured())))


@pytest.mark.parametrize("make", [samples.measured, samples.hfss])
def test_shuffled_rows(read, make):
    header, *rows = make().splitlines()
    random.Random(1).shuffle(rows)
    xr.testing.assert_identical(read(text([header, *rows])), read(make()))


def test_a_turntable_log_keeps_its_own_angles_and_averages_repeats(read):
    lines = [
        "Messwert;Einheit Messwert;Position Drehscheibe;Position Positionierer;"
        "Polarisation;Messfrequenz;Einheit Messfrequenz"
    ]
    rows = [(-50, -0.1, 29.8), (-51, 10.2, 30), (-52, 10.2, 30), (-53, 360.1, 40), (-54, 20, 40.1)]
    lines += [
        f"{db - 9 * (name == 'PV')};dBm;{p};{t};{name};2.45;GHz".replace(".", ",")
        for name in ("PV", "PH")
        for db, p, t in rows
    ]
    ds = read(text(lines))
    assert (ds.quantity, ds.frequency.item(), ds.mode.values.tolist()) == ("relative", 2.45e9, ["PH", "PV"])
    assert ds.phi.values.tolist() == [359.9, 10.2, 0.1, 20]
    np.testing.assert_allclose(ds.power[0, 0], [1e-5, (10**-5.1 + 10**-5.2) / 2, 10**-5.3, 10**-5.4])


def test_jittering_angles_can_be_snapped_to_a_grid(read):
    content = text(["theta,phi,power", "29.8,-0.1,1", "30.1,0.3,1.2", "30,9.7,2", "40,0,3", "39.9,10.2,4"])
    ds = read(content, frequency=1e9, snap=10)
    assert (ds.theta.values.tolist(), ds.phi.values.tolist()) == ([30, 40], [0, 10])
    np.testing.assert_allclose(ds.power[0], [[1.1, 2], [3, 4]])


def test_polarisations_at_other_angles_are_not_mixed(read):
    content = text(["theta,phi,pol,level_db", "10,1,H,0", "20,2,H,-10", "30,3,V,-20"])
    with pytest.warns(UserWarning, match="other directions"):
        np.testing.assert_allclose(
            read(content, frequency=1e9).power[:, 0], [[1, 0.1, np.nan], [np.nan, np.nan, 0.01]]
        )
    assert read(content, frequency=1e9, mode="H").power.count() == 2


def test_a_missing_row_is_nan_and_a_pole_may_come_once(read):
    titles = ["theta", "phi", "e_theta_re", "e_theta_im", "e_phi_re", "e_phi_im"]
    lines = table(titles, lambda t, p, f: (t, p, *parts(t, p, f)), frequencies=[1e9]).splitlines()
    one_pole = [line for line in lines if not line.startswith("0,") or line.startswith("0,90,")]
    assert_is_the_antenna(read(text(one_pole), frequency=1e9))
    with pytest.warns(UserWarning, match="no row for 1 directions"):
        ds = read(text(lines[:5] + lines[6:]), frequency=1e9)
    assert ds.e_theta.count() == 11
    assert ds.e_theta.sel(theta=45, phi=90).isnull()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("theta,phi,gain\n0,0,3\n10,0,2\n", "line 2, column 'gain': the level may be in dB or linear"),
        ("theta,phi,freq,gain_db\n0,0,2.45,3\n", "frequency 2.45 has no unit"),
        ("theta (gon),phi,gain_db\n0,0,3\n", "unit 'gon' is unknown"),
        ("theta,phi,gain (furlong)\n0,0,-3\n", "unit 'furlong' is unknown"),
        ("Azimuth,Elevation,Gain (dB)\n0,0,3\n", "line 1: the angle system"),
        ("theta,phi,RCS (dBsm)\n0,0,3\n", "line 1: this is RCS data"),
        ("theta,phi,gain_db,level_db\n0,0,3,4\n", "could each be the level"),
        ("theta,phi,phase\n0,0,3\n", "no column holds a level"),
        ("theta,phi,gain_db\n0,0,3\n10,0,x\n", "line 3, column 'gain_db': 'x' is not a number"),
        ("theta,phi,gain_db\n10,0,3\n10,0,-30\n", "too different to be repeats"),
        ("Phi[deg],Theta[deg],cang_deg_val(rETheta)[deg]\n0,0,3\n", "line 1: the report holds no magnitude"),
        ("Phi[deg],Theta[deg],re(rETheta)[V]\n0,0,3\n", "line 1: the report holds no magnitude"),
        ("Phi[deg],Theta[deg],dB(RCSTotal)[]\n0,0,3\n", "line 1: this is RCS data"),
        ("Phi[deg],Theta[deg],mag(NearETotal)[V_per_meter]\n0,0,3\n", "line 1: this is a near field"),
        ("Phi[deg],Theta[deg],mag(rETotal)[stone]\n0,0,3\n", "unit 'stone' is unknown"),
        ("Az[deg],El[deg],dB(GainTotal)[]\n0,0,3\n", "line 1: .* angle system is unknown"),
    ],
)
def test_what_is_ambiguous_or_foreign_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, frequency=1e9)


def test_hfss_fields_in_millivolts_and_any_order(read):
    ds = read(samples.hfss())
    assert ds.quantity == "raw field"
    assert_is_the_antenna(ds)


@pytest.mark.parametrize(
    ("titles", "values", "quantity", "has_phase"),
    [
        (["mag(GainTotal)"], lambda *at: [power(*at)], "gain", False),
        (
            ["dB(DirTotal) []", "dB(RealizedGainTotal) []"],
            lambda *at: [9, level(*at)],
            "realized gain",
            False,
        ),
        (["dB(GainLHCP) []", "dB(GainRHCP) []"], lambda *at: polar(*at, "circular")[::2], "gain", False),
        (
            ["dB(rETheta) []", "ang_deg(rETheta) [deg]", "dB(rEPhi) []", "cang_deg_val(rEPhi) []"],
            polar,
            "raw field",
            True,
        ),
        (
            ["re(rETheta) [uV]", "im(rETheta) [uV]", "re(rEPhi) [uV]", "im(rEPhi) [uV]", "dB(GainTotal) []"],
            lambda *at: [*parts(*at), level(*at)],
            "gain",
            True,
        ),
    ],
)
def test_hfss_expressions(read, titles, values, quantity, has_phase):
    ds = read(
        table(
            ["Freq [MHz]", "Phi[deg]", "Theta[deg]", *titles],
            lambda t, p, f: (f / 1e6, p, t, *values(t, p, f)),
        )
    )
    assert ("e_theta" in ds, ds.quantity) == (has_phase, quantity)
    assert_is_the_antenna(ds)


def test_hfss_design_variables_become_dimensions(read):
    rows = [f"{length},4,1,0,{t},{length * power(t, 0):.9g}" for length in (13, 12) for t in (0, 20)]
    ds = read(text(['"L1 [mm]","$gap [mil]","Freq [GHz]","Phi [deg]","Theta [deg]","GainTotal []"', *rows]))
    assert (ds.L1.values.tolist(), ds.L1.units, ds.gap.item()) == ([0.012, 0.013], "m", 1.016e-4)
    assert_is_the_antenna(ds.sel(L1=0.013), scale=13**0.5)


def test_hfss_wide_report(read):
    traces = [(f, p) for f in (1, 2) for p in (0, 90)]
    lines = [
        ",".join(
            ['"Theta [deg]"', *(f"\"dB(GainTotal) [] - Freq='{f}GHz' Phi='{p}deg'\"" for f, p in traces)]
        )
    ]
    lines += [
        ",".join([str(t), *(f"{level(t, p, f * 1e9):.9g}" for f, p in traces)]) for t in range(-180, 181, 45)
    ]
    ds = read(text(lines))
    assert dict(ds.sizes) == {"frequency": 2, "theta": 5, "phi": 4}
    assert_is_the_antenna(ds)
