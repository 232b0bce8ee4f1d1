"""Design search: the first `find` over 10,000 patterns, and a later one over a million.

    python benchmarks/find_speed.py [first] [kept]

The peer is the same question written directly in xarray. For the first search it reads the same store with
Dask, and only picks samples, where `find` also searches between them. For the later one it starts from
metrics that are already in memory, where `find` reads and checks them from the disk.
"""

import statistics
import sys
import tempfile
import time

import numpy as np
import xarray as xr

import patterndb

NAME = "feeds/cosine"
WHERE = "cross_polar_db < -25, return_loss_db > 20, -13 < edge_taper_db < -10"
QUESTION = {"frequency": ("9.5 GHz", "10.5 GHz"), "half_angle": 60}


def feeds(sides, theta, phi):
    """Round feeds with E = cos^p θ and H = cos^q θ in front: sides × sides designs, 25 frequencies."""
    axes = {
        "p": np.linspace(1.5, 2.3, sides),
        "q": np.linspace(1.5, 2.3, sides),
        "frequency": np.linspace(9.4e9, 10.6e9, 25),
    }
    ds = xr.Dataset(coords={**axes, "theta": theta, "phi": phi, "azimuthal_order": 1})
    p = ds.p.drop_vars("azimuthal_order").reset_index("p", drop=True).chunk(2)
    cosine, angle, scale = np.cos(np.radians(ds.theta)).clip(1e-3), np.radians(ds.phi), ds.frequency / 1e10
    ds["e_theta"] = (cosine ** (p * scale + 0 * ds.q) * np.sin(angle)).astype("complex64")
    ds["e_phi"] = (cosine ** (ds.q * scale + 0 * p) * np.cos(angle)).astype("complex64")
    ds["s11"] = 0.0251 * (p + ds.q) * scale + 0j
    return ds.transpose(*axes, ...).assign_attrs(polarization="y")


def picked_metrics(ds):
    front, phi = ds.sel(theta=slice(0, 60)), np.radians(ds.phi)
    co = abs(front.e_theta * np.sin(phi) + front.e_phi * np.cos(phi))
    cross = abs(front.e_theta * np.cos(phi) - front.e_phi * np.sin(phi)).max(["theta", "phi"])
    taper = co.sel(theta=60, drop=True) / co.sel(theta=0, drop=True)
    ratios = {
        "cross_polar_db": cross / co.max(["theta", "phi"]),
        "return_loss_db": 1 / abs(ds.s11),
        "edge_taper_e_db": taper.sel(phi=90, drop=True),
        "edge_taper_h_db": taper.sel(phi=0, drop=True),
    }
    return 20 * np.log10(xr.Dataset(ratios).compute())


def xarray_search(found):
    band = found.sel(frequency=slice(9.5e9, 10.5e9))
    margins = [-25 - band.cross_polar_db, band.return_loss_db - 20]
    margins += [
        bound for taper in (band.edge_taper_e_db, band.edge_taper_h_db) for bound in (taper + 13, -10 - taper)
    ]
    margin = xr.concat([m.min("frequency", skipna=False) for m in margins], "bound").min(
        "bound", skipna=False
    )
    table = margin.to_series()
    return table[table > 0].sort_values(ascending=False)


def timed(work, repeats=1):
    runs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        result = work()
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    return result, *map(statistics.median, zip(*runs, strict=True))


def report(title, ours, peer):
    assert set(zip(ours[0]["p"], ours[0]["q"], strict=True)) == set(peer[0].index), "the answers differ"
    print(
        f"{title}: find {ours[1]:.3g} s ({ours[2]:.3g} s CPU), xarray {peer[1]:.3g} s ({peer[2]:.3g} s CPU), "
        f"ratio {ours[1] / peer[1]:.2f}; both give the same {len(peer[0])} designs"
    )


def first(db):
    db.add(feeds(20, np.arange(181.0), np.arange(0.0, 360, 45)), NAME)
    peer = timed(lambda: xarray_search(picked_metrics(xr.open_zarr(db.location(NAME)))))
    report("First search, 10,000 patterns of 181 × 8", timed(lambda: db.find(NAME, WHERE, **QUESTION)), peer)
    _, wall, cpu = timed(lambda: db.metrics(NAME, half_angle=60))
    print(f"All other metrics of them: {wall:.3g} s ({cpu:.3g} s CPU)")


def kept(db):
    db.add(feeds(200, np.arange(0.0, 61, 10), [0.0, 45.0, 90.0]), NAME)
    names = ["cross_polar_db", "return_loss_db", "edge_taper_e_db", "edge_taper_h_db"]
    found, wall, cpu = timed(lambda: db.metrics(NAME, names, half_angle=60))
    print(f"Keeping four metrics of 1,000,000 patterns of 7 × 3: {wall:.3g} s ({cpu:.3g} s CPU)")
    ours = timed(lambda: patterndb.Database(db.root.place.url).find(NAME, WHERE, **QUESTION), 7)
    report("Later search, 1,000,000 patterns", ours, timed(lambda: xarray_search(found), 7))
    _, wall, cpu = timed(lambda: db.find(NAME, "return_loss_db > 0", frequency="each"), 3)
    print(f"Ranking and listing all 1,000,000: {wall:.3g} s ({cpu:.3g} s CPU)")


if __name__ == "__main__":
    np.seterr(divide="ignore")
    for case in sys.argv[1:] or ("first", "kept"):
        with tempfile.TemporaryDirectory() as folder:
            {"first": first, "kept": kept}[case](patterndb.Database(folder))
