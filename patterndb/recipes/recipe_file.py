"""Finding a recipe's file and reading its YAML.

Scalars stay text, to be read by the key that they stand under: YAML's own guesses take `10e9` for text,
`010` for eight and `no` for false.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from patterndb.core.errors import InputError, suggest
from patterndb.tables.text import read_text

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 2 * 2**20
MAX_VALUES = 250_000
MAX_DEPTH = 20

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NOTHING = ("", "~", "null", "Null", "NULL")


def bundled_recipes() -> dict[str, Path]:
    """The recipes that come with the package, by name."""
    package = Path(__file__).parents[1]
    folder = package / "catalogs" if (package / "catalogs").is_dir() else package.parent / "catalogs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def list_recipes() -> "pd.DataFrame":
    """The recipes that come with the package, one a row. `sweep` and `Database.build` take them by name.

    The columns are `name`, `model`, `title`, and `path`, the file to copy and change.

    >>> patterndb.list_recipes().set_index("name").loc["flared-circular", "model"]
    'circular_guide'
    """
    import pandas as pd

    rows = []
    for name, path in bundled_recipes().items():
        recipe = read_recipe(path)
        rows.append((name, recipe["model"], recipe["title"], str(path)))
    return pd.DataFrame(rows, columns=["name", "model", "title", "path"])


def find_recipe(recipe: str | os.PathLike[str]) -> Path:
    """The file of that path, else the bundled recipe of that name."""
    path = Path(os.path.expanduser(recipe))
    if os.path.isfile(path):
        return path
    bundled = bundled_recipes()
    name = path.name.removesuffix(".yaml")
    if name in bundled and str(path.parent) in (".", "catalogs"):
        return bundled[name]
    raise InputError(
        f"There is no recipe file {path}, and no bundled recipe of that name. {suggest(name, bundled)}"
    )


def read_recipe(path: Path) -> dict[str, Any]:
    """The content of a recipe's file, as maps, lists, text and None."""
    text = read_text(path, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    events = yaml.parse(text, Loader=_LOADER)
    try:
        documents = [content for content in _Reader(events, path).documents() if content is not None]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise InputError(
            f"{where}: this is not YAML ({problem}). Indent with spaces, close brackets, "
            "and put text that holds a colon in quotes."
        ) from None
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise InputError(f"{path} must hold one recipe: lines such as `model: circular_guide`.")
    return documents[0]


class _Reader:
    """Builds values from parser events, counting what aliases expand to."""

    def __init__(self, events: Iterator[Any], path: Path) -> None:
        self.events, self.path = events, path
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def documents(self) -> Iterator[Any]:
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                yield self.value(event, 0)

    def refuse(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.path}, line {event.start_mark.line + 1}: {message}")

    def value(self, event: Any, depth: int) -> Any:
        before = self.count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(
                    event, f"the alias *{event.anchor} is not defined above. Quote it if it is text."
                )
            content, size = self.anchors[event.anchor]
            self.add(event, size)
            return content
        self.add(event, 1)
        if depth > MAX_DEPTH:
            raise self.refuse(event, f"nesting is past the limit of {MAX_DEPTH} levels. Check the brackets.")
        if event.tag and "python" in event.tag:
            raise self.refuse(event, "a recipe holds no Python objects. Remove the tag.")
        if isinstance(event, yaml.ScalarEvent):
            content = None if not event.style and event.value in _NOTHING else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            content = [self.value(item, depth + 1) for item in self.items()]
        else:
            content = self.mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = content, self.count - before
        return content

    def add(self, event: Any, size: int) -> None:
        self.count += size
        if self.count > MAX_VALUES:
            raise self.refuse(
                event,
                f"with its aliases expanded, the recipe is past the limit of {MAX_VALUES:,} values. "
                "Use ranges.",
            )

    def items(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self.items():
            key, content = self.value(event, depth + 1), self.value(next(self.events), depth + 1)
            sources = content if isinstance(content, list) else [content]
            if not isinstance(key, str):
                raise self.refuse(event, "a key must be a name.")
            if key in own:
                raise self.refuse(event, f"{key[:80]}: this key is repeated. Keep one.")
            if key == "<<" and all(isinstance(source, dict) for source in sources):
                for source in sources:
                    merged = source | merged
            else:
                own[key] = content
        return merged | own
