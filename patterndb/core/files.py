"""Writing a user's output file whole or not at all, and waiting for a file that another program has open."""

import contextlib
import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from patterndb.core.errors import InputError

Result = TypeVar("Result")

#: Elsewhere a denial is seldom for a moment, though it can be on a disk that Windows shares.
RETRY_SECONDS = 10.0 if os.name == "nt" else 2.0
# A folder is "not empty" while a file that was deleted in it is still open.
_PASSING = (errno.EACCES, errno.EBUSY, errno.ENOTEMPTY)


def retry_denied(action: Callable[[], Result]) -> Result:
    """Rename, delete or open a file, trying again for a few seconds while that is denied.

    Windows denies these while a reader, a virus scanner or a rename has the file open.
    """
    deadline, pause = time.monotonic() + RETRY_SECONDS, 0.001
    while True:
        try:
            return action()
        except OSError as error:
            if error.errno not in _PASSING or time.monotonic() > deadline:
                raise
        time.sleep(pause)
        pause = min(1.5 * pause, 0.02)


def nearest_folder(path: str) -> str:
    """An absolute path, or the nearest above it that exists. FileNotFoundError if not even its drive does."""
    while not os.path.exists(path):
        if os.path.dirname(path) == path:
            raise FileNotFoundError(errno.ENODEV, f"there is no drive {path}")
        path = os.path.dirname(path)
    return path


@contextlib.contextmanager
def written_whole(path: str | os.PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Give a temporary path with the same suffix, which becomes `path` if the block ends without error."""
    target = Path(path).expanduser()
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        _check_target(target, overwrite)
        yield temporary
        _check_target(target, overwrite)
        retry_denied(lambda: os.replace(temporary, target))
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}. Choose another place.") from None
    finally:
        with contextlib.suppress(OSError):
            retry_denied(temporary.unlink)


def _check_target(target: Path, overwrite: bool) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder; give a file's name.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist; make it first.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Choose another name, or ask for --overwrite (overwrite=True).")
