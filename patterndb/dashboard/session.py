"""One browser tab: the view that its address holds, and work done for it away from the server's loop."""

import base64
import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl, urlencode

import panel as pn
import param
from panel.custom import JSComponent

from patterndb.analysis.compare import LevelsDiffer
from patterndb.core.errors import PatternDBError
from patterndb.dashboard.markup import ASSETS

if TYPE_CHECKING:
    from patterndb.database import Database

#: How long the sliders must rest before the slower panels follow the cuts, in ms.
SETTLING_TIME = 350

# Two pools, so that the metrics of one point never wait behind someone's map of a large study.
_POINT_WORK = ThreadPoolExecutor(2, "patterndb-point")
_GRID_WORK = ThreadPoolExecutor(2, "patterndb-grid")
_log = logging.getLogger(__name__)


class Browser(JSComponent):
    """The address bar, links, downloads and polling. It shows nothing."""

    query = param.String()
    steps = param.Integer(doc="How many entries the history should have gained.")
    polling = param.Boolean()

    _esm = (ASSETS / "browser.js").read_text(encoding="utf-8")
    _receive: Callable[[dict[str, Any]], None]

    def _handle_msg(self, data: Any) -> None:
        self._receive(data)


class Session:
    """What the pages of one tab share.

    `view` maps the address's keys to text. It remembers every page's keys, and the address shows those
    that the open page has recorded.
    """

    def __init__(self, db: "Database", view: Mapping[str, str]) -> None:
        self.db = db
        self.view = dict(view)
        self.browser = Browser(width=0, height=0, margin=0)
        self.browser._receive = self._receive
        self.on_follow: Callable[[dict[str, str]], None] = self.view.update
        self.on_poll: Callable[[], None] = lambda: None
        self.complaints: list[str] = []
        self._recorded: dict[str, str] = {}
        self._latest: dict[str, object] = {}
        document = pn.state.curdoc
        self._document = document if document is not None and document.session_context else None

    def begin_page(self) -> None:
        """Forget the last page's keys and its unfinished work."""
        self._recorded, self._latest = {}, {}
        self.browser.polling = False

    def record(self, key: str, text: str | None) -> None:
        """Put a key in the address; None takes it out."""
        for keys in (self.view, self._recorded):
            if text is None:
                keys.pop(key, None)
            else:
                keys[key] = text
        self.browser.query = urlencode(self._recorded, safe="/,:")

    def open(self, **changes: str) -> None:
        """Go to the view that has these keys changed."""
        self.on_follow(changes)

    def download(self, name: str, content: bytes) -> None:
        """Have the browser save a file."""
        self.browser._send_msg({"name": name, "content": base64.b64encode(content).decode()})

    def later(
        self,
        job: str,
        work: Callable[[], Any],
        done: Callable[[Any], None],
        failed: Callable[[str], None],
        *,
        whole_grid: bool = False,
    ) -> None:
        """Run `work` in a thread once the controls rest, then pass its result to `done`.

        `work` must not touch the page. A newer request for the same `job` replaces this one.
        Without a server, all this happens at once.
        """
        ticket = self._latest[job] = object()

        def wanted() -> bool:
            return self._latest.get(job) is ticket

        def finish(future: Future) -> None:
            if wanted():
                self.cancel(job)
                with pn.io.hold(self._document):
                    attempt(lambda: done(future.result()), failed)

        def start() -> None:
            if wanted():
                future = (_GRID_WORK if whole_grid else _POINT_WORK).submit(
                    lambda: work() if wanted() else None
                )
                future.add_done_callback(lambda _: document.add_next_tick_callback(partial(finish, future)))

        if self._document is None:
            self.cancel(job)
            attempt(lambda: done(work()), failed)
            return
        document = self._document
        if pn.state.loaded:
            document.add_timeout_callback(start, SETTLING_TIME)
        else:
            pn.state.onload(start)

    def is_waiting(self, job: str) -> bool:
        """Whether `later` has yet to finish a job."""
        return job in self._latest

    def cancel(self, job: str) -> None:
        """Drop what `later` still has to do for a job."""
        self._latest.pop(job, None)

    def _receive(self, message: dict[str, Any]) -> None:
        with pn.io.hold(self._document):
            if "follow" in message:
                self.on_follow(dict(parse_qsl(str(message["follow"]), keep_blank_values=True)))
            else:
                self.on_poll()


def attempt(action: Callable[[], Any], failed: Callable[[str], None]) -> None:
    """Do something for a page; what goes wrong is said on it, rather than leaving it stale."""
    try:
        action()
    except LevelsDiffer as error:
        failed(f"{error.cause} Compare their shapes by ticking Normalise.")
    except PatternDBError as error:
        failed(str(error))
    except Exception as error:
        _log.exception("The dashboard could not draw a view")
        failed(f"This could not be shown ({type(error).__name__}). The server's log has the details.")
