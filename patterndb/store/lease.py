"""One writer a dataset. It works on a disk and on S3 alike, and a dead writer's lease blocks nobody.

A writer puts up its own file and then looks for others, so of two that start together at least one sees
the other. A lease from this machine is alive while its process is; one from elsewhere, while it is renewed.
"""

import contextlib
import json
import os
import random
import socket
import threading
import time
from typing import Any

import psutil

from patterndb.core.errors import StoreError
from patterndb.store.path import PARTIAL, StorePath
from patterndb.store.pointer import new_token

FOLDER = "writers"
RENEW_SECONDS = 2.0
SILENT_SECONDS = 20.0
_CLOCK_DIFFERENCE = 300.0  # seconds by which two machines' clocks may disagree


def _machine() -> str:
    """What must be equal for two programs to mean the same process by one number."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _leases(folder: StorePath) -> dict[str, dict[str, Any]]:
    found = {}
    for name in (folder / FOLDER).list():
        data = None if name.endswith(PARTIAL) else (folder / FOLDER / name).read()
        try:
            lease = json.loads(data or b"")
            found[name] = {**lease, "time": float(lease["time"]), "pid": int(lease["pid"])}
        except (ValueError, KeyError, TypeError):
            continue
    return found


def _runs_here(lease: dict[str, Any], folder: StorePath) -> bool | None:
    """Whether a lease's process is writing this folder; None if that cannot be seen from here."""
    if lease.get("machine") != _machine():
        return None
    try:
        process = psutil.Process(lease["pid"])
        same = abs(process.create_time() - lease["started"]) < 2 and lease["folder"] == _identity(folder)
        return same and process.status() != psutil.STATUS_ZOMBIE
    except (psutil.Error, KeyError, TypeError, ValueError):
        return False


def _identity(folder: StorePath) -> str:
    """Tells a folder from a copy of it, which may have been made with the lease inside."""
    return os.path.realpath(folder.url) if folder.is_local else folder.url


def running_writer(folder: StorePath) -> dict[str, Any] | None:
    """The lease of the dataset's writer, with its `done` and `total` points, if one seems to be at work."""
    for lease in _leases(folder).values():
        here = _runs_here(lease, folder)
        if here or (here is None and time.time() - lease["time"] < SILENT_SECONDS):
            return lease
    return None


def refuse_if_busy(folder: StorePath, name: str) -> None:
    """Refuse at once where a process on this machine is writing the dataset."""
    for lease in _leases(folder).values():
        if _runs_here(lease, folder):
            raise _busy(name, lease)


def _busy(name: str, lease: dict[str, Any]) -> StoreError:
    return StoreError(
        f"{name} is being built by another process ({lease['pid']} on {lease.get('host')}). "
        "Wait for it, or stop it; what it has solved is kept."
    )


class Lease:
    """The right to write one dataset, held within a `with` block."""

    def __init__(self, folder: StorePath, name: str) -> None:
        self.folder, self.name = folder, name
        self.token = f"{new_token()}.json"
        self.place = folder / FOLDER / self.token
        self.progress = {"done": 0, "total": 0}
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> "Lease":
        try:
            for attempt in range(3):
                time.sleep(attempt * random.SystemRandom().uniform(0.02, 0.2))  # two that met both step back
                self._write()
                if not (rival := self._rival()):
                    self._renewer.start()
                    return self
                self.place.remove()
        except BaseException:
            self._clear()
            raise
        raise _busy(self.name, rival)

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._renewer.join()
        self._clear()

    def _clear(self) -> None:
        with contextlib.suppress(StoreError):
            self.place.remove()
        for place in (
            self.folder / FOLDER,
            self.folder,
            StorePath(os.path.dirname(self.folder.url), self.folder.filesystem),
        ):
            place.remove_if_empty()

    def _write(self) -> None:
        lease = {"host": socket.gethostname(), "machine": _machine(), "pid": os.getpid(), "time": time.time()}
        lease |= {
            "started": psutil.Process().create_time(),
            "folder": _identity(self.folder),
            **self.progress,
        }
        try:
            self.place.write(json.dumps(lease).encode())
        except StoreError:  # a writer that is leaving may have just taken the empty folder away
            self.place.write(json.dumps(lease).encode())

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            with contextlib.suppress(StoreError):  # the writer meets the same fault, and reports it
                if self.place.exists():
                    self._write()

    def _rival(self) -> dict[str, Any]:
        """Another writer's lease, or nothing. Dead ones are removed."""
        for token, lease in _leases(self.folder).items():
            if token == self.token:
                continue
            here = _runs_here(lease, self.folder)
            if here or (here is None and self._is_renewed(token, lease)):
                return lease
            (self.folder / FOLDER / token).remove()
        return {}

    def _is_renewed(self, token: str, lease: dict[str, Any]) -> bool:
        if time.time() - lease["time"] > _CLOCK_DIFFERENCE:
            return False
        deadline = time.monotonic() + SILENT_SECONDS
        while (now := _leases(self.folder).get(token)) == lease and time.monotonic() < deadline:
            time.sleep(RENEW_SECONDS / 4)
        return now not in (None, lease)


def check_held(lease: StorePath, name: str) -> None:
    """Stop a writer whose lease was taken from it, or that does not see the database."""
    if not lease.exists():
        raise StoreError(
            f"{name}: this build's lease, {lease.url}, is not there. Another build took over, or this worker "
            "does not see the database: on a cluster, put it on a shared disk or on S3."
        )
