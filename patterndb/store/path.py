"""A file or folder of a database, on a disk or at a URL."""

import contextlib
import errno
import os
import secrets
import shutil
import time
import urllib.parse
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from patterndb.core.errors import InputError, PatternDBError, StoreError, require
from patterndb.core.files import nearest_folder, retry_denied
from patterndb.store import s3

PARTIAL = ".partial"

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_HINTS = {
    errno.ENOSPC: "Free some space and run the command again; what is marked done is kept.",
    errno.EDQUOT: "Free some space and run the command again; what is marked done is kept.",
    errno.EFBIG: "Raise the limit on file size and run the command again; what is marked done is kept.",
    errno.ENODEV: "Connect or map the drive, or choose another --db.",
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
        """The folder that a user names: a path, a file:// URL or an s3:// URL."""
        text = os.fspath(place)
        if text.startswith("file://"):
            text = _path_of_url(text.removeprefix("file://"))
        protocol, is_url, _ = text.partition("://")
        if not text or "\0" in text:
            raise InputError("Name the database: a folder, or a URL such as s3://bucket/patterns.")
        if not is_url or os.path.splitdrive(text)[0]:
            return cls(os.path.abspath(os.path.expanduser(text)))
        if protocol != "s3":
            raise InputError(f"A database is a folder or an s3:// URL, not {protocol}://.")
        options = {**s3.DEFAULT_OPTIONS, **(storage_options or {})}
        return cls(text.rstrip("/"), require("s3fs", "s3").S3FileSystem(**options))

    def __truediv__(self, name: str) -> "StorePath":
        return StorePath(f"{self.url}/{name}", self.filesystem)

    def __repr__(self) -> str:
        return f"StorePath({self.url!r})"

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
            code, cause = getattr(error, "errno", 0), getattr(error, "strerror", None) or error
            if self.is_local:
                hint = _HINTS.get(code, "Check its permissions.")
            else:
                hint = "Check the bucket, the credentials and the endpoint."
            kind = NoSpace if code in _NO_SPACE else StoreError
            raise kind(f"Cannot {verb} {self.url}: {cause}. {hint}") from None

    def read(self) -> bytes | None:
        """The file's content, or None if there is no such file."""
        with self._doing("read"):
            return retry_denied(self._read_local) if self.is_local else s3.read(self.filesystem, self.url)

    def _read_local(self) -> bytes | None:
        try:
            with open(self.url, "rb", buffering=0) as file:
                return file.readall()
        except _ABSENT:
            return None
        except PermissionError:
            if os.path.isdir(self.url):  # as Windows says it
                return None
            raise

    def write(self, data: bytes, durable: bool = False) -> None:
        """Write the file whole or not at all. If `durable`, it is on the disk before it has its name."""
        with self._doing("write"):
            if not self.is_local:
                self.filesystem.pipe_file(self.url, data)
                return
            temporary = f"{self.url}.{secrets.token_hex(4)}{PARTIAL}"
            try:
                self._make_parent()
                _write_new(temporary, data, durable)
                retry_denied(lambda: os.replace(temporary, self.url))
            except BaseException:
                with contextlib.suppress(OSError):
                    retry_denied(lambda: os.unlink(temporary))
                raise

    def _make_parent(self) -> None:
        if not os.path.isdir(folder := os.path.dirname(self.url)):
            nearest_folder(os.path.dirname(folder))  # names a drive that is missing
            os.makedirs(folder, exist_ok=True)

    def create(self, data: bytes, durable: bool = False) -> bool:
        """Write the file unless there is one, and say whether it was written.

        On a disk its folder is not made, and it can be seen half written.
        """
        with self._doing("write"):
            if not self.is_local:
                return s3.create(self.filesystem, self.url, data)
            with contextlib.suppress(FileExistsError, FileNotFoundError):
                _write_new(self.url, data, durable)
                return True
        return False

    def replace_with(self, source: "StorePath") -> bool:
        """Give the file the content of `source` in one step; false if that has been deleted.

        On a disk `source` is renamed; on S3 it is copied.
        """
        with self._doing("write"):
            if not self.is_local:
                return s3.copy(self.filesystem, source.url, self.url)
            for _ in range(2):
                with contextlib.suppress(FileNotFoundError):
                    retry_denied(lambda: os.replace(source.url, self.url))
                    return True
                if not os.path.exists(source.url):
                    break
                self._make_parent()
        return False

    def sync(self) -> None:
        """Wait until the file's content, or the folder's list of names, is on the disk. It need not exist.

        S3 needs no such step, and Windows has none for a folder.
        """
        if not self.is_local or (os.name == "nt" and os.path.isdir(self.url)):
            return
        with self._doing("write"), contextlib.suppress(*_ABSENT):
            # Windows syncs only what is open for writing, and in text mode would cut off a last byte 0x1A.
            mode = os.O_RDWR | getattr(os, "O_BINARY", 0) if os.name == "nt" else os.O_RDONLY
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
            return os.path.exists(self.url) if self.is_local else s3.exists(self.filesystem, self.url)

    def files(self) -> Iterator[str]:
        """The relative paths of all files below the folder."""
        if not self.is_local:
            yield from self._remote_sizes()
            return
        for folder, _, names in os.walk(self.url):
            prefix = folder[len(self.url) :].replace(os.sep, "/").lstrip("/")
            yield from (f"{prefix}/{name}" if prefix else name for name in names)

    def _remote_sizes(self) -> dict[str, int]:
        with self._doing("list"):
            found = s3.below(self.filesystem, self.url)
            return {path: size for path, size in found if path and not path.endswith("/")}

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
        with self._doing("write"):
            if self.is_local:
                return shutil.disk_usage(nearest_folder(self.url)).free
            self.exists()  # refuses a bucket that is missing
            return float("inf")

    def remove(self) -> None:
        """Delete the file, or the folder and all in it. It need not exist."""
        with self._doing("remove"):
            if not self.is_local:
                below = [f"{self.url}/{path}" for path, _ in s3.below(self.filesystem, self.url)]
                s3.remove_objects(self.filesystem, [*below, self.url])
                return
            while os.path.isdir(self.url) and not os.path.islink(self.url):
                with contextlib.suppress(FileNotFoundError):  # another program took a file away first
                    retry_denied(lambda: shutil.rmtree(self.url))
                    return
            with contextlib.suppress(FileNotFoundError):
                retry_denied(lambda: os.unlink(self.url))

    def remove_files(self, names: Iterable[str]) -> None:
        """Delete these files of the folder, on S3 in one request. They need not exist."""
        if self.is_local:
            for name in names:
                (self / name).remove()
            return
        with self._doing("remove"):
            s3.remove_objects(self.filesystem, [(self / name).url for name in names])

    def remove_if_empty(self) -> None:
        if self.is_local:
            with contextlib.suppress(OSError):
                os.rmdir(self.url)

    def list(self) -> list[str]:
        """The names in the folder, sorted; none if it does not exist."""
        with self._doing("list"):
            if not self.is_local:
                found = s3.below(self.filesystem, self.url, Delimiter="/")
                return sorted({name for path, _ in found if (name := path.strip("/"))})
            try:
                return sorted(os.listdir(self.url))
            except _ABSENT:
                nearest_folder(self.url)  # a drive that is missing is not an empty database
                return []


def _write_new(path: str, data: bytes, durable: bool) -> None:
    with open(path, "xb") as file:
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def _path_of_url(rest: str) -> str:
    """The path in a file:// URL. The first release took `rest` as it stands, so such a folder comes first."""
    path = urllib.parse.unquote(rest, errors="surrogateescape")
    host, slash, _ = path.partition("/")
    if host == "localhost" and slash:
        path = path.removeprefix(host)
    elif os.name == "nt" and slash and host[:1].isalnum() and ":" not in host and not os.path.exists(host):
        path = f"//{path}"  # a share
    if path.startswith("/") and os.path.splitdrive(path[1:])[0].endswith(":"):
        path = path[1:]
    return rest if os.path.exists(os.path.expanduser(rest)) else path
