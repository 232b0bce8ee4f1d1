"""A lease on a full disk, and beside files that are not its own."""

import errno
import os
import pathlib

import pytest

import patterndb
from patterndb.store import lease, path
from patterndb.store.lease import Lease
from patterndb.store.path import StorePath

NAME = "study/label"


@pytest.fixture
def folder(tmp_path):
    (StorePath.of(tmp_path) / NAME / "current.json").write(b"{}")
    return StorePath.of(tmp_path) / NAME


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("lacking", ["bytes", "folders", "files"])
def test_a_lease_taken_on_a_full_disk_excludes_other_writers(folder, monkeypatch, lacking):
    monkeypatch.setattr(path, "_write_new", no_space)
    if lacking != "bytes":
        monkeypatch.setattr(os, "makedirs", no_space)
    if lacking == "files":
        monkeypatch.setattr(pathlib.Path, "touch", no_space)
    with pytest.raises(patterndb.StoreError, match="Free some space"), Lease(folder, NAME):
        pass
    with Lease(folder, NAME, needs_space=False):
        with pytest.raises(patterndb.StoreError, match="another process"), Lease(folder, NAME, False):
            pass
        monkeypatch.undo()  # space has been freed
        with pytest.raises(patterndb.StoreError, match="another process"), Lease(folder, NAME):
            pass
    assert (folder.list(), (folder / "current.json").read()) == (["current.json"], b"{}")


def test_an_empty_lease_from_another_machine_counts_only_while_it_is_renewed(folder, monkeypatch):
    monkeypatch.setattr(lease, "SILENT_SECONDS", 1.0)
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.05)
    with monkeypatch.context() as patch:
        patch.setattr(path, "_write_new", no_space)
        patch.setattr(lease, "_machine", lambda: "elsewhere")
        far = Lease(folder, NAME, needs_space=False).__enter__()
    with pytest.raises(patterndb.StoreError, match="another process"), Lease(folder, NAME):
        pass
    far.__exit__()
    far.place.write(b"")
    with Lease(folder, NAME):
        assert not far.place.exists()


def test_a_lease_clears_what_dead_writers_left_and_nothing_else(folder):
    users = {
        "notes.json": b'{"time": 1, "pid": 2, "machine": "mill", "folder": "a"}',
        "0123abcd.json": b'{"time": 1, "pid": 2}',
        "draft.partial": b"",
        "parking.permit": b"",
        "play.staged": b"",
    }
    left = {
        "00000000.json": users["notes.json"],
        "11111111.json": b"",
        "22222222.json.33333333.partial": b"{",
        "44444444.permit": b"",
        "b0-1.55555555.2.staged": b"1",
    }
    for name, data in (users | left).items():
        (folder / "writers" / name).write(data)
    with Lease(folder, NAME):
        pass
    assert (folder / "writers").list() == sorted(users)
