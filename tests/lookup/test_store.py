"""Lookups on a store that is large, damaged, being built, growing or shared between threads."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import patterndb
from patterndb import DamagedStore, InputError, NotFound, NotSolved
from patterndb.lookup.reading import CHUNKS
from tests.lookup.waves import ANGLES, PHI, THETA, each, error, gentle, pattern_error, scatter, tabulate

X = np.linspace(0, 3, 400)  # several chunks
broken_above = [np.inf]


@patterndb.solver("lookup_gentle", method="exact")
def solve_gentle(x, theta, phi):
    if x > broken_above[0]:
        raise RuntimeError("the licence server is down")
    return gentle(x, theta, phi)


def recipe(x):
    angles = {"theta": THETA.tolist(), "phi": PHI.tolist()}
    return {
        "name": "gentle",
        "model": "lookup_gentle",
        "methods": ["exact"],
        "geometry": {"x": list(x)},
        **angles,
    }


def test_only_the_chunks_of_the_stencil_are_read_and_only_once(table_of):
    table = table_of(gentle, x=X, **ANGLES)
    table(x=0.1)
    assert table.chunks_read == 2
    table(x=0.11, phi=[0, 90])
    assert table.chunks_read == 2


def test_threads_get_right_answers_from_a_cache_that_is_too_small(table_of, monkeypatch):
    monkeypatch.setattr(CHUNKS, "limit", 1_000_000)
    table = table_of(gentle, x=X, **ANGLES)

    def work(seed):
        points = scatter(50, seed, x=X, theta=THETA, phi=PHI)
        worst = max(pattern_error(table, gentle, **place)[0] for place in each(scatter(20, seed, x=X)))
        return max(worst, error(table.points(**points), gentle(**points)))

    with ThreadPoolExecutor(6) as threads:
        assert max(threads.map(work, range(12))) < 3e-6
    assert CHUNKS.size <= 1_000_000


@pytest.mark.parametrize("variable", ["e_phi", "status"])
@pytest.mark.parametrize(
    "harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-9] + b"x" * 9)]
)
def test_damage_raises_even_when_nan_is_asked_for(table_of, db, variable, harm):
    table = table_of(gentle, x=X, **ANGLES)
    harm(min((Path(db.location(table.name)) / variable).glob("c.*")))
    with pytest.raises(DamagedStore, match="verify"):
        table(x=0.1, outside="nan")
    with pytest.raises(DamagedStore):
        table.points(x=X, theta=1, phi=2, outside="nan")


def test_growth_replacement_and_removal_are_noticed(db):
    db.build(recipe(X[:10]))
    table = db.lookup("gentle/exact")
    with pytest.raises(InputError, match="outside the stored range"):
        table(x=0.1)
    db.build(recipe(X[:20]))
    assert pattern_error(table, gentle, x=0.1)[0] < 1e-6 and len(table.axes["x"]) == 20
    assert pattern_error(pickle.loads(pickle.dumps(table)), gentle, x=0.1)[0] < 1e-6
    db.remove("gentle/exact")
    with pytest.raises(NotFound):
        table(x=0.1)
    db.add(tabulate(lambda x: {"s11": x + 0j}, x=X[:20]), "gentle/exact")
    assert table(x=0.1).s11 == pytest.approx(0.1)


def test_failed_points_are_refused_until_they_are_built(db):
    broken_above[0] = 0.1
    try:
        db.build(recipe(X[:30]))
    finally:
        broken_above[0] = np.inf
    table = db.lookup("gentle/exact")
    assert pattern_error(table, gentle, x=0.095)[0] < 1e-6
    with pytest.raises(NotSolved, match="licence server"):
        table(x=0.15)
    db.build(recipe(X[:30]))
    assert pattern_error(table, gentle, x=0.15)[0] < 1e-6


def test_points_are_seen_as_a_running_build_writes_them(table_of, db):
    """A block is rewritten in place as its points finish, with no new generation to tell of it."""
    from patterndb.store.writing import write_block

    whole = tabulate(gentle, x=X[:20], **ANGLES)
    table = table_of(whole.assign(status=whole.status.where(whole.x < 0.08, 0)))
    points = {"x": np.linspace(0, 0.14, 40), "theta": 30, "phi": 45}
    assert table.points(**points, outside="nan").e_theta.isnull().any()
    assert table(x=0.07).status == 1 and table(x=0.12, outside="nan").status == 0
    stored = db.root.open(table.name)
    write_block(
        stored, (0,), {name: whole[name].values.astype(v.dtype) for name, v in stored.variables.items()}
    )
    assert pattern_error(table, gentle, x=0.12)[0] < 1e-6
    assert error(table.points(**points), gentle(**points)) < 1e-6
    xr.testing.assert_identical(
        table(x=0.07), patterndb.Database(db.root.place.url).lookup(table.name)(x=0.07)
    )
