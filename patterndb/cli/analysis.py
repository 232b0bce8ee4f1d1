"""`patterndb compare`, `patterndb metrics` and `patterndb find`."""

import math
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from patterndb.cli.common import (
    DEFAULT_DATABASE,
    DatabaseOption,
    JsonOption,
    open_database,
    parse_assignments,
    print_table,
    say,
)
from patterndb.core.errors import InputError, ValidityWarning, suggest

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from patterndb.database import Database

_MAX_ROWS = 40
_MAX_JSON_ROWS = 1_000_000
_TABLE_METRICS = (
    "peak_gain_db", "beamwidth_e", "beamwidth_h", "sidelobe_level_db", "cross_polar_db", "return_loss_db",
    "edge_taper_e_db", "edge_taper_h_db", "aperture_efficiency",
)  # fmt: skip


def _option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


def _argument(help: str, metavar: str | None = None) -> Any:
    return typer.Argument(help=help, metavar=metavar, show_default=False)


Name = Annotated[str, _argument("The dataset, as study/label.")]
Values = Annotated[
    list[str] | None,
    _argument("Such as radius=12mm, mode=TE11 or frequency=9GHz..11GHz. Other axes stay whole."),
]
HalfAngle = Annotated[
    str | None, _option("From the axis to the reflector's rim, in degrees.", metavar="ANGLE")
]
Focus = Annotated[str, typer.Option(help="A z, band (the best one place for the band) or each.")]
Polarization = Annotated[
    str | None, _option("What is co-polar: x, y, rhcp or lhcp. By default the dataset's.")
]


def metrics(
    name: Name,
    values: Values = None,
    metric: Annotated[
        list[str] | None, _option("Only these metrics; repeat it, or use commas.", "--metric", "-m")
    ] = None,
    half_angle: HalfAngle = None,
    focus: Focus = "band",
    polarization: Polarization = None,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
) -> None:
    """Gain, beamwidths, sidelobes, cross-polar level, phase centre and feed efficiency.

    A value between the stored ones is looked up first.
    """
    from patterndb.analysis.metrics import available
    from patterndb.analysis.metrics import metrics as measure

    database, selection = open_database(db), _selection(values)
    stored = database.root.open(name)
    names = [part.strip() for text in metric for part in text.split(",")] if metric else None
    places = _places_between(database, name, selection)
    if names is None and not as_json:
        names = available(stored.variables, half_angle)
        if _point_count(database, name, selection, places) > 1:
            say("These are the main metrics. For the others, name one point, or use --metric or --json.")
            names = [name for name in _TABLE_METRICS if name in names]
    arguments: dict[str, Any] = {
        "names": names,
        "half_angle": half_angle,
        "focus": focus,
        "polarization": polarization,
    }
    if places is None:
        found = database.metrics(name, **arguments, **selection)
    else:
        is_single = _point_count(database, name, selection, places) == 1
        pattern = database.lookup(name)(**places, outside="raise" if is_single else "nan")
        say("Measured on an interpolated pattern.")
        found = measure(pattern, **arguments).assign(status=pattern["status"])
    if "peak_gain_db" in found and not str(stored.attrs.get("quantity")).endswith("gain"):
        say(f"peak_gain_db is the peak of this dataset's quantity, {stored.attrs.get('quantity')}.")
    _print_dataset(found, stored.dims, as_json)


def find(
    name: Name,
    conditions: Annotated[
        list[str] | None,
        _argument(
            "Conditions in quotes, such as 'cross_polar_db < -25' or 'edge_taper_db between -13 and -10'; "
            "and values, such as mode=TE11 or frequency=9.5GHz..10.5GHz."
        ),
    ] = None,
    where: Annotated[
        list[str] | None, _option("A condition; use it for one that starts with a minus sign.")
    ] = None,
    frequency: Annotated[
        str | None,
        _option(
            "The band: from..to, one frequency, or each. By default all that is stored.",
            "--frequency",
            "--band",
        ),
    ] = None,
    rank: Annotated[str | None, _option("Order by name, min:name or max:name; by default by margin.")] = None,
    pareto: Annotated[str | None, _option("Keep the front of two metrics.", metavar="NAME,NAME")] = None,
    limit: Annotated[
        int | None, _option(f"The most rows to print; by default {_MAX_ROWS}, or all in JSON.")
    ] = None,
    half_angle: HalfAngle = None,
    focus: Focus = "band",
    polarization: Polarization = None,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
) -> None:
    """The designs that meet conditions over a band, best first; if none does, the nearest misses."""
    words = conditions or []
    is_value = ["=" in word and not set(word) & set("<>") for word in words]
    texts = [word for word, value in zip(words, is_value, strict=True) if not value] + (where or [])
    values = [word for word, value in zip(words, is_value, strict=True) if value]
    selection = _selection([*values, f"frequency={frequency}"] if frequency else values)
    table = open_database(db).find(
        name, texts, rank=rank, pareto=pareto, limit=limit, half_angle=half_angle, focus=focus,
        polarization=polarization, **selection,
    )  # fmt: skip
    say(table.attrs["summary"])
    _print_rows(table, table.attrs["units"], as_json, limit or _MAX_ROWS)


