"""Opens a report in headless Chromium, with the network off."""

from contextlib import contextmanager

import numpy as np

RANGES = "[...document.querySelectorAll('.plot.js-plotly-plot')].map(p => p.layout.xaxis.range)"
PATIENCE_MS = 60_000
LAPTOP = {"viewport": {"width": 1200, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


@contextmanager
def opened(browser, folder, device=LAPTOP):
    """Fails if the page logs an error or asks for anything but itself."""
    address, complaints = (folder / "report.html").as_uri(), []
    with browser.new_context(offline=True, **device) as context:
        tab = context.new_page()
        tab.set_default_timeout(PATIENCE_MS)
        tab.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        tab.on("pageerror", complaints.append)
        tab.on("request", lambda it: it.url.startswith((address, "data:")) or complaints.append(it))
        tab.goto(address)
        yield tab
    assert not complaints


def pixel(tab, selector, x, y=None):
    """Where a point of a plot is on the screen, as plotly.js itself has placed its axes."""
    plot = tab.locator(selector)
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    tab.evaluate("new Promise(requestAnimationFrame)")  # Only then is the page told of the scroll.
    area, layout = plot.locator(".nsewdrag").bounding_box(), "p => p._fullLayout.%saxis.range"
    across = np.interp(x, plot.evaluate(layout % "x"), (0, 1))
    up = 0.5 if y is None else np.interp(y, plot.evaluate(layout % "y"), (0, 1))
    return area["x"] + across * area["width"], area["y"] + (1 - up) * area["height"]
