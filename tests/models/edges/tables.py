"""The reference tables of edge waves."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parents[2] / "reference" / "edge_waves"


def table(name):
    return pd.read_csv(FOLDER / f"{name}.csv")


def complex_column(rows, name):
    return (rows[f"{name}_re"] + 1j * rows[f"{name}_im"]).to_numpy()


def at_rows(ds, rows):
    """The amplitude in the direction of each row."""
    angles = {name: rows[f"{name}_deg"].astype(float).to_xarray() for name in ("theta", "phi")}
    return ds["amplitude"].sel(angles).values


def angles_of(rows):
    return {name: sorted(set(rows[f"{name}_deg"])) for name in ("theta", "phi")}
