"""`patterndb lookup`, `patterndb check` and `patterndb refine`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from patterndb.cli.common import (
    DEFAULT_DATABASE,
    DatabaseOption,
    JsonOption,
    open_database,
    parse_assignments,
    print_json,
    print_table,
    say,
)
from patterndb.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_MAX_ROWS, _MAX_CUTS = 37, 4

Name = Annotated[str, typer.Argument(help="The dataset, as study/label.", show_default=False)]
Recipe = Annotated[
    str | None,
    typer.Option(help="A recipe whose plugins define the solver, if it is your own.", show_default=False),
]


def lookup(
    name: Name,
    values: Annotated[
        list[str] | None,
        typer.Argument(
            help="Such as radius=12.3mm frequency=10.1GHz mode=TE11; also theta=0:90:5 or phi=0,90.",
            show_default=False,
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write it, in the format that the suffix tells.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
) -> None:
    """Interpolate the pattern at one design point, with an estimate of the error."""
    table = open_database(db).lookup(name)
    arguments = _arguments(parse_assignments(values or []), table.axes)
    ds = table(**arguments)
    for note in _notes(ds):
        say(note)
    if output:
        from patterndb.formats.writing import write

        say(f"Wrote {write(ds, output, overwrite=overwrite)}.")
    if as_json:
        print_json(ds)
    else:
        _print_results(ds, cuts=not output, whole={"theta", "phi"} & set(arguments))


def _arguments(given: dict[str, str], axes: dict[str, Any]) -> dict[str, Any]:
    from patterndb.core.selection import Selection, split_list

    arguments: dict[str, Any] = {}
    for key, text in given.items():
        if key in ("outside", "remove_delay"):
            raise InputError(f"{key}: this is an argument in Python only.")
        if key in ("theta", "phi"):
            values: list[Any] = Selection.parse(text, key).numbers("deg")
        else:
            values = [text] if text in axes.get(key, ()) else split_list(text, key)
        arguments[key] = values[0] if len(values) == 1 else values
    return arguments


def _notes(ds: "xr.Dataset") -> list[str]:
    import numpy as np

    from patterndb.pattern.schema import reasons

    notes = [f"Status 4, use with care: {text}." for text in np.unique(reasons(ds).values) if text]
    if "valid" in ds and not ds["valid"].all():
        notes.append("The method does not hold at all of these angles; a printed level there is in brackets.")
    return notes


def _print_results(ds: "xr.Dataset", cuts: bool, whole: set[str]) -> None:
    import numpy as np

    from patterndb.core.units import format_quantity
    from patterndb.pattern.schema import design_dims, field_names

    dims = design_dims(ds)
    for index in np.ndindex(*(ds.sizes[dim] for dim in dims)):
        point = ds.isel(dict(zip(dims, index, strict=True)))
        labels = {
            key: coord
            for key, coord in point.coords.items()
            if key not in ("theta", "phi") and not coord.ndim
        }
        typer.echo(
            ", ".join(
                f"{k} = {format_quantity(c.item(), c.attrs.get('units', '1'))}" for k, c in labels.items()
            )
        )
        for key, text in _figures(point).items():
            typer.echo(f"  {key}: {text}")
        if cuts and field_names(point):
            print_table(_level_rows(point, whole), title=f"{point.attrs.get('quantity', 'level')}, dB")


def _figures(point: "xr.Dataset") -> dict[str, str]:
    import numpy as np

    from patterndb.pattern.polarization import decibels, level_db
    from patterndb.pattern.schema import field_names
    from patterndb.pattern.variables import VARIABLES

    figures = {}
    if field_names(point):
        figures[f"peak {point.attrs.get('quantity', 'level')}"] = f"{float(level_db(point).max()):.2f} dB"
    for key, variable in VARIABLES.items():
        if key in point and not variable.angular:
            value = point[key].item()
            figures[key] = f"{value:.5g}" + f" {variable.units}" * (variable.units != "1")
            if isinstance(value, complex) and variable.units == "1":
                figures[key] += f" ({decibels(abs(value) ** 2):.2f} dB, {np.angle(value, deg=True):.1f} deg)"
    error = float(point["interpolation_error"])
    estimate = f"{error:.2g} ({decibels(error**2):.1f} dB), estimated" if error else "0, a stored point"
    return {**figures, "interpolation error": estimate}


def _level_rows(point: "xr.Dataset", whole: set[str]) -> list[dict[str, str]]:
    """Levels by θ and φ; angles that were not asked for by name are thinned to fit a screen."""
    import numpy as np

    from patterndb.pattern.polarization import level_db

    theta, phi = (np.atleast_1d(point[key].values) for key in ("theta", "phi"))
    levels, valid = (array.values.reshape(len(theta), -1) for array in (level_db(point), point["valid"]))
    rows = range(0, len(theta), 1 if "theta" in whole else -(-len(theta) // _MAX_ROWS))

    def cell(row: int, column: int) -> str:
        return f"{levels[row, column]:.2f}" if valid[row, column] else f"({levels[row, column]:.2f})"

    if "direction" in point.dims:
        return [{"theta": f"{theta[i]:g}", "phi": f"{phi[i]:g}", "level": cell(i, 0)} for i in rows]
    columns = np.arange(len(phi))
    if "phi" not in whole and len(phi) > _MAX_CUTS:
        principal = np.flatnonzero(np.isin(phi, (0, 45, 90)))
        columns = principal if len(principal) > 1 else columns[:: -(-len(phi) // _MAX_CUTS)]
    return [
        {"theta": f"{theta[i]:g}", **{f"phi = {phi[j]:g}": cell(i, j) for j in columns.tolist()}}
        for i in rows
    ]


def check(
    name: Name,
    samples: Annotated[int, typer.Option("--samples", "-n", help="How many random points to solve.")] = 20,
    seed: Annotated[int, typer.Option(help="Of the random points.")] = 0,
    recipe: Recipe = None,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
) -> None:
    """Solve random points between the stored ones, and record the true error of lookups."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Solving", total=samples)
        report = open_database(db).check(
            name, samples, seed=seed, recipe=recipe, progress=lambda done, _: bar.update(task, completed=done)
        )
    if as_json:
        print_json(report.to_dict())
    else:
        typer.echo(repr(report))


def refine(
    name: Name,
    tolerance: Annotated[
        str, typer.Option(help="A ratio to the peak field, 1e-3, or a level, -60dB.")
    ] = "-60dB",
    budget: Annotated[
        int | None,
        typer.Option(
            help="The most design points to add.", show_default="3 times those stored, at least 500"
        ),
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Solvers at once.", show_default="all cores")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    recipe: Recipe = None,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
) -> None:
    """Add grid values where lookups miss a tolerance, solving only the new points."""
    report = open_database(db).refine(
        name,
        tolerance,
        budget=budget,
        recipe=recipe,
        workers=workers,
        scheduler=scheduler,
        progress=True,
        log=say,
    )
    if as_json:
        print_json(report.to_dict())
    else:
        typer.echo(repr(report))
    if not report.met:
        say(
            f"The tolerance is NOT met: {report.stopped_by}. Raise --budget or --tolerance, and run it again."
        )
    if report.failed:
        say(f"{report.failed} points failed to solve; `patterndb show {name}` gives the reasons.")
        raise typer.Exit(1)
