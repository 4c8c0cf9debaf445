"""What all plots share: colours, sizes, and the way into the page."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from kf_estimator.compiled import Array

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d5330f", "#cc79a7"
INK, GREY, PALE = "#1f2933", "#7b8794", "#e4e7eb"
AXIS_COLOURS = (BLUE, ORANGE, GREEN)

WIDTH = 10.0
"""Inches, which the page shows at about 100 pixels each."""
_LEFT, _RIGHT, _TOP, _BOTTOM, _BETWEEN = 0.75, 0.15, 0.3, 0.45, 0.7
_LONGEST_LABEL = 40

_STYLE: dict[str, Any] = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans"],
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.0,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "lines.linewidth": 1.1,
    "svg.fonttype": "none",
    "svg.hashsalt": "kf_estimator",  # The default is random, and the bytes would differ.
}


@contextmanager
def report_style() -> Iterator[None]:
    """The same look whatever the user's own Matplotlib settings."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser sets the text, in its own fonts.
        yield


def panels(count: int, columns: int, height: float) -> tuple[Figure, list[Any]]:
    """A figure with a grid of panels, each `height` inches high. Fixed margins draw fastest."""
    rows = -(-count // columns)
    pitch_x, pitch_y = (WIDTH - _LEFT - _RIGHT + _BETWEEN) / columns, height + _TOP + _BOTTOM
    figure = Figure(figsize=(WIDTH, rows * pitch_y))
    boxes = (
        (
            (_LEFT + k % columns * pitch_x) / WIDTH,
            1.0 - (k // columns * pitch_y + _TOP + height) / (rows * pitch_y),
            (pitch_x - _BETWEEN) / WIDTH,
            height / (rows * pitch_y),
        )
        for k in range(count)
    )
    return figure, [figure.add_axes(box) for box in boxes]


def over_time(axes: Any, title: str, duration_s: float) -> None:
    axes.set_title(plain(title, 2 * _LONGEST_LABEL))
    axes.set_xlim(0.0, duration_s or 1.0)
    axes.set_xlabel("time (s)", color=GREY, labelpad=2)
    axes.locator_params(axis="x", nbins=6)


def band(axes: Any, times_s: Array, middle: Array | float, half: Array) -> None:
    axes.fill_between(times_s, middle - half, middle + half, color=BLUE, alpha=0.16, linewidth=0)


def dots(axes: Any, x: Array, y: Array, colour: str, size: float = 2.2, alpha: float = 0.6) -> None:
    """As pixels, so that the page's size does not grow with their number."""
    axes.plot(x, y, "o", ms=size, mew=0, color=colour, alpha=alpha, rasterized=True)


def crosses(axes: Any, x: Array, y: Array) -> None:
    if len(x):
        axes.plot(x, y, "x", ms=4.0, mew=0.9, color=RED, rasterized=True, zorder=4)


def usual_range(values: Array, left_out: float = 1.0, margin: float = 0.15) -> tuple[float, float]:
    """Limits that hold all but `left_out` per cent at each end, lest a spike flatten a plot."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return -1.0, 1.0
    low, high = np.percentile(finite, [left_out, 100.0 - left_out]).tolist()
    room = margin * max(high - low, 1e-6 * abs(high), 1e-6)
    return low - room, high + room


def plain(text: str, longest: int = _LONGEST_LABEL) -> str:
    """A user's text as a label: short, on one line, and never read as mathematics."""
    short = text if len(text) <= longest else text[: longest - 1] + "…"
    return "".join(each if each.isprintable() else " " for each in short).replace("$", r"\$")


def svg(figure: Figure) -> str:
    """The figure as an element of an HTML page."""
    stream = io.StringIO()
    nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(stream, format="svg", dpi=150, metadata=nothing)
    text = stream.getvalue()
    # Every figure numbers its groups alike, and a page may hold an id only once.
    text = re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])
    return re.sub(r' d="[^"]*"', _shortened, text)


def _shortened(outline: re.Match[str]) -> str:
    """A hundredth of a point is precise enough, and halves the size."""
    return re.sub(r"(?<=\.\d\d)\d+|\s+(?=[LMz])|(?<=[LM]) ", "", outline[0])
