"""Take docs/images/dashboard.png: the first view of the demo, in Chromium.

python docs/take_screenshot.py
"""

import sys
import tempfile
from pathlib import Path

import patterndb

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.dashboard.browsing import Tab, chromium, served

with tempfile.TemporaryDirectory() as folder:
    patterndb.Database(folder).build("flared-circular")
    with served(folder) as (url, _), chromium() as browser:
        tab = Tab(browser, url).open(
            **{"at.radius": "12.3mm", "at.flare_radius": "3mm", "at.frequency": "10.1GHz"}
        )
        tab.sees("Peak gain")
        tab.until("find('map image')?.get_length()")
        tab.page.wait_for_timeout(2000)
        tab.page.screenshot(path=Path(__file__).parent / "images" / "dashboard.png")
