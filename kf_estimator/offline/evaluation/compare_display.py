"""The table and the plot of a Monte Carlo comparison."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from kf_estimator.offline.evaluation import compare
from kf_estimator.offline.evaluation.compare import (
    CONFIDENCE,
    Tally,
    Verdict,
    chi_square_bounds,
    verdict,
)

_INTERVAL = f"{CONFIDENCE:.0%} interval"
_LEGEND = """\
NIS is for each measured value, so 1 is ideal. A step is one reading. NEES is over the states below.
For each: its RMS error at the end, in the filter's own σ, and the runs that end within 3σ."""


def comparison_table(tallies: Mapping[str, Tally], settling_s: float) -> str:
    head = ("backend", "RMSE m", "states", "NEES", _INTERVAL, "NIS", _INTERVAL, "µs a step")
    rows = [(name, *_cells(verdict(tally, settling_s))) for name, tally in tallies.items()]
    names = dict.fromkeys(name for tally in tallies.values() for name in tally.last_errors[0])
    states = [("state", *tallies)]
    states += [(name, *(_last_error(each, name) for each in tallies.values())) for name in names]
    return "\n\n".join([_aligned([head, *rows]), _LEGEND, _aligned(states)])


def comparison_figure(tallies: Mapping[str, Tally], settling_s: float, title: str) -> Figure:
    figure = Figure(figsize=(10.0, 6.0), constrained_layout=True)
    figure.suptitle(title)
    rmse, cost, nees, nis = figure.subplots(2, 2).flat
    for number, (name, tally) in enumerate(tallies.items()):
        shown, colour = tally.times_s >= settling_s, f"C{number}"
        times_s, sums = tally.times_s[shown], tally.sums[shown].T
        counts = np.where(sums > 0.0, sums, np.nan)
        error_m = np.sqrt(sums[compare.SQUARED_ERROR] / counts[compare.COUNT])
        rmse.plot(times_s, error_m, color=colour, label=name, linewidth=1.2)
        for axes, total, size in (
            (nees, compare.NEES, compare.STATE_SIZE), (nis, compare.NIS, compare.READING_SIZE)
        ):  # fmt: skip
            axes.plot(times_s, sums[total] / counts[size], color=colour, linewidth=1.2)
            bounds = chi_square_bounds(sums[size])
            axes.fill_between(times_s, *bounds, color="0.87", linewidth=0.0)
        cost.bar(name, verdict(tally, settling_s).step_s * 1e6, color=colour)
    rmse.set(title="Position RMSE", xlabel="time (s)", ylabel="m", ylim=(0.0, None))
    rmse.legend()
    cost.set(title="CPU time for each reading", ylabel="µs")
    nees.set(title=f"NEES for each state, with its {_INTERVAL}", xlabel="time (s)")
    nis.set(title=f"NIS for each value, with its {_INTERVAL}", xlabel="time (s)")
    return figure


def _cells(result: Verdict) -> tuple[str, ...]:
    nis = (f"{result.nis:.3f}", "{:.3f} to {:.3f}".format(*result.nis_bounds))
    return (
        f"{result.rmse_m:.3f}",
        f"{result.state_size:.3g}",
        f"{result.nees:.2f}",
        "{:.2f} to {:.2f}".format(*result.nees_bounds),
        *(("-", "-") if math.isnan(result.nis) else nis),
        f"{result.step_s * 1e6:.0f}",
    )


def _last_error(tally: Tally, state: str) -> str:
    errors = np.array([run[state] for run in tally.last_errors if state in run])
    if not len(errors):
        return "-"
    return f"{math.sqrt(np.mean(errors**2)):.2f}σ {np.sum(np.abs(errors) <= 3.0)}/{len(errors)}"


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join(
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
