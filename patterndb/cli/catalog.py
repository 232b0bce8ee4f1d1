"""The commands that tell what there is, and look after it."""

import dataclasses
import textwrap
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
    printable,
    say,
)

if TYPE_CHECKING:
    from patterndb.solvers.spec import Parameter

NameArgument = Annotated[str, typer.Argument(help="A dataset, as study/label.")]

_MAX_PROBLEMS = 50


def models(
    model: Annotated[str | None, typer.Argument(help="Give this model's parameters and validity.")] = None,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
) -> None:
    """List the models and their methods."""
    from patterndb.solvers import registry

    found = [_model_facts(name) for name in ([model] if model else registry.model_names())]
    if as_json:
        print_json(found[0] if model else found)
    elif not model:
        print_table(
            [{"model": m["name"], "methods": " ".join(m["methods"]), "about": m["summary"]} for m in found]
        )
    else:
        [facts] = found
        print_table(facts["parameters"], title=f"{model}: {facts['summary']}\n")
        _print_facts({"modes": ", ".join(facts["modes"])}, above="")
        for name, method in facts["methods"].items():
            options = "; ".join(
                f"{o['name']} ({o['default']}): {o['description']}" for o in method["options"]
            )
            _print_facts(
                {name: method["summary"], "  options": options, "  validity": method["validity"]}, above=""
            )


def _model_facts(name: str) -> dict[str, Any]:
    from patterndb.solvers import registry

    solvers = registry.methods_of(name)
    model = next(iter(solvers.values())).model
    keys = ("summary", "version", "quantity", "validity", "max_size", "extra")
    return {
        "name": name,
        "summary": model.summary,
        "parameters": [_parameter_facts(parameter) for parameter in model.parameters],
        "modes": list(model.modes.names) if model.modes else [],
        "methods": {
            method: {key: getattr(solver, key) for key in keys}
            | {"options": list(map(_parameter_facts, solver.options))}
            for method, solver in solvers.items()
        },
    }


def _parameter_facts(parameter: "Parameter") -> dict[str, Any]:
    from patterndb.solvers.spec import REQUIRED

    choices = f": {', '.join(map(str, parameter.choices))}" if parameter.choices else ""
    return {
        "name": parameter.name,
        "unit": "" if parameter.unit == "1" else parameter.unit,
        "default": "required" if parameter.default is REQUIRED else parameter.default,
        "description": parameter.description + choices,
    }


def recipes(db: DatabaseOption = DEFAULT_DATABASE, as_json: JsonOption = False) -> None:
    """List the bundled recipes, which `build` takes by name."""
    from patterndb.recipes.recipe_file import bundled_recipes, read_recipe

    contents = {name: (path, read_recipe(path)) for name, path in bundled_recipes().items()}
    rows = [
        {
            "name": name,
            "model": content["model"],
            "title": content["title"],
            **({"path": str(path)} if as_json else {}),
        }
        for name, (path, content) in contents.items()
    ]
    print_table(rows, as_json)
    say(f"Their files, to copy and change, are in {next(iter(contents.values()))[0].parent}")


def list_datasets(
    conditions: Annotated[
        list[str] | None, typer.Argument(help="Such as model=circular_guide frequency=10GHz.")
    ] = None,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
) -> None:
    """List the datasets, or those that meet conditions."""
    from patterndb.core.units import format_bytes

    database = open_database(db)
    found = database.search(**parse_assignments(conditions)).to_dict("records")
    keys = ("name", "model", "method", "points", "solved", "failed", "pending")
    print_table(
        found
        if as_json
        else [{k: row[k] for k in keys} | {"size": format_bytes(row["bytes"])} for row in found],
        as_json,
    )
    for problem in filter(None, (row["problem"] for row in found)):
        say(f"Warning: {problem}")
    if not found:
        say("No dataset meets that." if conditions else f"{db} holds no datasets. Try `patterndb demo`.")


