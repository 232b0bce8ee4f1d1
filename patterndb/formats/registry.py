"""The file formats. Each is a module of this package with a `FORMAT`; a new one needs nothing else."""

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from patterndb.core.errors import InputError, suggest
from patterndb.formats.shared.source import InputFile


@dataclass(frozen=True)
class Format:
    """A format's names and functions. The keyword-only arguments of `read` and `write` are its options.

    Users choose it by `name`, and messages call it by its `title`. `suffixes` are in lower case with their
    dot, the usual one first. `recognises(source)` says from a file's first lines whether it is of this
    format; formats are asked in the order of their `rank`. `read(source)` gives `Contents` or a dataset.
    `write(ds, stream)` writes bytes, of a dataset that has one of the variables in `holds`, and the service
    sends them as `media_type`.
    """

    name: str
    title: str
    suffixes: tuple[str, ...]
    recognises: Callable[[InputFile], bool]
    read: Callable[..., Any]
    write: Callable[..., None] | None = None
    holds: tuple[str, ...] = ("e_theta",)
    media_type: str = "text/plain"
    rank: int = 2

    @property
    def suffix(self) -> str:
        return self.suffixes[0]

    def check_options(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        """Refuse options that this format's reader or writer does not take."""
        known = options_of(function)
        if unknown := sorted(set(options) - set(known)):
            hint = f"Its own options are: {', '.join(known)}." if known else "Leave it out."
            raise InputError(f"The option '{unknown[0]}' does not apply to {self.title}. {hint}")


def options_of(function: Callable[..., Any]) -> list[str]:
    """The names of a reader's or writer's options."""
    return [p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]


@functools.cache
def _by_module() -> dict[str, Format]:
    names = [entry.name for entry in pkgutil.iter_modules([str(Path(__file__).parent)]) if not entry.ispkg]
    modules = {name: importlib.import_module(f"patterndb.formats.{name}") for name in names}
    return {name: module.FORMAT for name, module in modules.items() if hasattr(module, "FORMAT")}


def all_formats() -> dict[str, Format]:
    """Every format, by its name."""
    return {found.name: found for found in _by_module().values()}


def format_named(name: str) -> Format:
    """A format by its name ("cut"), its module's ("grasp_cut") or a suffix (".pln")."""
    key = str(name).strip().lower().removeprefix(".")
    found = all_formats().get(key) or _by_module().get(key) or format_with_suffix(f".{key}")
    if found is None:
        raise InputError(f"Unknown format {str(name)[:40]!r}. {suggest(key[:40], all_formats())}")
    return found


def format_with_suffix(suffix: str) -> Format | None:
    """The format that files with this suffix usually have."""
    return next((found for found in all_formats().values() if suffix.lower() in found.suffixes), None)


def detect(source: InputFile) -> Format:
    """A file's format by its content. The suffix only breaks ties, and names the format of a damaged file."""
    usual = format_with_suffix(Path(source.name).suffix)
    for candidate in sorted(all_formats().values(), key=lambda f: (f.rank, f is not usual)):
        if candidate.recognises(source):
            return candidate
    return usual or format_named("csv")
