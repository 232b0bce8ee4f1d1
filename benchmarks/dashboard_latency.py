"""The dashboard on 100,000 patterns, in Chromium: the first plot, and a slider's move up to the paint.

The peer is the plain way: a HoloViews DynamicMap over the same store opened with Dask, under `panel serve`.
It draws two cuts of one dataset at stored points; Explore draws four plots of two, between them.

    python benchmarks/dashboard_latency.py [FOLDER to keep the database in]
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil

import patterndb

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.dashboard.browsing import Tab, chromium, served

MOVES = 30
RECIPE = {
    "name": "large",
    "model": "circular_guide",
    "methods": {
        "hfk": {},
        "mom": {
            "radius": {"start": 0.011, "stop": 0.015, "num": 9},
            "flare_radius": [0, 0.0016, 0.0032, 0.0048],
        },
    },
    "geometry": {
        "radius": {"start": 0.011, "stop": 0.015, "num": 41},
        "flare_radius": {"start": 0, "stop": 0.0048, "num": 61},
        "length": 0.048,
    },
    "frequency": {"start": 9e9, "stop": 11e9, "num": 41},
    "theta": {"start": 0, "stop": 180, "step": 1},
    "phi": [0, 90],
}
PEER = """
import panel, patterndb
panel.panel(patterndb.plot(patterndb.Database({place!r})["large/hfk"])).servable()
"""
# From a key press on the handle until the frame after the last curve has changed.
MOVE = """async (handle, key) => {
    const sources = [...Bokeh.documents[0].all_models].filter((model) => model.type == "ColumnDataSource")
    const curves = sources.filter((source) => /curves$/.test(source.name ?? "") || "level" in source.data)
    const changes = curves.map((source) => new Promise((done) => source.properties.data.change.connect(done)))
    const start = performance.now()
    handle.dispatchEvent(new KeyboardEvent("keydown", {key}))
    await Promise.all(changes)
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)))
    return performance.now() - start
}"""


def cpu_seconds():
    """Of the servers and the browser, for a run on a busy machine."""
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def first_plot(browser, url, **view):
    """Wall and CPU seconds until a tab with an empty cache has drawn."""
    tab = Tab(browser, url)
    start = time.perf_counter(), cpu_seconds()
    tab.open(**view)
    return tab, time.perf_counter() - start[0], cpu_seconds() - start[1]


def moves(tab, key, pause):
    """The ms that each move of the radius takes, with a pause between them."""
    handle = tab.page.get_by_role("slider").first
    found = []
    for _ in range(MOVES // 2):
        tab.page.wait_for_timeout(pause)
        found.append(handle.evaluate(MOVE, key))
    return found


def measure(browser, url, label, **view):
    tab, cold, cold_cpu = first_plot(browser, url, **view)
    tab.page.close()
    tab, warm, warm_cpu = first_plot(browser, url, **view)
    print(
        f"{label}\n  first plot: {cold:.2f} s from a server just started ({cold_cpu:.2f} s of CPU), ", end=""
    )
    print(f"{warm:.2f} s later ({warm_cpu:.2f} s)")
    tab.page.wait_for_timeout(2000)
    start = cpu_seconds()
    quick = moves(tab, "ArrowRight", 20)
    cpu = (cpu_seconds() - start) / len(quick)
    paused = moves(tab, "ArrowLeft", 700)
    median = statistics.median(quick + paused)
    print(f"  slider move: median {median:.0f} ms, slowest {max(quick + paused):.0f} ms")
    print(f"    in a run: {statistics.median(quick):.0f} ms ({1000 * cpu:.0f} ms of CPU)")
    print(f"    after a pause: {statistics.median(paused):.0f} ms")
    tab.page.close()
    return median


def main(folder):
    db = patterndb.Database(folder / "patterns")
    db.build(RECIPE)
    print(f"{db.search()['points'].sum():,} patterns; load average {os.getloadavg()[0]:.1f}")
    (folder / "peer.py").write_text(PEER.format(place=str(folder / "patterns")))
    with chromium() as browser:
        with served(folder / "patterns") as (url, _):
            ours = measure(browser, url, "patterndb serve, Explore", dataset="large/hfk")
        with served(script=folder / "peer.py") as (url, _):
            theirs = measure(browser, url, "peer: HoloViews DynamicMap on xarray and Dask")
    print(f"a move is {theirs / ours:.1f} times as fast as the peer's")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else temporary))
