"""Verifying a database: its datasets, and its index."""

import contextlib

from patterndb.core.errors import DamagedStore, StoreError, StoreReplaced
from patterndb.core.names import is_part
from patterndb.store.catalog import summaries
from patterndb.store.integrity import ownership
from patterndb.store.integrity.inspection import Inspection, Problem
from patterndb.store.lease import Lease, running_writer
from patterndb.store.pointer import NewerFormat, read_pointer
from patterndb.store.root import DatabaseRoot

__all__ = ["Problem", "verify"]


def verify(root: DatabaseRoot, name: str | None = None, repair: bool = False) -> list[Problem]:
    """Read all of a dataset, a study or the database, and return what is wrong with it."""
    if name is not None and not is_part(name):
        root.folder(name)

    def is_chosen(known: str) -> bool:
        return name in (None, known, known.partition("/")[0])

    names = list(filter(is_chosen, root.names()))
    stale = [
        Problem(known, fault, 0, repair)
        for known, fault in summaries.faults(root)
        if not known or is_chosen(known)
    ]
    if name is not None and not names and not any(problem.name for problem in stale):
        raise root.not_found(name)
    problems = [problem for known in names for problem in _checked(root, known, repair)]
    if repair and root.place.exists():
        for known in filter(is_chosen, root.folder_names()):
            _clear_partial_files(root, known)
        summaries.rebuild(root)
    return problems + stale


def _checked(root: DatabaseRoot, name: str, repair: bool) -> list[Problem]:
    folder = root.folder(name)
    while True:
        try:
            found = list(Inspection(folder, name, repair=False).problems())
            break
        except StoreReplaced:
            continue
        except StoreError as error:  # a newer format, or no permission
            return [Problem(name, str(error))]
    if not (found and repair):
        return found
    with Lease(folder, name):
        return list(Inspection(folder, name, repair=True).problems())


def _clear_partial_files(root: DatabaseRoot, name: str) -> None:
    folder = root.folder(name)
    if ownership.partial_files(folder) and not running_writer(folder):
        with contextlib.suppress(NewerFormat, DamagedStore), Lease(folder, name, needs_space=False):
            read_pointer(folder, name)
            ownership.remove_files(folder, ownership.partial_files(folder))
