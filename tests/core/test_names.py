"""Names that some file systems cannot hold, on this disk and on a stand-in for one that ignores case."""

import errno
import os
import types
import warnings

import pytest

import patterndb
from patterndb.core import names
from patterndb.store.path import StorePath

DOUBTFUL = [["a", "A"], ["\u00c5", "\u212b"], ["con"], ["AUX"], ["nul.v2"], ["com1"]]


@pytest.fixture
def blind(monkeypatch):
    """Folders are found whatever their case, as on Windows and macOS."""

    def found(path):
        above, name = os.path.split(path)
        if not name or not os.path.isdir(above := found(above)):
            return path
        return os.path.join(above, next((n for n in os.listdir(above) if n.lower() == name.lower()), name))

    def mkdir(path):
        if os.path.basename(path).lower().partition(".")[0] in ("con", "aux", "nul", "com1"):
            raise OSError(errno.EINVAL, "The directory name is invalid")
        os.mkdir(found(path))

    path = types.SimpleNamespace(join=os.path.join, isdir=lambda path: os.path.isdir(found(path)))
    listdir = lambda path: os.listdir(found(path))  # noqa: E731
    monkeypatch.setattr(names, "os", types.SimpleNamespace(path=path, mkdir=mkdir, listdir=listdir))


def holds(folder, group):
    folder.mkdir()
    try:
        for name in group:
            (folder / name).mkdir()
    except OSError:
        return False
    return len(os.listdir(folder)) == len(group)


@pytest.mark.parametrize("group", DOUBTFUL, ids=ascii)
def test_a_doubtful_name_is_refused_if_this_disk_cannot_hold_it_and_else_warned_of(tmp_path, group):
    if holds(tmp_path / "tried", group):
        expected = pytest.warns(UserWarning, match="not be portable")
    else:
        expected = pytest.raises(patterndb.InputError, match="cannot hold")
    with expected:
        names.check_portable(StorePath.of(tmp_path / "db/study"), group)
    assert os.listdir(tmp_path) == ["tried"]


@pytest.mark.parametrize("group", [*DOUBTFUL, ["Horn"]], ids=ascii)
def test_a_disk_that_ignores_case_refuses_them_all(tmp_path, blind, group):
    (tmp_path / "horn").mkdir()
    with pytest.raises(patterndb.InputError, match="cannot hold"):
        names.check_portable(StorePath.of(tmp_path), group)
    assert os.listdir(tmp_path) == ["horn"]


def test_plain_names_and_those_already_there_pass_in_silence():
    folder = types.SimpleNamespace(url="s3://b", is_local=False, list=lambda: ["con", "a", "A"])
    with warnings.catch_warnings(action="error"):
        names.check_portable(folder, ["con", "A", "cone", "aux-feed", "com10", "b", "b"])
    with pytest.warns(UserWarning, match="'B' and 'b'.*'nul'") as said:
        names.check_portable(folder, ["b", "B", "nul"])
    assert len(said) == 1


def test_a_name_in_another_case_is_told_from_the_stored_one(tmp_path, blind):
    (tmp_path / "horn/mom").mkdir(parents=True)
    asked = ["horn/mom", "Horn/mom", "horn/MOM", "horn/fem", "dish/mom"]
    found = [names.other_spelling(StorePath.of(tmp_path), name) for name in asked]
    assert found == [None, "horn/mom", "horn/mom", None, None]
