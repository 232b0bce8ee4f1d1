import pytest

from patterndb.core.cache import Cache


@pytest.mark.parametrize("limits", [{"limit": 25_000}, {"count": 2}])
def test_the_cache_drops_what_was_used_longest_ago(limits):
    cache = Cache(**limits)
    for key in "abc":
        cache.put(("owner", key), key, 10_000)
        cache.get(("owner", "a"))
    assert [cache.get(("owner", key)) for key in "abc"] == ["a", None, "c"]
    cache.forget(lambda key: key[0] == "owner")
    assert cache.size == 0
