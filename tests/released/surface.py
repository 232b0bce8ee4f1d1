"""The public surface of whichever patterndb is imported, and what makes one surface break another.

`python tests/released/surface.py` prints it. Nothing here may name a private submodule.
"""

import contextlib
import inspect
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import httpx
import typer
import yaml

import patterndb
from patterndb.cli import app, main

PACKAGE = Path(patterndb.__file__).parent
SPECIAL_METHODS = {"__init__", "__call__", "__getitem__", "__contains__", "__iter__"}
#: Attributes that no page names, and that are therefore private.
UNDOCUMENTED = {"stores", "name", "chunks_read"}
#: These may hide their parameters behind (*args, **kwargs). program.py passes each one.
FORWARDERS = {f"Database/{name}" for name in ("check", "find", "import_files", "metrics", "refine")}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def describe():
    """The surface, as plain JSON values."""
    public = {name: getattr(patterndb, name) for name in patterndb.__all__}
    errors = {n: c for n, c in public.items() if isinstance(c, type) and issubclass(c, Exception)}
    root = next(
        folder
        for folder in (*PACKAGE.parents, *Path(__file__).resolve().parents)
        if (folder / "pyproject.toml").is_file() and (folder / "dashboards").is_dir()
    )
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        db = patterndb.Database(folder)
        db.add(patterndb.solve("circular_guide", "hfk", radius=0.012, frequency=[9e9, 10e9]), "one/hfk")
        database, table = _members(db), _members(db.lookup("one/hfk"))
        with served(folder) as client:
            routes = _routes(client.get("/openapi.json").json())
    return {
        "names": sorted(public),
        "errors": {
            name: [
                b.__name__ for b in error.__mro__[1:-2] if b.__module__ == "builtins" or b in errors.values()
            ]
            for name, error in errors.items()
        },
        "status": {status.name: int(status) for status in patterndb.Status},
        "functions": {
            name: {"signature": signature(value)}
            for name, value in public.items()
            if callable(value) and not isinstance(value, type)
        },
        "Database": database,
        "table": table,
        "scripts": project["scripts"],
        "commands": _commands(),
        "routes": routes,
        "models": {model["name"]: _model(model) for model in _printed("models")},
        "recipes": {recipe["name"]: _recipe(recipe) for recipe in _printed("recipes")},
        "extras": sorted(project["optional-dependencies"]),
        "environment": _environment_variables(),
        "dashboards": sorted(path.name for path in (root / "dashboards").glob("*.py")),
    }


def signature(function):
    """A function's parameters, in their order."""
    return [
        {"name": p.name, "kind": p.kind.name}
        | ({} if p.default is p.empty else {"default": _plain(p.default)})
        for p in inspect.signature(function).parameters.values()
    ]


