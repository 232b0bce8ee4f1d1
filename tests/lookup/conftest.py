import itertools

import pytest

import patterndb
from tests.lookup.waves import tabulate


@pytest.fixture
def db(tmp_path):
    return patterndb.Database(tmp_path / "patterns")


@pytest.fixture
def table_of(db):
    """Stores a dataset, or a closed form over the axes given, and returns its lookup."""
    numbers = itertools.count()

    def store(source, **axes):
        name = f"study{next(numbers)}/data"
        db.add(tabulate(source, **axes) if axes else source, name)
        return db.lookup(name)

    return store
