"""Each page in real Chromium, served by `patterndb serve`, with outside requests blocked."""

import threading
from pathlib import Path

import numpy as np
import pytest

import patterndb
from tests.dashboard import studies
from tests.dashboard.browsing import Tab, chromium, chromium_path, served

pytest.importorskip("playwright", reason="the browser tests need playwright, from the dev extra")
pytestmark = pytest.mark.skipif(chromium_path() is None, reason="no chromium on PATH")

# What lies outside the window, or is wider than its box, in any shadow root.
_CUT_OFF = """(() => {
    const within = (root) => [...root.querySelectorAll("*")].flatMap(
        (e) => [e, ...(e.shadowRoot ? within(e.shadowRoot) : [])])
    return within(document).filter((e) => {
        if (!e.matches("canvas, select, input, button, table, svg, p")) return false
        const box = e.getBoundingClientRect()
        const low = e.matches("canvas") && box.bottom > innerHeight + 1
        const crowded = e.matches("p, table") && e.scrollWidth > e.parentElement.clientWidth + 1
        return box.width && (low || crowded || box.right > innerWidth + 1)
    })
})()"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def server(db):
    with served(db.root.place.url) as running:
        yield running


def checked_tab(browser, server):
    url, read_log = server
    tab = Tab(browser, url)
    yield tab
    tab.page.close()
    assert tab.problems == []
    assert not any(word in read_log() for word in ("Traceback", "ERROR", "WARNING:bokeh")), read_log()


@pytest.fixture
def tab(browser, server):
    yield from checked_tab(browser, server)


def peak(tab, label="mom"):
    return np.nanmax(tab.curves("left cut")[label][1])


def until_changed(tab, figure, action):
    tab.run(f"window.before = find('{figure}').data, 0")
    action()
    tab.until(f"find('{figure}').data !== window.before")


def assert_fits(tab):
    for width, height in ((1920, 1080), (1366, 768)):
        tab.page.set_viewport_size({"width": width, "height": height})
        tab.until(f"innerWidth == {width} && {_CUT_OFF}.length == 0")


def test_the_first_view_overlays_both_methods_and_follows_a_slider_without_losing_the_zoom(tab, db):
    tab.open()
    for figure in ("left cut", "right cut", "left polar", "right polar"):
        assert {"mom", "hfk"} <= set(tab.curves(figure))
    tab.sees("Peak gain (dBi)")
    tab.until("find('map image')?.get_length()")
    assert_fits(tab)

    tab.page.mouse.move(*tab.place_of("left cut", 0, 0))
    tab.page.mouse.wheel(0, -300)
    tab.until("location.search.includes('xzoom')")
    ranges = (
        "['x_range', 'y_range'].flatMap((axis) => [find('left cut')[axis].start, find('left cut')[axis].end])"
    )
    zoomed = tab.run(ranges)
    assert zoomed[1] - zoomed[0] < 300

    tab.slider("Radius (mm)").press("ArrowLeft")
    tab.until_address("at.radius", "12.98mm")
    tab.slider("Radius (mm)").press("Home")
    tab.until_address("at.radius", "11mm")
    point = {key[3:]: value for key, value in tab.address().items() if key.startswith("at.")}
    assert peak(tab) == pytest.approx(
        float(patterndb.level_db(db.lookup("guide/mom")(**point)).max()), abs=1e-4
    )
    assert tab.run(ranges) == zoomed

    before = peak(tab)
    tab.open(**tab.address())
    assert peak(tab) == before and tab.run(ranges) == pytest.approx(zoomed, abs=1e-3)
    tab.run("Bokeh.index.find_one(find('left cut')).reset()")
    tab.until("!location.search.includes('zoom') && find('left cut').x_range.start == -180")


@pytest.mark.slow
def test_explore_pins_downloads_and_shows_every_detail(tab, tmp_path):
    tab.open(dataset="guide/mom")
    box = tab.page.locator("input[type=text]").first
    for typed, taken in (("99", "14"), ("13", "13")):
        box.fill(typed)
        box.press("Enter")
        tab.until_address("at.radius", f"{taken}mm")
        assert box.input_value() == taken
    for figure in ("left cut", "left polar"):
        x, y = tab.curves(figure)["mom"]
        tab.page.mouse.move(*tab.place_of(figure, x[90], y[90]), steps=3)
        tab.page.locator(".bk-tooltip-content", has_text=f"{peak(tab):.2f} at 0").first.wait_for()
    tab.page.get_by_role("button", name="Pin", exact=True).click()
    tab.sees("pinned mom: radius 13 mm")
    tab.choose("Show", "Phase")
    tab.until("find('left cut').left[0].axis_label == 'Phase (°)'")
    tab.page.get_by_role("button", name="u–v map").click()
    tab.until("find('uv image')?.get_length()")
    tab.page.get_by_role("button", name="S11").click()
    tab.until("find('s11 sweep curves')?.get_length() == 2")
    tab.page.get_by_role("button", name="3-D lobe").click()
    tab.page.locator(".gl-container canvas").wait_for()
    tab.page.locator(".colorbar", has_text="Realized gain (dBi)").wait_for()

    for _ in range(2):
        tab.page.get_by_role("button", name="Download").click()
        with tab.page.expect_download() as download:
            tab.page.get_by_text("(.ffs)").click()
    download.value.save_as(tmp_path / download.value.suggested_filename)
    assert float(patterndb.read(next(tmp_path.glob("guide_mom_*.ffs"))).frequency[0]) == 10e9

    tab.page.get_by_role("button", name="Clear pins").click()
    tab.choose("Mode", "TM01")
    tab.slider("Radius (mm)").press("Home")
    tab.sees("below cut-off")


@pytest.mark.slow
def test_the_catalog_finds_a_dataset_keeps_its_text_as_text_and_opens_it(tab):
    tab.open(page="catalog")
    assert_fits(tab)
    tab.page.get_by_label("Search").press_sequentially("markup")
    tab.sees("1 of 11 datasets")
    tab.page.get_by_role("link", name="text/markup").click()
    tab.until_address("dataset", "text/markup")
    tab.page.locator("a.button", has_text="Explore").click()
    tab.until("find('left cut curves')?.get_length()")
    tab.sees(studies.MARKUP)
    tab.page.get_by_role("link", name="Design space").click()
    tab.until("find('metric map cells')?.get_length() == 4")
    tab.page.mouse.move(*tab.place_of("metric map", 1, 0))
    tab.page.locator(".bk-tooltip-content", has_text="onerror").wait_for()
    assert tab.run("window.hacked") is None and tab.page.locator("img[src=x]").count() == 0

    tab.until_address("page", "design-space")
    tab.page.go_back()
    tab.until("window.Bokeh?.documents[0] && find('left cut curves')")
    assert tab.address()["page"] == "explore"


@pytest.mark.slow
def test_a_click_on_the_error_map_shows_that_design(tab):
    tab.open(page="compare")
    tab.until("find('error map cells').get_length() == 12")
    tab.sees("RMS difference (dB)")
    assert "hfk" in tab.curves("left difference")
    assert_fits(tab)
    until_changed(tab, "left cut curves", lambda: tab.page.mouse.click(*tab.place_of("error map", 11, 3)))
    tab.until_address("at.radius", "11mm")
    assert tab.address()["at.flare_radius"] == "3mm"
    tab.page.locator("select", has_text="Add a dataset").select_option("range/measured")
    tab.until("find('left difference curves')?.data.label.includes('range/measured')")


@pytest.mark.slow
def test_limits_shade_the_design_space_and_a_click_opens_the_design(tab):
    tab.open(page="design-space")
    tab.until("find('front').get_length()")
    tab.page.locator("select:visible", has_text="Add a limit").select_option(label="Peak gain (dBi)")
    box = tab.page.get_by_label("At least").locator("visible=true")
    box.fill("9.2")
    box.press("Enter")
    tab.until("find('metric map shaded').get_length()")
    values = np.array(tab.run("[...find('metric map cells').data.value]"))
    assert tab.run("find('metric map shaded').get_length()") == (values < 9.2).sum() < 12
    assert_fits(tab)
    x, y = tab.run("[find('designs').data.x[0], find('designs').data.y[0]]")
    tab.page.mouse.click(*tab.place_of("trade-off", x, y))
    tab.until("find('left cut curves')?.get_length()")
    assert peak(tab) == pytest.approx(x, abs=1e-3)


@pytest.mark.slow
def test_steering_an_array_raises_a_grating_lobe(tab):
    tab.open(page="array", element="isotropic", pitch="0.6")
    tab.until("find('scan loss curves').get_length() && find('array map image').get_length()")
    assert tab.run("find('grating lobes').get_length()") == 0
    tab.slider("Scan angle").press("End")
    tab.sees("1 grating lobe")
    tab.choose("Element", "guide/mom")
    tab.sees("element, mom")
    until_changed(tab, "elements", lambda: tab.choose("Taper", "Taylor"))
    tab.sees("Scan loss (dB)")
    assert_fits(tab)


@pytest.mark.slow
def test_an_exciter_and_an_acoustic_model_need_no_code_of_their_own(tab):
    tab.open(dataset="probe/ramp")
    tab.sees("Reactance (Ω)")
    until_changed(tab, "s11 sweep curves", lambda: tab.slider("Angle (°)").press("ArrowLeft"))
    assert_fits(tab)
    tab.choose("Dataset", "plate/ptd")
    tab.until("find('left cut curves')?.data.label.includes('po')")
    tab.sees("Frequency (kHz)")


@pytest.mark.slow
def test_an_empty_database_says_so_and_then_shows_a_build_as_it_runs(browser, tmp_path):
    gate = tmp_path / "gate"

    @patterndb.solver("gated", method="slow", units={"length": "m"}, version=1)
    def gated(length, theta, phi):
        while length > 2 and not gate.exists():
            threading.Event().wait(0.1)
        return {"amplitude": length * np.cos(np.radians(theta / 2)) + 0j * phi}

    recipe = {"name": "own", "model": "gated", "methods": ["slow"], "geometry": {"length": [1, 3]}}
    build = threading.Thread(
        target=patterndb.Database(tmp_path / "db").build, args=(recipe,), kwargs={"workers": 1}
    )
    with served(tmp_path / "db") as server:
        for tab in checked_tab(browser, server):
            tab.open(page="catalog").sees("This database is empty")
            build.start()
            try:
                tab.sees("building")
                tab.open(dataset="own/slow", **{"at.length": "3m"}).sees("is not solved yet")
            finally:
                gate.touch()
                build.join()
            tab.until("find('left cut curves').get_length()")
            assert peak(tab, "slow") == pytest.approx(20 * np.log10(3), abs=1e-4)


@pytest.mark.slow
def test_an_entry_file_runs_under_panel_serve(browser, db):
    with served(db.root.place.url, Path(__file__).parents[2] / "dashboards" / "design_space.py") as server:
        for tab in checked_tab(browser, server):
            tab.open().until("find('metric map cells').get_length() == 12")
