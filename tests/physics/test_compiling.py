"""Whatever state Numba's cache is in, a kernel gives the right answer."""

import errno
import importlib.util
import os
import shutil
import sys

import numba
import pytest

SOURCE = """
from patterndb.physics.compiling import compiled

@compiled
def scaled(x):
    return {factor} * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it. Its cache lies in `tmp_path / "cache"`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(factor=None):
        if factor:
            (tmp_path / "kernel.py").write_text(SOURCE.format(factor=factor))
        spec = importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernel", module)
        spec.loader.exec_module(module)
        return module.scaled

    return load


def is_cached(kernel):
    kernel(1.0)
    return bool(kernel.stats.cache_hits)


def zeroed(data):
    third = len(data) // 3
    return data[:third] + bytes(third) + data[2 * third :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "spoil", [lambda data: b"", lambda data: data[: len(data) // 2], zeroed, lambda data: b"other"]
)
def test_a_damaged_cache_is_compiled_over(fresh, tmp_path, suffix, spoil):
    assert not is_cached(fresh(2))
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(spoil(file.read_bytes()))
    assert fresh()(1.5) == 3.0
    assert is_cached(fresh())


def test_a_disk_that_fills_between_the_index_and_the_code_leaves_no_old_code_in_use(fresh, monkeypatch):
    assert fresh(2)(1.0) == 2.0
    rename = os.replace

    def no_room_for_code(source, target):
        if target.endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", no_room_for_code)
        assert fresh(30)(1.0) == 30.0
    assert fresh()(1.0) == 30.0


def test_a_cache_folder_that_cannot_be_made_again_is_done_without(fresh, tmp_path):
    kernel = fresh(2)
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").write_text("a file in the way")
    assert kernel(2.0) == 4.0
