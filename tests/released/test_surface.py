"""Today's public surface holds all of every release's."""

import json
from pathlib import Path

import pytest

from tests.released.surface import breaks, describe, signature

HERE = Path(__file__).parent


def pinned(name="release-1.json"):
    return json.loads((HERE / name).read_text(encoding="utf-8"))


def test_the_surface_is_compatible_with_every_release():
    today = describe()
    found = {path.name: list(breaks(pinned(path.name), today)) for path in HERE.glob("release-*.json")}
    assert found
    assert not any(found.values()), json.dumps(found, indent=1)


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (lambda a, b=1, c=2, *, d=3, **values: 0, None),
        (lambda a, b=1, c=2, e=4, *, f=5, d=3, **given: 0, None),
        (lambda a=0, b=1, c=2, d=3, **values: 0, None),
        (lambda a, b=1, *, d=3, **values: 0, "f(c): removed"),
        (lambda a, b=1, c=2, *, d=3: 0, "f(values): removed"),
        (lambda *args, **kwargs: 0, "f(a): removed"),
        (lambda a, b=1, c=2, *, d=4, **values: 0, "f(d): default changed from 3 to 4"),
        (lambda a, c=2, b=1, *, d=3, **values: 0, "f(b): moved"),
        (lambda a, b, c=2, *, d=3, **values: 0, "f(b): now required"),
        (lambda a, b=1, c=2, *, d=3, e, **values: 0, "f(e): new and required"),
        (lambda a, b=1, *, c=2, d=3, **values: 0, "f(c): changed from POSITIONAL_OR_KEYWORD to KEYWORD_ONLY"),
    ],
)
def test_signatures_may_only_grow(now, expected):
    old = {"f": {"signature": signature(lambda a, b=1, c=2, *, d=3, **values: 0)}}
    found = list(breaks(old, {"f": {"signature": signature(now)}}))
    assert expected in found if expected else not found


def test_other_breaks_are_found_and_additions_are_not():
    new = pinned()
    new["names"].append("more")
    new["commands"]["list"]["flags"]["--more"] = {"required": False}
    assert not list(breaks(pinned(), new))

    new["names"].remove("solve")
    del new["commands"]["lookup"]["flags"]["-o"]
    new["commands"]["serve"]["flags"]["--port"]["default"] = 80
    new["models"]["disk"]["parameters"]["more"] = {"required": True}
    new["Database"]["check"]["signature"][1]["default"] = 5
    assert set(breaks(pinned(), new)) == {
        "names/solve: removed",
        "commands/lookup/flags/-o: removed",
        "commands/serve/flags/--port/default: changed from 5006 to 80",
        "models/disk/parameters/more: new and required",
        "Database/check(samples): default changed from 20 to 5",
    }
