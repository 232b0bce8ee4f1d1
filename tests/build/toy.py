"""A plugin: a toy solver that logs its calls, and misbehaves as files in the folder TOY_LAB tell it to."""

import os
import signal
import threading
import time
from pathlib import Path

import numpy as np

import patterndb

LAB = Path(os.environ.get("TOY_LAB", "nowhere"))
VERSION = int((LAB / "version").read_text()) if (LAB / "version").exists() else 1


def field(a, b, mode, frequency, theta, phi, scale=1.0):
    phase = np.exp(1j * (50 * a + 7 * b + frequency / 1e10))
    return scale * (2 if mode == "odd" else 1) * phase * (2 + np.cos(np.radians(theta)) + phi / 360)


def behave(a, b, mode, frequency):
    # A file for each thread, as Windows loses lines that are appended at one time.
    with open(LAB / f"calls-{os.getpid()}-{threading.get_ident()}", "a") as log:
        log.write(f"{a!r} {b!r} {mode} {frequency!r} {os.getpid()}\n")
    if (LAB / "delay").exists():
        time.sleep(float((LAB / "delay").read_text()))
    order = LAB / f"at-{a:g}-{frequency:g}"
    fault = order.read_text() if order.exists() else ""
    if fault == "raise":
        raise RuntimeError("the mesh is bad")
    if fault == "refuse":
        raise patterndb.NotApplicable("too short")
    if fault == "crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    if fault == "hang":
        time.sleep(600)


UNITS = {"a": "m", "b": "m"}


@patterndb.solver("toy", "single", units=UNITS, modes=["even", "odd"], options=["scale"], version=VERSION)
def single(a, mode, frequency, theta, phi, b=0.0, scale=1.0):
    behave(a, b, mode, frequency)
    os.write(1, b"chatter\n")
    return {
        "e_theta": field(a, b, mode, frequency, theta, phi, scale),
        "e_phi": 0,
        "s11": a + 1j * b,
        "mass": a,
    }


@patterndb.solver("toy", "batched", units=UNITS, modes=["even", "odd"], batch="frequency")
def batched(a, mode, frequency, theta, phi, b=0.0):
    for one in frequency.ravel().tolist():
        behave(a, b, mode, one)
    return {"e_theta": field(a, b, mode, frequency, theta, phi), "e_phi": 0, "s11": a + 1j * b, "mass": a}
