"""One writer a dataset. It works on a disk and on S3 alike, and a dead writer's lease blocks nobody.

A writer puts up its own file and then looks for others, so of two that start together at least one sees
the other. A lease from this machine is alive while its process is; one from elsewhere, while it is renewed.

A lease is `writers/<token>.json`. Where a full disk has no room for that, it is an empty file whose name
says the same, `<token>-<machine>-<folder>-<pid>-<start>.lease`: in `writers/`, or beside it if that folder
cannot be made. A build's workers keep a permit and staged files in `writers/` too (see `blocks.py`).
No other file is read or deleted here.
"""

import contextlib
import hashlib
import json
import os
import random
import re
import socket
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from patterndb.core.errors import StoreError
from patterndb.store.path import PARTIAL, NoSpace, StorePath
from patterndb.store.pointer import new_token

FOLDER = "writers"
RENEW_SECONDS = 2.0
SILENT_SECONDS = 20.0
#: The name of a lease that takes no space.
EMPTY_LEASE = re.compile(r"[0-9a-f]{8}-([0-9a-f]{8})-([0-9a-f]{8})-(\d+)-(\d+)\.lease")
_LEASE = re.compile(r"[0-9a-f]{8}\.json")
_HALF_WRITTEN = re.compile(rf"{_LEASE.pattern}\.[0-9a-f]{{8}}{re.escape(PARTIAL)}")
PERMIT, STAGED = ".permit", ".staged"
is_permit = re.compile(rf"[0-9a-f]{{8}}{re.escape(PERMIT)}").fullmatch
is_staged = re.compile(rf"b[\d-]*\.[0-9a-f]{{8}}\.\d+{re.escape(STAGED)}").fullmatch
_CLOCK_DIFFERENCE = 300.0  # seconds by which two machines' clocks may disagree


def _machine() -> str:
    """What must be equal for two programs to mean the same process by one number."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _identity(folder: StorePath) -> str:
    """Tells a folder from a copy of it, which may have been made with the lease inside."""
    return os.path.realpath(folder.url) if folder.is_local else folder.url


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


def _leases(folder: StorePath) -> dict[str, dict[str, Any]]:
    """Every lease, by its path within the dataset's folder. Its `machine` and `folder` are digests."""
    paths = [f"{FOLDER}/{name}" for name in (folder / FOLDER).list()]
    if folder.is_local:
        paths += filter(EMPTY_LEASE.fullmatch, folder.list())
    return {path: lease for path in paths if (lease := _read_lease(folder / path))}


def _read_lease(file: StorePath) -> dict[str, Any] | None:
    name = os.path.basename(file.url)
    with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError, OSError):
        if match := EMPTY_LEASE.fullmatch(name):
            process = {"machine": match[1], "folder": match[2], "pid": int(match[3])}
            return process | {"started": int(match[4]), "time": os.path.getmtime(file.url)}
        if _LEASE.fullmatch(name):
            lease = json.loads(file.read() or b"")
            digests = {key: _digest(lease[key]) for key in ("machine", "folder")}
            return lease | digests | {"time": float(lease["time"]), "pid": int(lease["pid"])}
    return None


def _runs_here(lease: dict[str, Any], folder: StorePath) -> bool | None:
    """Whether a lease's process is writing this folder; None if that cannot be seen from here."""
    if lease["machine"] != _digest(_machine()):
        return None
    try:
        process = psutil.Process(lease["pid"])
        same = abs(process.create_time() - lease["started"]) < 2
        same = same and lease["folder"] == _digest(_identity(folder))
        return same and process.status() != psutil.STATUS_ZOMBIE
    except (psutil.Error, KeyError, TypeError, ValueError, OverflowError):
        return False


def running_writer(folder: StorePath) -> dict[str, Any] | None:
    """The lease of the dataset's writer, with its `done` and `total` points, if one seems to be at work."""
    for lease in _leases(folder).values():
        here = _runs_here(lease, folder)
        if here or (here is None and time.time() - lease["time"] < SILENT_SECONDS):
            return {"done": 0, "total": 0} | lease
    return None


