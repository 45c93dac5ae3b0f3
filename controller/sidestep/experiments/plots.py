"""The drawing of a `Figure`. It needs no display, and leaves pyplot's state alone."""

import math
import warnings
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sidestep.experiments.findings import Figure, Panel
from sidestep.experiments.statistics import Estimate

_MARKERS = "osD^vP*X<>"
_MARKED_POINTS = 25
_MOST_ACROSS = 3
_DPI = 110
_LETTERS_PER_INCH = 12


def draw(figure: Figure, path: Path) -> None:
    across = 2 if len(figure.panels) == 4 else min(len(figure.panels), _MOST_ACROSS)
    down = math.ceil(len(figure.panels) / across)
    names = list(dict.fromkeys(name for panel in figure.panels for name in panel.series))
    # Names come from users' files: `$` is not mathematics, and a missing glyph is not a fault.
    with (
        matplotlib.rc_context({"text.parse_math": False, "font.size": 9}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        inches = max(4.2 * across, 7.5)
        canvas = Canvas((inches, 3.1 * down + 0.8), layout="constrained")
        canvas.suptitle(figure.title, fontweight="bold", wrap=True)
        handles: dict[str, Artist] = {}
        for at, panel in enumerate(figure.panels, start=1):
            axes = canvas.add_subplot(down, across, at)
            _draw_panel(axes, panel, names, inches / across)
            drawn, labels = axes.get_legend_handles_labels()
            handles |= dict(zip(labels, drawn, strict=True))
        if len(handles) > 1:
            canvas.legend(
                handles.values(),
                handles,
                loc="outside lower center",
                ncols=min(len(handles), 7),
                frameon=False,
            )
        canvas.savefig(path, dpi=_DPI)


def _draw_panel(axes: Axes, panel: Panel, names: list[str], inches: float) -> None:
    xs = list(dict.fromkeys(x for values in panel.series.values() for x in values))
    bars = any(isinstance(x, str) for x in xs)
    width = 0.8 / max(len(panel.series), 1)
    for at, (name, values) in enumerate(panel.series.items()):
        points = [y if isinstance(y, Estimate) else Estimate(y) for y in values.values()]
        means = np.array([point.mean for point in points])
        margins = np.array([point.margin or 0.0 for point in points])
        style = names.index(name)
        color = matplotlib.colormaps["tab20"]((2 * style + style // 10) % 20)
        if bars:
            places = [xs.index(x) - 0.4 + (at + 0.5) * width for x in values]
            lines = {"linewidth": 0.8}
            axes.bar(places, means, width, yerr=margins, color=color, label=name, error_kw=lines)
        else:
            marker = _MARKERS[style % len(_MARKERS)] if len(points) <= _MARKED_POINTS else None
            axes.plot(list(values), means, color=color, marker=marker, markersize=4, label=name)
            band = means - margins, means + margins
            axes.fill_between(list(values), *band, color=color, alpha=0.12, linewidth=0)
    if bars:
        crowded = max(len(str(x)) + 1 for x in xs) * len(xs) > _LETTERS_PER_INCH * inches
        slant, side = (45, "right") if crowded else (0, "center")
        axes.set_xticks(
            range(len(xs)), map(str, xs), rotation=slant, ha=side, rotation_mode="anchor"
        )
    elif all(isinstance(x, int) for x in xs):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if panel.percent:
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label, axisbelow=True)
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