def compare(
    a: Annotated[str, _argument("A dataset, as study/label, or a pattern file.")],
    b: Annotated[str, _argument("The reference: a dataset or a pattern file.")],
    values: Values = None,
    normalize: Annotated[bool, _option("Scale each pattern to its own peak.", "--normalize")] = False,
    theta: Annotated[str | None, _option("The sector of theta, in degrees.", metavar="FROM..TO")] = None,
    phi: Annotated[str | None, _option("The sector of phi, or one cut.", metavar="FROM..TO")] = None,
    floor: Annotated[float, typer.Option(help="Levels further below the peak, in dB, do not count.")] = -30,
    remove_phase: Annotated[
        bool, _option("Take a common phase out of the complex error.", "--remove-phase")
    ] = False,
    component: Annotated[str, typer.Option(help="total, co, cross, rhcp, lhcp, e_theta or e_phi.")] = "total",
    include_invalid: Annotated[
        bool, _option("Count angles at which a method does not hold.", "--include-invalid")
    ] = False,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
) -> None:
    """How A differs from B at each design point that they share.

    Where they share no value of an axis, a stored dataset is looked up at the other's.
    """
    from patterndb.analysis.compare import compare as measure
    from patterndb.pattern.schema import design_dims

    database, selection = open_database(db), _selection(values, ("theta", "phi"))
    theta, phi = selection.pop("theta", theta), selection.pop("phi", phi)
    pair = [_selected(database, name, selection) for name in (a, b)]
    for side, name in ((1, b), (0, a)):
        if name in database and (wanted := _values_between(pair[side], pair[1 - side])):
            pair[side] = _selected(database, name, selection | wanted)
    for name, ds in zip((a, b), pair, strict=True):
        if "interpolation_error" in ds and (error := float(ds["interpolation_error"].fillna(0).max())):
            level = 20 * math.log10(error)
            say(f"{name} was interpolated; the estimated error is {level:.0f} dB of the peak.")
    known = [str(key) for ds in pair for key in ds.coords]
    for key in set(selection) - set(known):
        raise InputError(f"Neither dataset has an axis '{key}'. {suggest(key, known)}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValidityWarning)  # the notes say the same
        found = measure(
            *pair, normalize=normalize, theta=theta, phi=phi, floor=floor, remove_phase=remove_phase,
            component=component, include_invalid=include_invalid,
        ).compute()  # fmt: skip
    if found.attrs["notes"]:
        say(found.attrs["notes"])
    if (worst := found["max_difference_db"]).notnull().any():
        say(
            f"Largest difference: {float(worst.max()):.3g} dB at the worst design point, "
            f"{float(worst.median()):.3g} dB at the median ({found.attrs['levels']}, down to {floor:g} dB)."
        )
    if not as_json:
        found = found.drop_vars(
            [key for key, v in found.items() if key == "complex_error" or v.isnull().all()]
        )
    _print_dataset(found, design_dims(found), as_json)


def _selection(words: list[str] | None, also: tuple[str, ...] = ()) -> dict[str, Any]:
    """Each name's value, range or list of values."""
    from patterndb.core.selection import split_list

    selection: dict[str, Any] = {}
    for key, text in parse_assignments(words).items():
        if key in ("half_angle", "focus", "polarization", "rank", "pareto", "limit", "where"):
            raise InputError(f"{key} is an option: write --{key.replace('_', '-')} {text}.")
        if key in ("names", "keep", "misses", "name", "self", *{"theta", "phi"}.difference(also)):
            raise InputError(f"{key} is not a design axis, so it cannot be selected here.")
        parts = split_list(text, key)
        selection[key] = parts if len(parts) > 1 else text
    return selection


def _selected(database: "Database", name: str, selection: Mapping[str, Any]) -> "xr.Dataset":
    """A stored dataset at those of the selected values that it has axes for, or the pattern in a file."""
    from patterndb.core.selection import interval
    from patterndb.formats.reading import read
    from patterndb.lookup.design_space import DesignSpace

    if name not in database and os.path.isfile(name):
        frequency = selection.get("frequency")
        return read(name, None if interval(frequency) else frequency)
    stored = database.root.open(name)
    axes = [key for key, coordinate in stored.template.coords.items() if coordinate.dims in ((), (key,))]
    own = {key: value for key, value in selection.items() if key in axes}
    if places := _places_between(database, name, own):
        return database.lookup(name)(**places, outside="nan")
    return stored.lazy().isel(DesignSpace.of(stored).select(own))


def _values_between(ds: "xr.Dataset", other: "xr.Dataset") -> dict[str, list[float]]:
    """For each axis of `ds` that holds none of the other's values, those that lie within its range."""
    import numpy as np

    from patterndb.pattern.schema import design_dims

    wanted = {}
    for dim in design_dims(ds):
        if dim in other.coords and ds[dim].dtype.kind == other[dim].dtype.kind == "f":
            own, values = ds[dim].values, np.unique(other[dim].values)
            within = values[(values > own.min()) & (values < own.max())]
            if len(within) and not np.isclose(values[:, None], own, rtol=1e-7, atol=0).any():
                wanted[dim] = within.tolist()
    return wanted


def _places_between(database: "Database", name: str, selection: Mapping[str, Any]) -> dict[str, Any] | None:
    """The arguments of a lookup, if a selected value lies between the stored ones."""
    from patterndb.lookup.axes import NotStored
    from patterndb.lookup.design_space import DesignSpace

    stored = database.root.open(name)
    space, places, is_between = DesignSpace.of(stored), {}, False
    for key in dict.fromkeys([*stored.dims, *selection]):
        try:
            picks = space.select({key: selection[key]} if key in selection else {})
            places[key] = (
                stored.axes[key][picks.get(key, slice(None))].tolist()
                if key in stored.dims
                else selection[key]
            )
        except NotStored:
            places[key], is_between = selection[key], True
    return places if is_between else None


def _point_count(
    database: "Database", name: str, selection: Mapping[str, Any], places: Mapping[str, Any] | None
) -> int:
    from patterndb.lookup.design_space import DesignSpace

    if places is not None:
        return math.prod(len(values) for values in places.values() if isinstance(values, list))
    stored = database.root.open(name)
    picks = DesignSpace.of(stored).select(selection)
    return math.prod(len(picks.get(dim, stored.axes[dim])) for dim in stored.dims)


def _print_dataset(ds: "xr.Dataset", dims: tuple[str, ...], as_json: bool) -> None:
    """A row for each design point; for people, a single point is listed downward."""
    import pandas as pd
    import xarray as xr

    names = [*(dim for dim in dims if dim in ds.coords), *map(str, ds.data_vars)]
    sizes = {dim: ds.sizes[dim] for dim in dims if dim in ds.dims}
    if as_json and math.prod(sizes.values()) > _MAX_JSON_ROWS:
        raise InputError(f"That is more than {_MAX_JSON_ROWS:,} rows. Select some values, or use Python.")
    table = pd.DataFrame(
        {
            name: xr.Variable.set_dims(ds.variables[name].to_base_variable(), sizes).values.ravel()
            for name in names
        }
    )
    units = {name: str(ds[name].attrs.get("units", "1")) for name in names}
    if len(table) == 1 and not as_json:
        row = _for_people(table, units).to_dict("records")[0]
        print_table([{"name": name, "value": value} for name, value in row.items()])
    else:
        _print_rows(table, units, as_json, _MAX_ROWS * 25)


def _print_rows(table: "pd.DataFrame", units: Mapping[str, str], as_json: bool, most: int) -> None:
    print_table(table if as_json else _for_people(table.head(most), units), as_json)
    if len(table) > most and not as_json:
        say(f"These are the first {most:,} of {len(table):,} rows; --json prints them all.")


def _for_people(table: "pd.DataFrame", units: Mapping[str, str]) -> "pd.DataFrame":
    """The table in natural units, which its headings name, and with statuses in words."""
    from patterndb.core.units import natural_unit
    from patterndb.pattern.status import Status

    table, headings = table.copy(), {}
    for name in table:
        if table[name].dtype.kind == "f":
            unit, factor = natural_unit(table[name], units.get(name, "1"))
            table[name] = (table[name] / factor).round(
                3 if units.get(name) in ("dB", "deg") or name == "margin" else 9
            ) + 0.0
            headings[name] = f"{name} ({unit})" if unit not in ("", "dB") else name
    if "status" in table:
        table["status"] = [Status(code).name.lower().replace("_", " ") for code in table["status"]]
    return table.rename(columns=headings)