def refuse_if_busy(folder: StorePath, name: str) -> None:
    """Refuse at once where a process on this machine is writing the dataset."""
    for lease in _leases(folder).values():
        if _runs_here(lease, folder):
            raise _busy(name, lease)


def _busy(name: str, lease: dict[str, Any]) -> StoreError:
    host = f" on {lease['host']}" if "host" in lease else ""
    return StoreError(
        f"{name} is being built by another process ({lease['pid']}{host}). "
        "Wait for it, or stop it; what it has solved is kept."
    )


class Lease:
    """The right to write one dataset, held within a `with` block. `place` is its file.

    With `needs_space=False` it can be taken on a full disk, by a writer that only deletes.
    """

    def __init__(self, folder: StorePath, name: str, needs_space: bool = True) -> None:
        self.folder, self.name, self.needs_space = folder, name, needs_space
        self.place = folder / FOLDER / f"{new_token()}.json"
        self.progress = {"done": 0, "total": 0}
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> "Lease":
        try:
            for attempt in range(3):
                time.sleep(attempt * random.SystemRandom().uniform(0.02, 0.2))  # two that met both step back
                self._put_up()
                if not (rival := self._rival()):
                    self._remove_leftovers()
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
        for folder in (self.folder / FOLDER, self.folder, self.folder.parent):
            folder.remove_if_empty()

    def _put_up(self) -> None:
        self.place = self.folder / FOLDER / f"{new_token()}.json"
        try:
            self._write()
        except NoSpace:
            if self.needs_space or not (self.folder.is_local and self._put_up_empty()):
                raise

    def _put_up_empty(self) -> bool:
        where = f"{_digest(_machine())}-{_digest(_identity(self.folder))}"
        name = f"{new_token()}-{where}-{os.getpid()}-{round(psutil.Process().create_time())}.lease"
        for folder in (self.folder / FOLDER, self.folder):
            self.place = folder / name
            with contextlib.suppress(OSError):
                Path(self.place.url).touch()
                return True
        for other in self.folder.list():  # the quota is on files, and a second name for one is no new file
            with contextlib.suppress(OSError):
                os.link((self.folder / other).url, self.place.url)
                os.utime(self.place.url)
                return True
        return False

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
            with contextlib.suppress(StoreError, OSError):  # the writer meets the same fault, and reports it
                if EMPTY_LEASE.fullmatch(os.path.basename(self.place.url)):
                    os.utime(self.place.url)
                elif self.place.exists():
                    self._write()

    def _rival(self) -> dict[str, Any]:
        """Another writer's lease, or nothing. Dead ones are removed."""
        for path, lease in _leases(self.folder).items():
            if (self.folder / path).url == self.place.url:
                continue
            here = _runs_here(lease, self.folder)
            if here or (here is None and self._is_renewed(path, lease)):
                return lease
            (self.folder / path).remove()
        return {}

    def _is_renewed(self, path: str, lease: dict[str, Any]) -> bool:
        if time.time() - lease["time"] > _CLOCK_DIFFERENCE:
            return False
        deadline = time.monotonic() + SILENT_SECONDS
        while (now := _leases(self.folder).get(path)) == lease and time.monotonic() < deadline:
            time.sleep(RENEW_SECONDS / 4)
        return now not in (None, lease)

    def _remove_leftovers(self) -> None:
        """Stop earlier builds' workers, and delete leases that a kill or a power cut left unreadable."""
        end_permits(self.folder / FOLDER)
        for name in (self.folder / FOLDER).list():
            file = self.folder / FOLDER / name
            if _HALF_WRITTEN.fullmatch(name) or (_LEASE.fullmatch(name) and file.read() == b""):
                file.remove()


def end_permits(writers: StorePath) -> None:
    """Make sure that no worker saves anything more. Only the holder of the lease may."""
    for is_kind in (is_permit, is_staged):  # in this order, and each from a fresh listing
        writers.remove_files(filter(is_kind, writers.list()))


def check_held(lease: StorePath, name: str) -> None:
    """Stop a writer whose lease was taken from it, or that does not see the database."""
    if not lease.exists():
        raise StoreError(
            f"{name}: this build's lease, {lease.url}, is not there. Another build took over, or this worker "
            "does not see the database: on a cluster, put it on a shared disk or on S3."
        )
