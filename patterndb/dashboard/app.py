"""The dashboard: one application of five pages. Its address holds the view."""

import warnings
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import panel as pn

from patterndb.core.errors import ValidityWarning
from patterndb.dashboard import markup
from patterndb.dashboard.figures.lines import FONT
from patterndb.dashboard.pages.array import Array
from patterndb.dashboard.pages.base import Page
from patterndb.dashboard.pages.catalog import Catalog
from patterndb.dashboard.pages.compare import Compare
from patterndb.dashboard.pages.design_space import DesignSpacePage
from patterndb.dashboard.pages.explore import Explore
from patterndb.dashboard.session import Session, attempt
from patterndb.dashboard.widgets.controls import AT
from patterndb.database import Database

PAGES: dict[str, tuple[str, type[Page]]] = {
    "catalog": ("Catalog", Catalog),
    "explore": ("Explore", Explore),
    "compare": ("Compare", Compare),
    "design-space": ("Design space", DesignSpacePage),
    "array": ("Array", Array),
}
_ICON = "data:image/svg+xml," + quote(
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16" fill="#0072B2">'
    '<path d="M8 13C-1 -4 17 -4 8 13C-2 5 -2 16 8 13C18 5 18 16 8 13"/></svg>'
)
#: Keys of the address that mean something only for one study.
_OF_ONE_STUDY = ("left", "right", "xzoom", "yzoom", "across", "up", "from", "to", "of")


def dashboard(db: Database, page: str = "explore") -> Any:
    """The Panel application for one browser session. `page` is shown unless the address names another."""
    pn.extension()
    # The pages say these things in their own notes.
    warnings.filterwarnings("ignore", category=ValidityWarning, module=r"patterndb\.(dashboard|plots)")
    address = {
        key: values[-1].decode(errors="replace") for key, values in (pn.state.session_args or {}).items()
    }
    return Dashboard(db, {"page": page, **address}).view


def warm_up(db: Database) -> None:
    """Build the opening view once and drop it, so that the first visitor does not wait for imports."""
    Dashboard(db, {"page": "explore"}).view.get_root()


def servable(page: str) -> None:
    """For `panel serve`: the dashboard of the database that PATTERNDB names, or of ./patterns."""
    dashboard(Database(), page).servable()


class Dashboard:
    """The bar of pages, and the page that `address` names. It works without a server too."""

    def __init__(self, db: Database, address: Mapping[str, str] | None = None) -> None:
        self.session = Session(db, address or {})
        self.session.on_follow, self.session.on_poll = self.follow, self._poll
        self.page: Page | None = None
        self._bar = markup.pane(styles={"flex": "none"})
        styles = {
            "height": "100vh",
            "flex": "none",
            "overflow": "hidden",
            "font-family": FONT,
            "--bokeh-base-font": FONT,
        }
        self._body = pn.Column(sizing_mode="stretch_both", margin=0, styles={"min-height": "0"})
        self.view = pn.Column(
            self._bar, self.session.browser, self._body, sizing_mode="stretch_both", margin=0, styles=styles
        )
        self._open()

    def follow(self, changes: dict[str, str]) -> None:
        """Go to the view that has these keys of the address changed."""
        view = self.session.view
        with pn.io.hold():
            same_page = changes.get("page", view["page"]) == view["page"]
            old, new = view.get("dataset", ""), changes.get("dataset", view.get("dataset", ""))
            if new != old:
                view.pop("with", None)
            if new.partition("/")[0] != old.partition("/")[0]:
                for key in [key for key in view if key.startswith(AT) or key in _OF_ONE_STUDY]:
                    del view[key]
            view.update(changes)
            if not (same_page and self.page and self.page.follow(changes)):
                self.session.browser.steps += 1
                self._open()

    def _open(self) -> None:
        session = self.session
        session.begin_page()
        key = session.view.get("page", "")
        key = key if key in PAGES else "explore"
        session.record("page", key)
        links = [
            markup.link(title, {"page": name}, aria_current="page" if name == key else None)
            for name, (title, _) in PAGES.items()
        ]
        markup.show(self._bar, markup.tag("nav", markup.tag("b", "patterndb"), *links))
        if pn.state.curdoc:
            pn.state.curdoc.title = f"{PAGES[key][0]} · patterndb"
            pn.state.curdoc.template_variables["app_favicon"] = _ICON
        self.page = None
        attempt(lambda: self._build(PAGES[key][1]), self._apologise)

    def _build(self, kind: type[Page]) -> None:
        names = list(self.session.db.names())
        if not names and kind is not Array:
            self._say(
                "This database is empty",
                markup.join(["Run ", markup.tag("code", "patterndb demo"), " for a first study."]),
                markup.join([markup.tag("code", "patterndb build RECIPE"), " solves one of your own."]),
                markup.join(
                    [markup.tag("code", "patterndb import FILE --name NAME"), " brings in pattern files."]
                ),
                "This page opens the first dataset as soon as there is one.",
            )
            self.session.browser.polling = True
            return
        self.page = kind(self.session, names)
        self.page.redraw()
        self._put(self.page.view)

    def _apologise(self, cause: str) -> None:
        self._say(
            "This view cannot be shown", cause, markup.link("Choose another dataset", {"page": "catalog"})
        )

    def _say(self, title: str, *paragraphs: str) -> None:
        body = (markup.tag("p", paragraph) for paragraph in paragraphs)
        self._put(markup.pane(markup.tag("div", markup.tag("h2", title), *body, class_="empty")))

    def _put(self, content: Any) -> None:
        self._body.objects = [content]

    def _poll(self) -> None:
        if self.page:
            self.page.poll()
        elif self.session.db.names():
            self._open()
