"""Paths on a disk and on S3, with stand-ins for what Windows does."""

import errno
import ntpath
import os
import string
import threading
import types

import pytest

import patterndb
from patterndb.core import files
from patterndb.store import path
from patterndb.store.path import StorePath
from tests.store.s3_mock import bucket as bucket

OPERATIONS = {
    "read": lambda file: file.read(),
    "write": lambda file: file.write(b"1"),
    "create": lambda file: file.create(b"1"),
    "exists": lambda file: file.exists(),
    "list": lambda file: file.list(),
    "files": lambda file: list(file.files()),
    "size": lambda file: file.size(),
    "free_space": lambda file: file.free_space(),
    "remove": lambda file: file.remove(),
    "replace_with": lambda file: file.replace_with(file / "other"),
}


def guide():
    return patterndb.solve("circular_guide", "hfk", radius="12 mm", frequency="10 GHz", theta=[0, 9], phi=[0])


@pytest.mark.slow
def test_a_bucket_that_does_not_exist_is_an_error_for_every_operation(bucket):
    for url in ("s3://mistyped", "s3://mistyped/patterns"):
        for operation in OPERATIONS.values():
            with pytest.raises(patterndb.StoreError, match="bucket"):
                operation(StorePath.of(url) / "file")
        db = patterndb.Database(url)
        for call in (db.names, db.search, db.verify, lambda db=db: "a/b" in db):
            with pytest.raises(patterndb.StoreError, match="bucket"):
                call()
    assert (
        patterndb.Database("s3://antennas").names() == patterndb.Database("s3://antennas/new").names() == []
    )


@pytest.mark.parametrize("name", ["run[1]", "r*", "run?", "a b+c%20#d"])
def test_a_name_on_s3_is_never_a_pattern(bucket, name):
    bystander, folder = StorePath.of("s3://antennas/run1") / "a/x", StorePath.of(f"s3://antennas/{name}")
    bystander.write(b"other")
    (folder / "a/x").write(b"12")
    assert (folder / "y").replace_with(folder / "a/x")
    assert not (folder / "y").create(b"3")
    assert (folder.list(), sorted(folder.files()), folder.size()) == (["a", "y"], ["a/x", "y"], 4)
    assert ((folder / "y").read(), (folder / "z").read()) == (b"12", None)
    (folder / "y").remove()
    assert (folder.exists(), (folder / "y").exists()) == (True, False)
    folder.remove()
    assert (folder.exists(), bystander.read()) == (False, b"other")


@pytest.mark.slow
def test_a_database_under_brackets_takes_a_second_writer(bucket):
    db = patterndb.Database("s3://antennas/run[1]")
    db.add(guide(), "a/b")
    db.add(guide(), "a/b", overwrite=True)
    db.remove("a/b")
    assert bucket.find("antennas") == []


def denied_at_first(monkeypatch, owner, name, times=3):
    real, left = getattr(owner, name, open), [times]

    def denied(*arguments, **keywords):
        if left[0]:
            left[0] -= 1
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(*arguments, **keywords)

    monkeypatch.setattr(owner, name, denied, raising=False)
    return left


def test_what_is_denied_for_a_moment_is_tried_again(tmp_path, monkeypatch):
    file = StorePath.of(tmp_path) / "folder/file"
    denials = [denied_at_first(monkeypatch, os, "replace")]
    file.write(b"1")
    denials.append(denied_at_first(monkeypatch, path, "open"))
    assert file.read() == b"1"
    denials.append(denied_at_first(monkeypatch, os, "unlink"))
    file.parent.remove()
    denials.append(denied_at_first(monkeypatch, os, "replace"))
    with files.written_whole(tmp_path / "out.txt") as temporary:
        temporary.write_text("2")
    assert (os.listdir(tmp_path), denials) == (["out.txt"], [[0]] * 4)


def test_what_stays_denied_is_an_error_and_keeps_the_old_file(tmp_path, monkeypatch):
    file = StorePath.of(tmp_path) / "file"
    file.write(b"old")
    monkeypatch.setattr(files, "RETRY_SECONDS", 0.01)
    denied_at_first(monkeypatch, os, "replace", 10**9)
    with pytest.raises(patterndb.StoreError, match="denied"):
        file.write(b"new")
    assert (file.read(), os.listdir(tmp_path)) == (b"old", ["file"])


def test_a_file_is_replaced_and_removed_while_a_reader_has_it_open(tmp_path):
    file = StorePath.of(tmp_path) / "file"
    for change, expected in ((lambda: file.write(b"new"), b"new"), (file.remove, None)):
        file.write(b"old")
        reader = threading.Timer(0.1, (tmp_path / "file").open("rb").close)
        reader.start()
        change()
        reader.join()
        assert file.read() == expected


def test_a_folder_reads_as_no_file_and_both_can_be_synced(tmp_path):
    file = StorePath.of(tmp_path) / "folder/file"
    file.write(b"1\x1a")  # which ends a text file on Windows
    for place in (file, file.parent, file.parent / "absent"):
        place.sync()
    assert (file.parent.read(), file.read()) == (None, b"1\x1a")


@pytest.mark.parametrize("operation", ["free_space", "list", "write"])
def test_a_drive_that_is_not_mapped_is_an_error(monkeypatch, operation):
    drive = next(letter for letter in string.ascii_uppercase[16:] if not os.path.exists(f"{letter}:\\"))
    for module in (path, files):
        monkeypatch.setattr(module, "os", types.SimpleNamespace(**{**vars(os), "path": ntpath}))
    with pytest.raises(patterndb.StoreError, match=f"no drive {drive}:.*map the drive"):
        OPERATIONS[operation](StorePath.of(f"{drive}:\\patterns") / "file")


def test_a_file_url_with_a_drive_names_a_folder(monkeypatch):
    monkeypatch.setattr(path, "os", types.SimpleNamespace(**{**vars(os), "path": ntpath}))
    for url in (
        "file:///C:/my%20horns",
        "file://C:/my horns",
        "file://localhost/C:/my horns",
        "C://my horns",
    ):
        assert StorePath.of(url).url == "C:\\my horns"


def test_a_file_url_has_escapes_unless_its_folder_is_spelt_with_them(tmp_path, monkeypatch):
    folder = tmp_path / "my hörn 100%"
    assert StorePath.of(folder.as_uri()).url == StorePath.of(f"file://{folder}").url == str(folder)
    (tmp_path / "a%20b").mkdir()
    assert StorePath.of(f"file://{tmp_path}/a%20b").url == str(tmp_path / "a%20b")
    monkeypatch.chdir(tmp_path)
    assert StorePath.of("file://patterns").url == str(tmp_path / "patterns")
