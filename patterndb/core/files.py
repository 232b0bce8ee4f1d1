"""Writing a user's output file whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from patterndb.core.errors import InputError


@contextlib.contextmanager
def written_whole(path: str | os.PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Give a temporary path with the same suffix, which becomes `path` if the block ends without error."""
    target = Path(path).expanduser()
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        _check_target(target, overwrite)
        yield temporary
        _check_target(target, overwrite)
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}. Choose another place.") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _check_target(target: Path, overwrite: bool) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder; give a file's name.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist; make it first.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Choose another name, or ask for --overwrite (overwrite=True).")
