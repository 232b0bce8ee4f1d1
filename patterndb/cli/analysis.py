"""`patterndb compare`, `patterndb metrics` and `patterndb find`."""

import math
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
    say_if_interpolated,
)
from patterndb.core.errors import InputError, ValidityWarning

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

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
    from patterndb.analysis.stored import StoredSelection

    database, selection = open_database(db), _selection(values)
    chosen = StoredSelection(database.root, name, selection)
    stored = chosen.stored
    names = [part.strip() for text in metric for part in text.split(",")] if metric else None
    if names is None and not as_json:
        names = available(stored.variables, half_angle)
        if chosen.point_count > 1:
            say("These are the main metrics. For the others, name one point, or use --metric or --json.")
            names = [name for name in _TABLE_METRICS if name in names]
    arguments: dict[str, Any] = {
        "names": names,
        "half_angle": half_angle,
        "focus": focus,
        "polarization": polarization,
    }
    if not chosen.is_between:
        found = database.metrics(name, **arguments, **selection)
    else:
        pattern = chosen.dataset()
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
    from patterndb.analysis.stored import pair_to_compare
    from patterndb.pattern.schema import design_dims

    database, selection = open_database(db), _selection(values, ("theta", "phi"))
    theta, phi = selection.pop("theta", theta), selection.pop("phi", phi)
    pair = pair_to_compare(database.root, a, b, selection)
    for name, ds in zip((a, b), pair, strict=True):
        say_if_interpolated(name, ds)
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
    selection = parse_assignments(words)
    for key, text in selection.items():
        if key in ("half_angle", "focus", "polarization", "rank", "pareto", "limit", "where"):
            raise InputError(f"{key} is an option: write --{key.replace('_', '-')} {text}.")
        if key in ("names", "keep", "misses", "name", "self", *{"theta", "phi"}.difference(also)):
            raise InputError(f"{key} is not a design axis, so it cannot be selected here.")
    return selection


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