def show(name: NameArgument, db: DatabaseOption = DEFAULT_DATABASE, as_json: JsonOption = False) -> None:
    """Give a dataset's grid, state, provenance and validity."""
    from patterndb.core.units import format_bytes

    facts = open_database(db).describe(name)
    if as_json:
        print_json(facts)
        return
    version = f", version {facts['solver_version']}" if "solver_version" in facts else ""
    package, size = facts.get("package_version"), format_bytes(facts["bytes"])
    counts = ", ".join(
        f"{count:,} {state.replace('_', ' ')}" for state, count in facts["counts"].items() if count
    )
    running = facts["progress"] and "{done:,} of {total:,} points".format(**facts["progress"])
    _print_facts(
        {
            "name": name,
            "title": facts["title"],
            "made by": f"{facts['model']}/{facts['method']}{version}; patterndb {package}",
            "options": _pairs(facts.get("options")),
            "files": ", ".join(
                str(file.get("name")) for file in facts.get("files", [])[:20] if isinstance(file, dict)
            ),
            "frame": facts.get("frame"),
            "quantity": f"{facts['quantity']}; polarisation {facts['polarization']}",
            "variables": ", ".join(facts["variables"]),
            "points": f"{facts['points']:,}: {counts}",
            "reasons": "; ".join(facts["reasons"][:10]),
            "building": running or (facts["growing"] and "a larger build is unfinished; run it again"),
            "validity": facts.get("validity"),
            "last check": (facts["check"] or {}).get("summary"),
            "stored": f"{size} in format {facts['format_version']}, {facts['updated']}",
            "location": facts["location"],
        }
    )
    ordered = sorted(facts["coordinates"], key=lambda key: [*facts["dimensions"], key].index(key))
    print_table([_coordinate_row(key, facts["coordinates"][key]) for key in ordered], title=" ")


def _pairs(values: Any) -> str:
    items = values.items() if isinstance(values, dict) else ()
    shown = {k: f"{v:.3g}" if isinstance(v, float) else v for k, v in items if not isinstance(v, list | dict)}
    return ", ".join(f"{key} = {value}" for key, value in shown.items())


def _coordinate_row(name: str, extent: dict[str, Any]) -> dict[str, str]:
    from patterndb.core.units import format_quantity

    if "values" in extent:
        values = textwrap.shorten(", ".join(map(str, extent["values"])), 70, placeholder=" ...")
    else:
        values = " to ".join(
            dict.fromkeys(format_quantity(extent[end], extent["units"]) for end in ("min", "max"))
        )
    dims = extent["dims"]
    kind = (
        f"{extent['count']} values" if dims == [name] else f"follows {', '.join(dims)}" if dims else "fixed"
    )
    return {"coordinate": name, "kind": kind, "values": values}


def _print_facts(facts: dict[str, Any], above: str | None = None) -> None:
    shown = {key: printable(value) for key, value in facts.items() if value}
    if shown and above is not None:
        typer.echo(above)
    for key, value in shown.items():
        indent: dict[str, Any] = {"initial_indent": f"{key:<13} ", "subsequent_indent": " " * 14}
        typer.echo(textwrap.fill(value, 110, break_long_words=False, break_on_hyphens=False, **indent))


def verify(
    name: Annotated[str | None, typer.Argument(help="A dataset or a study; all if left out.")] = None,
    repair: Annotated[
        bool, typer.Option("--repair", help="Mark damaged points pending; rebuild the index.")
    ] = False,
    db: DatabaseOption = DEFAULT_DATABASE,
    as_json: JsonOption = False,
) -> None:
    """Read all stored data and report damage. Exit status 1 means that some was found."""
    database = open_database(db)
    problems = database.verify(name, repair=repair)
    print_table(
        [dataclasses.asdict(problem) for problem in problems[: None if as_json else _MAX_PROBLEMS]], as_json
    )
    if not problems:
        say("No damage found." if database.names() else f"{db} holds no datasets.")
        return
    points = sum(problem.points for problem in problems)
    found = f"Found {len(problems):,} problem{'s' if len(problems) > 1 else ''}."
    if not repair:
        say(f"{found} Run `patterndb verify --repair`, then build again.")
    else:
        left = sum(not problem.repaired for problem in problems)
        pending = " The damaged points are pending: build or import again to fill them." if points else ""
        say(f"{found} {f'{left} could not be repaired.' if left else 'Repaired.'}{pending}")
    raise typer.Exit(1)


def remove(name: NameArgument, db: DatabaseOption = DEFAULT_DATABASE) -> None:
    """Delete a dataset. This cannot be undone."""
    open_database(db).remove(name)
    say(f"Removed {name}.")


def intake(
    file: Annotated[Path, typer.Argument(help="The YAML file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    db: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Write an Intake catalog of the datasets."""
    open_database(db).export_intake(file, overwrite=overwrite)
    say(f"Wrote {file}.")
