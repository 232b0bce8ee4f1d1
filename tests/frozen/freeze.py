"""Freeze the present store format: python -m tests.frozen.freeze"""

import hashlib
import json
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import patterndb
from patterndb.core.version import FORMAT_VERSION
from tests.build.lab import Lab

HERE = Path(__file__).parent
ANGLES = {"theta": list(range(0, 181, 30)), "phi": [0, 90, 180, 270]}
WR90 = {"width": "22.86 mm", "height": "10.16 mm"}
RECIPES = {
    "field": {
        "model": "circular_guide",
        "methods": ["mom"],
        "geometry": {"radius": ["10 mm", "13 mm"]},
        "mode": ["TE11", "TM01"],
        "frequency": ["9.5 GHz", "10 GHz"],
        **ANGLES,
    },
    "acoustic": {
        "model": "polygon",
        "methods": ["ptd"],
        "geometry": {
            "vertices": [[0, 0], [0.2, 0], [0, 0.2]],
            "incidence_theta": [10, 20],
            "incidence_phi": 30,
        },
        "mode": ["soft", "hard"],
        "frequency": "8 kHz",
        **ANGLES,
    },
    "exciter": {
        "model": "sector_exciter",
        "methods": ["ramp"],
        "geometry": {**WR90, "offset": "11 mm", "radius": "6 mm", "thickness": "1 mm", "angle": 60},
        "frequency": ["6 GHz", "9 GHz", "10 GHz"],
    },
    "designs": {
        "model": "profiled_horn",
        "methods": ["mom"],
        "geometry": {"mouth": ["18 mm", "20 mm"]},
        "designs": [
            {"name": "cone", "profile": [[-0.04, 0.012], [0, 0.012], [0.03, "mouth"]]},
            {"name": "step", "profile": [[-0.04, 0.012], [0, 0.012], [0, "mouth"], [0.02, "mouth"]]},
        ],
        "frequency": "10 GHz",
        **ANGLES,
    },
}


def checksums(ds):
    """Of every array's dimensions, type and values."""

    def checksum(array):
        values = array.values
        if values.dtype.kind in "fc":
            values = np.where(np.isnan(values), -7, values)  # NaN has many bit patterns
        data = json.dumps(values.tolist()).encode() if values.dtype.kind in "OUT" else values.tobytes()
        return f"{','.join(array.dims)} {hashlib.sha256(data).hexdigest()[:16]}"

    return {name: checksum(array) for name, array in sorted(ds.variables.items())}


def imported():
    from patterndb.pattern.schema import conform

    power = np.arange(56, dtype="float32").reshape(2, 7, 4)
    power[1] = np.nan
    grid = {"frequency": [1e9, 2e9], **{name: np.array(values, float) for name, values in ANGLES.items()}}
    yield "power-only", conform(xr.Dataset({"power": (list(grid), power)}, grid, {"quantity": "gain"}))
    along = {"theta": ("direction", [0.0, 40, 50, 60, 45]), "phi": ("direction", [0.0, 10, 130, 250, 300])}
    field = ("frequency", "direction"), np.exp(1j * np.arange(5)).astype("complex64")[None]
    yield "scattered", conform(xr.Dataset({"e_theta": field, "e_phi": field}, {"frequency": [1e9], **along}))


def half_built(place):
    """A build with a failed point, stopped by Ctrl-C."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TOY_LAB"] = folder
        lab = Lab(Path(folder))
        lab.arrange("delay", 0.3)
        lab.arrange("at-0.01-2e+09", "raise")
        lab.arrange("at-0.04-1e+09", "hang")
        process = lab.start("build", lab.file(a=(0.01, 0.02, 0.03, 0.04)), "--workers", 1)
        while not any(call[0] == "0.04" for call in lab.calls(forget=False)):
            assert process.poll() is None
        process.send_signal(signal.SIGINT)
        process.communicate()
        shutil.copytree(lab.place / "toy", place / "toy")
        return xr.open_zarr(lab.db.location("toy/single")).compute()


def main():
    place = HERE / f"format-{FORMAT_VERSION}"
    if place.exists():
        sys.exit(f"{place.name} is frozen already.")
    db, expected = patterndb.Database(place), {}
    for study, recipe in RECIPES.items():
        [built] = db.build({"name": study, **recipe}).datasets
        expected[built.name] = checksums(patterndb.sweep(recipe).compute())
    for study, ds in imported():
        db.add(ds, f"{study}/imported")
        expected[f"{study}/imported"] = checksums(ds)
    expected["toy/single"] = checksums(half_built(place))
    place.with_suffix(".json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
