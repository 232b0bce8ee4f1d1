import contextlib
import threading
import time

import httpx
import numpy as np
import pytest
import uvicorn

from patterndb import Database
from patterndb.service.server import _bound, create_app
from tests.analysis.patterns import huygens, pattern, scattered

TITLE = "<script>alert(1)</script> & guides"
RECIPE = {
    "name": "guide",
    "title": TITLE,
    "model": "circular_guide",
    "methods": ["hfk"],
    "geometry": {"radius": ["10 mm", "11 mm", "12 mm", "13 mm", "14 mm"]},
    "mode": ["TE11", "TM01"],
    "frequency": ["9 GHz", "9.5 GHz", "10 GHz", "10.5 GHz"],
}


@pytest.fixture(scope="package")
def db(tmp_path_factory):
    db = Database(tmp_path_factory.mktemp("service") / "patterns")
    db.build(RECIPE, workers=1, progress=False)
    power = pattern(lambda t, p: {"power": huygens(t) + 0 * p}, np.arange(0, 181, 10), np.arange(0, 360, 30))
    db.add(scattered(power).expand_dims("frequency"), "measured/scattered")
    return db


@contextlib.contextmanager
def running(app):
    """A client of the application, served on a free port of 127.0.0.1."""
    with _bound("127.0.0.1", 0) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning"))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        while not server.started and thread.is_alive():
            time.sleep(0.01)
        try:
            address = f"http://127.0.0.1:{listener.getsockname()[1]}"
            with httpx.Client(base_url=address, trust_env=False, timeout=120) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join(30)


@pytest.fixture(scope="package")
def client(db):
    with running(create_app(db, dashboard=False)) as client:
        yield client
