"""`patterndb solve`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from patterndb.cli.common import (
    DEFAULT_DATABASE,
    CsvOption,
    DatabaseOption,
    JsonOption,
    OutputOption,
    OverwriteOption,
    RecipeOption,
    argument,
    option,
    parse_assignments,
    refuse_options,
    say,
)
from patterndb.cli.printing import Printer
from patterndb.core.errors import InputError, PatternDBError
from patterndb.core.files import written_whole

if TYPE_CHECKING:
    import xarray as xr


def solve(
    context: typer.Context,
    model: Annotated[str, argument("The model; `patterndb models` lists them.")],
    method: Annotated[
        str | None, argument("The method; it may be left out if the model has only one.")
    ] = None,
    values: Annotated[
        list[str] | None,
        argument(
            "Parameters, the method's options and angles, such as radius=12mm frequency=10GHz accuracy=fine. "
            "A value may be a list (a,b) or steps (a:b:step)."
        ),
    ] = None,
    plugin: Annotated[
        list[str] | None, option("A .py file or a module that defines your solver. Repeatable.")
    ] = None,
    recipe: RecipeOption = None,
    output: OutputOption = None,
    overwrite: OverwriteOption = False,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
) -> None:
    """Solve one design now, and print its main metrics, results and levels. Nothing is stored."""
    from patterndb.build.solving import solve as solve_now
    from patterndb.cli.summary import present
    from patterndb.recipes.recipe import plans_of
    from patterndb.solvers import plugins

    printer, words = Printer(as_json, as_csv), values or []
    if method and "=" in method:
        words, method = [method, *words], None
    given = parse_assignments(words)
    if taken := {"model", "method"} & set(given):
        raise InputError(f"Write the {min(taken)} without its name: patterndb solve MODEL METHOD name=value.")
    if output:
        _check_output(output, overwrite)
    for name in plugin or ():
        plugins.load(name, Path())
    if recipe:
        plans_of(recipe)  # loads its plugins
    arguments = _arguments(context, model, given)
    try:
        ds = solve_now(model, method, **arguments)
    except PatternDBError:
        raise
    except Exception as error:  # a user's solver may raise anything
        say(f"Error: {model} failed to solve this design: {type(error).__name__}: {error}")
        raise typer.Exit(1) from None
    metrics = _main_metrics(ds)
    if metrics is not None and {"theta", "phi"} & set(given):
        say("The metrics know only the angles that you named. Leave those out to measure the whole pattern.")
    present(ds, printer, output, overwrite, named=given, metrics=metrics)


def _check_output(path: Path, overwrite: bool) -> None:
    """Refuse a file that cannot be written before the solve, which may take long."""
    from patterndb.formats.writing import format_of_path

    format_of_path(path)
    target = path.expanduser()
    if not target.parent.is_dir() or (target.exists() and not overwrite):
        with written_whole(target, overwrite):  # raises, saying why
            pass


def _arguments(context: typer.Context, model: str, given: dict[str, str]) -> dict[str, Any]:
    """The texts as they are, but a list for several choices. The library reads other lists itself."""
    from patterndb.core.selection import Selection
    from patterndb.solvers import registry

    solvers = list(registry.methods_of(model).values())
    settings = [setting for solver in solvers for setting in (*solver.model.parameters, *solver.options)]
    refuse_options(context, given, {setting.name for setting in settings})
    labels = {s.name: tuple(map(str, s.choices)) for s in settings if s.choices}
    names = {key: Selection.parse(given[key], key, labels[key]) for key in given.keys() & labels.keys()}
    numeric = {"frequency", "theta", "phi", *(s.name for s in settings if s.kind in ("number", "integer"))}
    given = {key: _with_spaced_commas(text) if key in numeric else text for key, text in given.items()}
    return given | {key: list(selection.items) for key, selection in names.items() if not selection.single}


def _with_spaced_commas(text: str) -> str:
    """In a command 0,90 is a list. 0,012 and 0:10:2,5 are left for the library to refuse as decimals."""
    return text if re.search(r":\d+,\d+$", text) else re.sub(r"(?<=\d),(?=[1-9]|0(?!\d))", ", ", text)


def _main_metrics(ds: "xr.Dataset") -> "xr.Dataset | None":
    from patterndb.analysis.metrics import available, metrics
    from patterndb.cli.summary import MAIN_METRICS

    names = [name for name in MAIN_METRICS if name in available(ds.variables)]
    if not str(ds.attrs.get("quantity")).endswith("gain"):  # the summary gives the peak under its own name
        names = [name for name in names if name != "peak_gain_db"]
    return metrics(ds, names=names)[names] if names else None
