import asyncio
import ctypes
import itertools
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# Tests run side by side, one on each core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Wine now and then loses a wake-up of asyncio's default loop, and a read by Zarr then waits for ever.
if sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"):
    asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_ambient_database(monkeypatch):
    monkeypatch.delenv("PATTERNDB", raising=False)


@pytest.fixture
def db(tmp_path):
    """An empty database."""
    import patterndb

    return patterndb.Database(tmp_path / "patterns")


@pytest.fixture
def table_of(db):
    """Stores a dataset, or a closed form over the axes given, and returns its lookup."""
    from tests.lookup.waves import tabulate

    numbers = itertools.count()

    def store(source, **axes):
        name = f"study{next(numbers)}/data"
        db.add(tabulate(source, **axes) if axes else source, name)
        return db.lookup(name)

    return store


@pytest.fixture(scope="session")
def gallery(tmp_path_factory):
    """A database with a dataset of every kind that plots and pages must show. No test changes it."""
    from tests.dashboard import studies

    return studies.build(tmp_path_factory.mktemp("gallery") / "patterns")


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A database, and a toy solver whose calls can be counted and whose faults can be arranged."""
    from tests.build.lab import Lab

    monkeypatch.setenv("TOY_LAB", str(tmp_path))
    return Lab(tmp_path)


@pytest.fixture
def cli(capsys):
    """Runs the command in this process; gives its exit status, standard output and standard error."""
    from patterndb.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return (ended.value.code or 0, *capsys.readouterr())

    return run
