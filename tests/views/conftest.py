import pytest

from tests.views import studies


@pytest.fixture(scope="session")
def db(tmp_path_factory):
    """A database that no test changes."""
    return studies.build(tmp_path_factory.mktemp("views") / "patterns")
