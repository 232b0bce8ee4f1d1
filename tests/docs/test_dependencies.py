"""The package declares every library that it imports."""

import ast
import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parents[2]


def normal(name):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", name)[0]).lower()


def imported_libraries():
    for path in (ROOT / "patterndb").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [
        names for extra, names in project["optional-dependencies"].items() if extra not in ("dev", "bench")
    ]
    declared = {normal(name) for names in (project["dependencies"], *extras) for name in names}
    providers = metadata.packages_distributions()
    libraries = set(imported_libraries()) - {*sys.stdlib_module_names, "patterndb"}
    # An extra that is not installed has no known provider.
    undeclared = [
        name for name in libraries & set(providers) if not declared & set(map(normal, providers[name]))
    ]
    assert "numpy" in libraries and not undeclared
