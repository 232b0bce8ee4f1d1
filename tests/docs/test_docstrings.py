"""Every public function explains itself to an editor, and its example runs."""

import doctest
import inspect
import warnings
from typing import Any

import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb.lookup.lookup import Lookup

OWNERS = {"Database": patterndb.Database, "Lookup": Lookup}


def public_functions():
    found = {name: getattr(patterndb, name) for name in patterndb.__all__}
    for owner in OWNERS.values():
        found |= {
            f"{owner.__name__}.{name}": member
            for name, member in vars(owner).items()
            if not name.startswith("_") or name in ("__call__", "__getitem__")
        }
    return {name: member for name, member in found.items() if inspect.isfunction(member)}


FUNCTIONS = public_functions()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_signature_is_real_and_typed(name):
    signature = inspect.signature(FUNCTIONS[name])
    assert signature.return_annotation not in (signature.empty, "Any", Any)
    for parameter in signature.parameters.values():
        assert parameter.kind != parameter.VAR_POSITIONAL and parameter.name != "kwargs"
        assert parameter.annotation is not parameter.empty or parameter.name == "self"


def run_examples(owner, names):
    """Run a docstring's examples, which add to `names`."""
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(owner), names, owner.__name__, None, None)
    assert examples.examples, "it has no example"
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", patterndb.ValidityWarning)
        assert not runner.run(examples, out=report.append, clear_globs=False).failed, "".join(report)
    names |= examples.globs


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    if name == "Database.export_intake":
        pytest.importorskip("intake")
    monkeypatch.chdir(tmp_path)
    names = {"patterndb": patterndb, "np": np, "xr": xr}
    if owner := OWNERS.get(name.partition(".")[0]):  # a method's example goes on from its class's
        run_examples(owner, names)
    run_examples(FUNCTIONS[name], names)
