"""`patterndb import` and `patterndb export`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from patterndb.cli.common import (
    DEFAULT_DATABASE,
    DatabaseOption,
    JsonOption,
    open_database,
    parse_assignments,
    print_json,
    say,
    say_if_interpolated,
)
from patterndb.core.errors import InputError


def _text(help: str) -> Any:
    return typer.Option(help=help, show_default=False)


def import_files(
    name: Annotated[str, _text("The dataset's name: study/label, or study for study/imported.")],
    files: Annotated[
        list[str] | None, typer.Argument(help="Files, or folders of them.", show_default=False)
    ] = None,
    frequency: Annotated[
        list[str] | None, _text("For files that state none, in their order: 9GHz,10GHz.")
    ] = None,
    azimuthal_order: Annotated[
        int | None, _text("Of a round horn (TE11: 1), so that a few cuts give every phi.")
    ] = None,
    polarization: Annotated[
        str | None, _text("x, y, rhcp or lhcp; by default it is found from the data.")
    ] = None,
    mode: Annotated[str | None, _text("Keep one of a file's feeds, requests or polarisations.")] = None,
    format: Annotated[str | None, _text("By default it is found from the content.")] = None,
    title: Annotated[str | None, _text("A title for the catalog.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a dataset of this name.")] = False,
    template: Annotated[
        str | None, _text("Of the files' names: 'horn_L{length}mm_{frequency}GHz.txt'.")
    ] = None,
    manifest: Annotated[
        Path | None, _text("A table with a column 'file', and one for each parameter.")
    ] = None,
    parameter: Annotated[
        list[str] | None, _text("A fixed parameter to record: radius=12mm. Repeatable.")
    ] = None,
    quantity: Annotated[str | None, _text("What the level is, where the file does not say.")] = None,
    incident_power: Annotated[str | None, _text("In W; turns a field in volts into realized gain.")] = None,
    offset_db: Annotated[str | None, _text("A calibration to add to the level.")] = None,
    line_impedance: Annotated[str | None, _text("NEC-2: in ohms; turns gain into realized gain.")] = None,
    basis: Annotated[str | None, _text("CST: Left and Right are on spherical or ludwig3 components.")] = None,
    column: Annotated[
        list[str] | None, _text("Name a column: 'gain (dBi)=S21', or theta=1. Repeatable.")
    ] = None,
    phi: Annotated[str | None, _text("The phi of a single cut that has no column for it.")] = None,
    snap: Annotated[str | None, _text("Move jittering angles to a grid of this step: 2, or 10,2.")] = None,
    separator: Annotated[str | None, _text("The character between cells.")] = None,
    decimal: Annotated[str | None, _text("The decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, _text("The sheet of an xlsx workbook.")] = None,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
) -> None:
    """Store other tools' pattern files, or a sweep's folder of them, as one dataset."""
    from patterndb.core.selection import split_list

    frequencies = [part for text in frequency or [] for part in split_list(text, "frequency")]
    report = open_database(db).import_files(
        files or [], name, template=template, manifest=manifest,
        parameters=parse_assignments(parameter or []),
        title=title, overwrite=overwrite, azimuthal_order=azimuthal_order, polarization=polarization,
        frequency=frequencies or None,
        mode=mode, format=format, quantity=quantity, incident_power=incident_power, offset_db=offset_db,
        line_impedance=line_impedance, basis=basis, columns=_columns(column), phi=phi,
        snap=snap.split(",") if snap else None,
        separator="\t" if separator in ("tab", "\\t") else separator, decimal=decimal, sheet=sheet,
    )  # fmt: skip
    if report.skipped:
        say(f"Left out {len(report.skipped)} not matching the template: {', '.join(report.skipped[:5])}")
    if as_json:
        print_json(dataclasses.asdict(report))
        return
    grid = " x ".join(f"{size} {dim}" for dim, size in report.sizes.items())
    absent = (
        f"; {report.absent} of {report.points + report.absent} design points are absent"
        if report.absent
        else ""
    )
    typer.echo(f"{report.name}: {grid}, from {report.files} file{'s' if report.files > 1 else ''}{absent}")
    typer.echo(f"quantity: {report.quantity}\npolarization: {report.polarization}\nframe: {report.frame}")


def _columns(given: list[str] | None) -> dict[str, str] | None:
    if odd := [text for text in given or [] if "=" not in text]:
        raise InputError(
            f"--column {odd[0]}: write our title, '=' and the file's column, as in theta=Elevation."
        )
    return {title: column for title, _, column in (text.partition("=") for text in given)} if given else None


def export(
    name: Annotated[str, typer.Argument(help="The dataset, as study/label.")],
    file: Annotated[
        Path, typer.Argument(help="Ending in .cut .grd .sph .ffs .ffd .ffe .msi .beamfits .csv .nc or .s1p.")
    ],
    values: Annotated[
        list[str] | None,
        typer.Argument(
            help="Such as radius=12.3mm, frequency=9GHz,10GHz or 9GHz..11GHz. Other axes stay whole.",
            show_default=False,
        ),
    ] = None,
    format: Annotated[str | None, _text("By default the file's suffix tells it.")] = None,
    theta: Annotated[str | None, _text("Angles to write: start:stop:step, or a list.")] = None,
    phi: Annotated[str | None, _text("Angles to write: start:stop:step, or a list.")] = None,
    fill_zero: Annotated[
        bool, typer.Option("--fill-zero", help="ffs, sph: write zero where there is no value.")
    ] = False,
    boresight: Annotated[str | None, _text("MSI: the axis that points ahead, z or x.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    db: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Write a stored or an interpolated pattern in another tool's format."""
    from patterndb.analysis.stored import StoredSelection
    from patterndb.core.selection import Selection
    from patterndb.formats.writing import format_of_path, write

    chosen = format_of_path(file, format)
    given = parse_assignments(values or [])
    texts = {"theta": given.pop("theta", theta), "phi": given.pop("phi", phi)}
    angles = {key: Selection.parse(text, key).numbers("deg") for key, text in texts.items() if text}
    selected = StoredSelection(open_database(db).root, name, given)
    ds = selected.dataset(squeeze=False, outside="raise")
    named = selected.stored.dims if selected.is_between else given
    ds = ds.squeeze([dim for dim in named if ds.sizes.get(dim) == 1])
    say_if_interpolated(name, ds)
    options = {"fill_zero": fill_zero or None, "boresight": boresight}
    say(f"Wrote {write(ds, file, chosen.name, overwrite=overwrite, **angles, **options)} ({chosen.title}).")