def child_environment():
    """An environment in which a child process imports the same patterndb, with none of its settings."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith("PATTERNDB")}
    paths = filter(None, [str(PACKAGE.parent), kept.get("PYTHONPATH")])
    return kept | {"PYTHONPATH": os.pathsep.join(paths), "PYTHONUTF8": "1"}


@contextlib.contextmanager
def served(place):
    """A client of `python -m patterndb serve`, on a free port of 127.0.0.1."""
    command = [sys.executable, "-P", "-m", "patterndb", "serve", "--db", str(place), "--port", "0"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder) / "log"
        with log.open("wb") as output:
            server = subprocess.Popen(
                [*command, "--host", "127.0.0.1"], env=child_environment(), stdout=output, stderr=output
            )
        try:
            deadline = time.monotonic() + 180
            while not (found := re.search(rb"http://127\.0\.0\.1:\d+(?=\D)", log.read_bytes())):
                assert server.poll() is None and time.monotonic() < deadline, log.read_bytes()
                time.sleep(0.05)
            with httpx.Client(base_url=found[0].decode(), trust_env=False, timeout=120) as client:
                yield client
        finally:
            server.kill()
            server.wait()


def _plain(value):
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else str(value)


def _members(instance):
    special = [name for name in SPECIAL_METHODS if inspect.ismethod(getattr(instance, name, None))]
    if not isinstance(instance, patterndb.Database):
        special = [name for name in special if name != "__init__"]  # only db.lookup makes a table
    names = [name for name in dir(instance) if not name.startswith("_") and name not in UNDOCUMENTED]
    members = {name: getattr(instance, name) for name in sorted(names + special)}
    return {name: {"signature": signature(m)} if callable(m) else {} for name, m in members.items()}


def _commands():
    root = typer.main.get_command(app)
    return {name: _command(command) for name, command in {"patterndb": root, **root.commands}.items()}


def _command(command):
    arguments, flags = [], {}
    for p in command.params:
        facts = {"required": p.required, "default": _plain(p.default), "many": p.multiple or p.nargs == -1}
        if p.param_type_name == "argument":
            arguments.append(facts)
            continue
        facts |= {"values": 0 if p.is_flag else p.nargs} | ({"envvar": p.envvar} if p.envvar else {})
        flags |= dict.fromkeys([*p.opts, *p.secondary_opts], facts)
        for alias in p.opts[1:] + p.secondary_opts:
            flags[alias] = facts | {"goes_with": [other for other in p.opts if other != alias]}
    return {"arguments": {str(place): facts for place, facts in enumerate(arguments)}, "flags": flags}


def _routes(description):
    return {
        f"{verb.upper()} {path}": {
            "parameters": {
                f"{p['in']} {p['name']}": {"required": p.get("required", False)}
                | {key: value for key, value in p.get("schema", {}).items() if key == "default"}
                for p in operation.get("parameters", [])
            },
            "body": sorted(operation.get("requestBody", {}).get("content", {})),
        }
        for path, operations in description["paths"].items()
        for verb, operation in operations.items()
    }


def _printed(command):
    with (
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main([command, "--json"])
    return json.loads(output.getvalue())


def _model(model):
    def settings(listed):
        return {
            p["name"]: {"unit": p["unit"], "required": p["default"] == "required"}
            | ({} if p["default"] == "required" else {"default": p["default"]})
            for p in listed
        }

    return {
        "parameters": settings(model["parameters"]),
        "modes": model["modes"],
        **({"default_mode": model["modes"][0]} if model["modes"] else {}),
        "methods": {
            name: {"quantity": method["quantity"], "options": settings(method["options"])}
            for name, method in model["methods"].items()
        },
    }


def _recipe(recipe):
    methods = yaml.safe_load(Path(recipe["path"]).read_text(encoding="utf-8"))["methods"]
    items = methods if isinstance(methods, list) else [methods]
    labels = [label for item in items for label in ([item] if isinstance(item, str) else item)]
    return {"model": recipe["model"], "labels": labels}


def _environment_variables():
    sources = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    return sorted({name for text in sources for name in re.findall(r'"(PATTERNDB[A-Z_]*)"', text)})


def breaks(old, new, where=""):
    """The ways in which a program written against the surface `old` could fail on `new`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            place = f"{where}/{key}".lstrip("/")
            if key not in new:
                yield f"{place}: removed"
            elif key == "signature":
                yield from _signature_breaks(value, new[key], where)
            elif key == "default" and not isinstance(value, dict):
                if value != new[key]:
                    yield f"{place}: changed from {value!r} to {new[key]!r}"
            elif (key, value) not in (("required", True), ("many", False)):  # these may be relaxed
                yield from breaks(value, new[key], place)
        for key, value in new.items():
            if key not in old and isinstance(value, dict) and value.get("required") is True:
                yield f"{where}/{key}: new and required"
    elif isinstance(old, list) and isinstance(new, list):
        yield from (f"{where}/{item}: removed" for item in old if item not in new)
    elif old != new:
        yield f"{where}: changed from {old!r} to {new!r}"


def _signature_breaks(old, new, where):
    kinds = [p["kind"] for p in new]
    if where in FORWARDERS and kinds[-2:] == ["VAR_POSITIONAL", "VAR_KEYWORD"]:
        old, new = old[: len(new) - 2], new[:-2]
    by_name = {p["name"]: p for p in new}
    takes_any_name = any(p["kind"] == "VAR_KEYWORD" for p in old)
    matched = []
    for position, was in enumerate(old):
        place, kind = f"{where}({was['name']})", was["kind"]
        if kind.startswith("VAR_"):
            if kind not in kinds:
                yield f"{place}: removed"
            continue
        there = new[position] if position < len(new) else None
        now = there if kind == "POSITIONAL_ONLY" else by_name.get(was["name"])
        if now is None or now["kind"].startswith("VAR_"):
            yield f"{place}: removed"
            continue
        matched.append(now)
        # Beside **values, a positional-only name is free for a user's own parameter, and must stay so.
        widened = now["kind"] == "POSITIONAL_OR_KEYWORD" and not (
            kind == "POSITIONAL_ONLY" and takes_any_name
        )
        if now["kind"] != kind and not widened:
            yield f"{place}: changed from {kind} to {now['kind']}"
        elif kind in POSITIONAL and now is not there:
            yield f"{place}: moved"
        if "default" in was and "default" not in now:
            yield f"{place}: now required"
        elif "default" in was and was["default"] != now["default"]:
            yield f"{place}: default changed from {was['default']!r} to {now['default']!r}"
    for now in new:
        if now not in matched and "default" not in now and not now["kind"].startswith("VAR_"):
            yield f"{where}({now['name']}): new and required"


if __name__ == "__main__":
    sys.stdout.write(json.dumps(describe(), indent=1) + "\n")
