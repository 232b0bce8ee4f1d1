import pytest


@pytest.fixture(scope="session")
def db(gallery):
    return gallery
