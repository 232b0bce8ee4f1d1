"""A file or folder of a database, on a disk or at a URL."""

import contextlib
import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator, Mapping
from typing import Any

from patterndb.core.errors import InputError, PatternDBError, StoreError, require
from patterndb.core.files import retry_denied

PARTIAL = ".partial"

_HINTS = {
    errno.ENOSPC: "Free some space and run the command again; what is marked done is kept.",
    errno.EDQUOT: "Free some space and run the command again; what is marked done is kept.",
    errno.EFBIG: "Raise the limit on file size and run the command again; what is marked done is kept.",
}
_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)


class NoSpace(StoreError):
    """The disk is full, or a quota is used up."""


class StorePath:
    """`url` is an absolute path, or a URL that `filesystem` serves."""

    def __init__(self, url: str, filesystem: Any = None) -> None:
        self.url, self.filesystem = url, filesystem

    @classmethod
    def of(
        cls, place: str | os.PathLike[str], storage_options: Mapping[str, Any] | None = None
    ) -> "StorePath":
        """The place that a user names."""
        text = os.fspath(place).removeprefix("file://")
        protocol, is_url, _ = text.partition("://")
        if not text or "\0" in text:
            raise InputError("Name the database: a folder, or a URL such as s3://bucket/patterns.")
        if not is_url:
            return cls(os.path.abspath(os.path.expanduser(text)))
        if protocol != "s3":
            raise InputError(f"A database is a folder or an s3:// URL, not {protocol}://.")
        options = {"use_listings_cache": False, "skip_instance_cache": True, **(storage_options or {})}
        return cls(text.rstrip("/"), require("s3fs", "s3").S3FileSystem(**options))

    def __truediv__(self, name: str) -> "StorePath":
        return StorePath(f"{self.url}/{name}", self.filesystem)

    def __repr__(self) -> str:
        return f"Place({self.url!r})"

    @property
    def parent(self) -> "StorePath":
        return StorePath(os.path.dirname(self.url), self.filesystem)

    @property
    def is_local(self) -> bool:
        return self.filesystem is None

    @contextlib.contextmanager
    def _doing(self, verb: str) -> Iterator[None]:
        try:
            yield
        except PatternDBError:
            raise
        except Exception as error:  # S3 clients raise many kinds
            usual = (
                "Check its permissions."
                if self.is_local
                else "Check the bucket, the credentials and the endpoint."
            )
            cause, hint = (
                getattr(error, "strerror", None) or error,
                _HINTS.get(getattr(error, "errno", 0), usual),
            )
            kind = NoSpace if getattr(error, "errno", 0) in _HINTS else StoreError
            raise kind(f"Cannot {verb} {self.url}: {cause}. {hint}") from None

    def read(self) -> bytes | None:
        """The file's content, or None if there is no such file."""
        with self._doing("read"), contextlib.suppress(*_ABSENT):
            if not self.is_local:
                return self.filesystem.cat_file(self.url)
            with open(self.url, "rb", buffering=0) as file:
                return file.readall()
        return None

    def write(self, data: bytes, durable: bool = False) -> None:
        """Write the file whole or not at all. If `durable`, it is on the disk before it has its name."""
        with self._doing("write"):
            if not self.is_local:
                self.filesystem.pipe_file(self.url, data)
                return
            temporary = f"{self.url}.{secrets.token_hex(4)}{PARTIAL}"
            try:
                if not os.path.isdir(folder := os.path.dirname(self.url)):
                    os.makedirs(folder, exist_ok=True)
                with open(temporary, "wb") as file:
                    file.write(data)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
                os.replace(temporary, self.url)
            except BaseException:
                with contextlib.suppress(OSError):
                    os.unlink(temporary)
                raise

    def sync(self) -> None:
        """Wait until the file's content, or the folder's list of names, is on the disk. It need not exist.

        S3 needs no such step, and Windows has none for a folder.
        """
        if not self.is_local or (os.name == "nt" and os.path.isdir(self.url)):
            return
        with self._doing("write"), contextlib.suppress(*_ABSENT):
            mode = os.O_RDWR if os.name == "nt" else os.O_RDONLY
            descriptor = retry_denied(lambda: os.open(self.url, mode))
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network disks have no such step
                    raise
            finally:
                os.close(descriptor)

    def stamp(self) -> object:
        """A cheap value that changes when the file may have: at once on a disk, every second on S3."""
        if not self.is_local:
            return int(time.monotonic())
        try:
            facts = os.stat(self.url)
        except OSError:
            return object()
        # A file's times are coarser than writes can be, so a fresh one is not taken for unchanged.
        return (facts.st_ino, facts.st_mtime_ns) if abs(time.time() - facts.st_mtime) > 0.05 else object()

    def exists(self) -> bool:
        with self._doing("read"):
            return os.path.exists(self.url) if self.is_local else self.filesystem.exists(self.url)

    def files(self) -> Iterator[str]:
        """The relative paths of all files below the folder."""
        if not self.is_local:
            yield from self._remote_sizes()
            return
        for folder, _, names in os.walk(self.url):
            prefix = folder[len(self.url) + 1 :].replace(os.sep, "/")
            yield from (f"{prefix}/{name}" if prefix else name for name in names)

    def _remote_sizes(self) -> dict[str, int]:
        with self._doing("list"):
            start = len(self.url.partition("://")[2]) + 1
            found = self.filesystem.find(self.url, detail=True)
            return {path[start:]: facts["size"] for path, facts in found.items() if path[start:]}

    def size(self) -> int:
        """The bytes in all files below the folder."""
        if not self.is_local:
            return sum(self._remote_sizes().values())
        total = 0
        for name in self.files():
            with contextlib.suppress(OSError):  # a running build renames its files
                total += os.path.getsize(f"{self.url}/{name}")
        return total

    def free_space(self) -> float:
        """The bytes that can still be written here."""
        path = self.url
        while self.is_local and not os.path.exists(path):
            path = os.path.dirname(path)
        return shutil.disk_usage(path).free if self.is_local else float("inf")

    def remove(self) -> None:
        """Delete the file, or the folder and all in it. It need not exist."""
        with self._doing("remove"), contextlib.suppress(FileNotFoundError):
            if not self.is_local:
                self.filesystem.rm(self.url, recursive=True)
            elif os.path.isdir(self.url) and not os.path.islink(self.url):
                shutil.rmtree(self.url)
            else:
                os.unlink(self.url)

    def remove_if_empty(self) -> None:
        if self.is_local:
            with contextlib.suppress(OSError):
                os.rmdir(self.url)

    def list(self) -> list[str]:
        """The names in the folder, sorted; none if it does not exist."""
        with self._doing("list"), contextlib.suppress(*_ABSENT):
            if self.is_local:
                return sorted(os.listdir(self.url))
            start = len(self.url.partition("://")[2]) + 1
            return sorted(
                {name for path in self.filesystem.ls(self.url) if (name := path[start:].strip("/"))}
            )
        return []
