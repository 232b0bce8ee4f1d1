"""A user's program, written against the first release, still runs."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.released.surface import child_environment, served


def test_the_program_still_runs(tmp_path):
    """It has a process of its own, so that its solvers are not registered in other tests."""
    pytest.importorskip("intake", reason="the program exports a catalog, which needs the extra `intake`")
    (tmp_path / "patterns").mkdir()
    with served(tmp_path / "patterns") as client:
        ended = subprocess.run(
            [sys.executable, str(Path(__file__).with_name("program.py")), str(client.base_url)],
            cwd=tmp_path,
            env=child_environment(),
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=600,
        )
    assert ended.returncode == 0, ended.stderr
