"""A database is copied after each step of a change, as a kill would leave it; each copy must serve."""

import shutil

import pytest

import patterndb
from patterndb.store import lease
from patterndb.store.path import StorePath

NAME = "guide/hfk"
OLD, NEW = [0.011, 0.013], [0.011, 0.012, 0.013]


def build(db, radius):
    recipe = {"name": "guide", "model": "circular_guide", "methods": ["hfk"], "geometry": {"radius": radius}}
    return db.build(recipe | {"frequency": [5e9, 1e10], "theta": [0, 45, 90], "phi": [0, 90]}, workers=1)


def states_during(change, db, folder):
    """Each state but those between the files of a generation's metadata, which no pointer names yet."""
    states = []

    def copying(method):
        def wrapped(place, *arguments, **keywords):
            result = method(place, *arguments, **keywords)
            if not place.url.endswith("zarr.json") or method.__name__ == "remove":
                states.append(shutil.copytree(db.root.place.url, folder / str(len(states))))
            return result

        return wrapped

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lease, "RENEW_SECONDS", 600)  # its thread would copy while the change goes on
        for name in ("write", "replace_with", "remove"):
            patch.setattr(StorePath, name, copying(getattr(StorePath, name)))
        change()
    return [patterndb.Database(state) for state in states]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["grow", "add", "remove", "repair"])
def test_a_change_cut_short_at_any_write_loses_and_mixes_nothing(tmp_path, kind):
    db, other = patterndb.Database(tmp_path / "db"), patterndb.Database(tmp_path / "other")
    build(db, OLD)
    build(other, NEW)
    old, new = db[NAME].compute(), other[NAME].compute()
    if kind == "repair":
        next(tmp_path.glob("db/guide/hfk/*.zarr/e_phi/c.*")).write_bytes(b"spoilt")
    changes = {
        "grow": lambda: build(db, NEW),
        "add": lambda: db.add(new, NAME, overwrite=True),
        "remove": lambda: db.remove(NAME),
        "repair": lambda: db.verify(repair=True),
    }
    states = states_during(changes[kind], db, tmp_path)
    assert len(states) > 5
    for left in states:
        if kind == "repair":
            left.verify(repair=True)
        elif kind != "remove" or NAME in left:
            assert left[NAME].equals(old) or left[NAME].equals(new)
        if kind == "add":
            left.add(new, NAME, overwrite=True)
        else:
            assert build(left, NEW).reused >= (2 if kind == "grow" else 0)
        assert left[NAME].equals(new)
        assert left.verify() == []
        assert not (left.root.folder(NAME) / lease.FOLDER).exists()
