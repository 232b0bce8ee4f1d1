import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import yaml

import patterndb

PLUGIN = str(Path(__file__).with_name("toy.py"))
NAME = "toy/single"
WINDOWS = sys.platform == "win32"
CTRL_C = """
import ctypes, sys
console = ctypes.windll.kernel32
console.FreeConsole()
assert console.AttachConsole(int(sys.argv[1])) and console.SetConsoleCtrlHandler(None, True)
assert console.GenerateConsoleCtrlEvent(0, 0)
"""


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self.place = folder / "db"
        self.db = patterndb.Database(self.place)

    def recipe(self, a=(0.01, 0.02, 0.03), b=0.0, **changes):
        return {
            "name": "toy",
            "model": "toy",
            "plugins": [PLUGIN],
            "methods": ["single"],
            "geometry": {"a": list(a) if isinstance(a, tuple) else a, "b": b},
            "frequency": [1e9, 2e9],
            "theta": [0, 45, 90, 135, 180],
            "phi": [0, 90],
        } | changes

    def file(self, **changes):
        path = self.folder / "toy.yaml"
        path.write_text(yaml.safe_dump(self.recipe(**changes), sort_keys=False))
        return path

    def build(self, workers=1, discard=False, time_limit=60, **changes):
        return self.db.build(self.recipe(**changes), workers=workers, discard=discard, time_limit=time_limit)

    def arrange(self, name, text):
        (self.folder / name).write_text(str(text))

    def mend(self):
        for path in [*self.folder.glob("at-*"), *self.folder.glob("delay")]:
            path.unlink()

    def calls(self, forget=True):
        """The points solved since this was last asked."""
        logs = list(self.folder.glob("calls-*"))
        lines = [line for log in logs for line in log.read_text().splitlines()]
        if forget:
            for log in logs:
                log.unlink()
        return [tuple(line.split()[:4]) for line in lines]

    def start(self, *arguments, preexec_fn=lambda: None):
        def prepare():  # a background job ignores Ctrl-C, and would pass that on
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            preexec_fn()

        command = [sys.executable, "-m", "patterndb", *map(str, arguments), "--db", str(self.place)]
        # On Windows it gets a console of its own, in which Ctrl-C can be pressed.
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {"preexec_fn": prepare}
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **apart)

    def wait_for_calls(self, count, process):
        wait_until(lambda: len(self.calls(forget=False)) >= count or process.poll() is not None)


def press_ctrl_c(process):
    if WINDOWS:
        subprocess.run([sys.executable, "-c", CTRL_C, str(process.pid)], check=True, capture_output=True)
    else:
        process.send_signal(signal.SIGINT)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def assert_right(ds, scale=1.0, complete=True):
    """Every point marked done holds the toy's formula, worked out here over the whole grid at once."""
    ds = ds.compute()
    done = ds.status == 1
    phase = np.exp(1j * (50 * ds.a + 7 * ds.b + ds.frequency / 1e10))
    wanted = scale * (1 + (ds.mode == "odd")) * phase * (2 + np.cos(np.radians(ds.theta)) + ds.phi / 360)
    error = abs(ds.e_theta - wanted) + abs(ds.e_phi) + abs(ds.s11 - ds.a - 1j * ds.b) + abs(ds.mass - ds.a)
    assert ((error < 2e-6) | ~done).all()
    assert (ds.e_theta.isnull() | done).all()
    assert done.all() or not complete
