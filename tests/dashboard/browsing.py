"""The dashboard in headless Chromium, for the tests, the benchmark and the screenshot."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from urllib.parse import parse_qsl, urlencode, urlsplit

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # blocks every outside request
    "--enable-unsafe-swiftshader",  # WebGL, for the lobe
]
# The newest of a name: the browser keeps the models of the last page for a while.
_FIND = "const find = (name) => [...Bokeh.documents[0].all_models].findLast((model) => model.name == name);"


def chromium_path():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextlib.contextmanager
def served(place=None, script=None):
    """`patterndb serve`, or `panel serve` of a script, in its own process. Gives its URL and a log reader."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = ["panel", "serve", str(script), "--address", "127.0.0.1"] if script else ["patterndb", "serve"]
    environment = {**os.environ, "PATTERNDB": str(place), "BOKEH_ALLOW_WS_ORIGIN": f"127.0.0.1:{port}"}
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            [sys.executable, "-m", *command, "--port", str(port)], stdout=log, stderr=log, env=environment
        )

        def read_log():
            return os.pread(log.fileno(), 10**6, 0).decode()

        try:
            deadline = time.monotonic() + 180
            while not _listens(port):
                assert server.poll() is None and time.monotonic() < deadline, read_log()
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}/{script.stem if script else ''}", read_log
        finally:
            server.kill()
            server.wait()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=_FLAGS)
        yield browser
        browser.close()


class Tab:
    """A browser tab on the dashboard. `problems` gathers console errors and outside requests."""

    def __init__(self, browser, url, size=(1366, 768)):
        self.url, self.problems = url, []
        self.page = page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        page.set_default_timeout(120_000)
        page.on(
            "console",
            lambda message: (
                message.type == "error" and self.problems.append(f"{message.text} {message.location}")
            ),
        )
        page.on("pageerror", lambda error: self.problems.append(f"{error}\n{error.stack}"))
        own = (url[: url.rindex("/") + 1], "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or self.problems.append(request.url))

    def open(self, **view):
        self.page.goto(f"{self.url}?{urlencode(view)}")
        self.until("window.Bokeh?.documents[0]?.is_idle")
        return self

    def run(self, script):
        """The value of a JavaScript expression, in which `find(name)` gives a Bokeh model."""
        return self.page.evaluate(f"() => {{ {_FIND} return ({script}) }}")

    def until(self, script):
        self.page.wait_for_function(f"() => {{ {_FIND} return ({script}) }}", polling=50)

    def sees(self, text):
        self.page.get_by_text(text).locator("visible=true").first.wait_for()

    def address(self):
        return dict(parse_qsl(urlsplit(self.page.url).query, keep_blank_values=True))

    def until_address(self, key, value):
        self.page.wait_for_function(
            "([key, value]) => new URLSearchParams(location.search).get(key) === value", arg=[key, value]
        )

    def curves(self, figure):
        """{label: (x, y)} of a figure's lines."""
        rows = "({label, x, y}) => label.map((name, i) => [name, [...x[i]], [...y[i]]])"
        data = self.run(f"({rows})(find('{figure} curves').data)")
        return {label: (x, y) for label, x, y in data}

    def place_of(self, figure, x, y):
        """Where a point of a figure's data lies in the window."""
        return self.run(
            f"""((view) => {{
                const box = view.canvas_view.el.getBoundingClientRect()
                return [box.left + view.frame.x_scale.compute({x}), box.top + view.frame.y_scale.compute({y})]
            }})(Bokeh.index.find_one(find('{figure}')))"""
        )

    def slider(self, title):
        return self.page.locator(".bk-input-group", has_text=re.compile(re.escape(title))).get_by_role(
            "slider"
        )

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).select_option(label=option)
