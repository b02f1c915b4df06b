"""Drawing with matplotlib: the house style, line charts, and files that are the same on every run."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from recog.support.errors import log
from recog.support.files import PathName, atomic_write
from recog.support.tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

Chart = Callable[["Figure"], None]
"""A function that draws on an empty figure. Matplotlib is not loaded until the chart is rendered."""

Pair = tuple[float, float]
Scale = Literal["linear", "log"]

FORMATS: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": dict.fromkeys(("CreationDate", "Creator")),
    "png": dict.fromkeys(("Software",)),
}
"""Each kind of file, and the metadata that is left out of it."""

_STYLE = {
    "font.size": 9,
    "figure.constrained_layout.use": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.3,
    "savefig.dpi": 150,
    "text.parse_math": False,  # a user's "$5" is not a formula
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "recog",  # ids are otherwise random
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
# Okabe and Ito's colours without the yellow, which is lost on white. Markers and dashes back them up.
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "os^DvP"
_DASHES = ("-", "--", ":")
_TITLE_CHARACTERS = 45
_LEGEND_CHARACTERS = 80  # across the whole legend
_LEGEND_NAME_CHARACTERS = 65
_LEGEND_HANDLE_CHARACTERS = 8  # the room that a line's sample takes beside its name
_LEGEND_LINE_INCHES = 0.2


@dataclass(frozen=True)
class Series:
    """One line: an (x, y) for each point and, for error bars, a (low, high) for each."""

    name: str
    points: Sequence[Pair]
    intervals: Sequence[Pair] = ()


def render(chart: Chart, form: str) -> bytes:
    """Return the chart as the contents of a file in one of `FORMATS`.

    The user's matplotlib settings are neither used nor changed.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    contents = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always", UserWarning)
        figure = Figure()
        chart(figure)
        figure.savefig(contents, format=form, metadata=FORMATS[form])
    if form != "svg" and any("missing from" in str(complaint.message) for complaint in complaints):
        log.warning("the %s figure's font lacks some of its characters; use the SVG figure", form.upper())
    return contents.getvalue()


def save_chart(chart: Chart, path: PathName) -> None:
    """Write the chart in the format that the file's suffix names."""
    contents = render(chart, Path(path).suffix[1:].lower())
    with atomic_write(path) as stream:
        stream.write(contents)


def line_chart(
    panels: Mapping[str, Sequence[Series]],
    *,
    x_label: str,
    y_label: str,
    x_scale: Scale = "linear",
    y_scale: Scale = "linear",
    x_ticks: Mapping[float, str] | None = None,
) -> Chart:
    """Return a chart with a panel for each title in `panels`, and a line for each of its series.

    All the panels share the y axis and the legend, so each lists the same names in order.
    """

    def draw(figure: "Figure") -> None:
        columns = min(len(panels), 2)
        rows = math.ceil(len(panels) / columns)
        figure.set_size_inches(3.2 + 2.8 * columns, 0.5 + 2.9 * rows)
        for place, (title, series) in enumerate(panels.items(), 1):
            first_axes = figure.axes[0] if figure.axes else None
            axes = figure.add_subplot(rows, columns, place, sharey=first_axes)
            axes.set(title=textwrap.fill(printable(title), _TITLE_CHARACTERS), xlabel=x_label, ylabel=y_label)
            plot(axes, series, x_scale, y_scale)
            if x_ticks:
                axes.set_xticks(list(x_ticks), list(x_ticks.values()))
        _legend_below(figure, series)

    return draw


def plot(axes: "Axes", series: Sequence[Series], x_scale: Scale = "linear", y_scale: Scale = "linear") -> None:
    """Draw a line for each series, whose place in the list decides its look.

    Points that a scale cannot show, such as log 0, are left out.
    """
    for number, line in enumerate(series):
        x, y = np.array(line.points, float).reshape(-1, 2).T
        x = _shown(x, x_scale)
        y = _shown(y, y_scale)
        error_bars = np.abs(np.transpose(line.intervals) - y) if line.intervals else None
        cycle, marker = divmod(number, len(_MARKERS))
        axes.errorbar(
            x,
            y,
            error_bars,
            label=printable(line.name),
            color=_COLOURS[number % len(_COLOURS)],
            marker=_MARKERS[marker],
            markerfacecolor="white" if cycle % 2 else None,
            linestyle=_DASHES[cycle % len(_DASHES)] if len(x) > 1 else "none",
            elinewidth=0.7,
            capsize=2,
        )
    axes.grid(axis="y")
    if np.isfinite(axes.dataLim.extents).all():
        axes.set(xscale=x_scale, yscale=y_scale)
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        if axis.get_scale() == "log":
            _tick_plain_numbers(axis, low, high)


def _tick_plain_numbers(axis: "Axis", low: float, high: float) -> None:
    """Label a log axis that runs from `low` to `high` with plain numbers, as 20 reads better than 2 × 10¹."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    if high > 6 * low:
        ticks_in_a_decade = (1, 2, 5) if high < 1000 * low else (1,)
        axis.set_major_locator(LogLocator(subs=ticks_in_a_decade))
    else:
        axis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def _shown(values: np.ndarray, scale: Scale) -> np.ndarray:
    """Return the values, with NaN for those that the scale cannot show."""
    can_be_shown = np.isfinite(values)
    if scale == "log":
        can_be_shown &= values > 0
    return np.where(can_be_shown, values, np.nan)


def _legend_below(figure: "Figure", series: Sequence[Series]) -> None:
    """Put a legend below the panels, and make the figure taller to hold it."""
    names = [textwrap.fill(printable(line.name), _LEGEND_NAME_CHARACTERS) for line in series]
    column_characters = max(map(len, names)) + _LEGEND_HANDLE_CHARACTERS
    columns = max(1, min(len(names), _LEGEND_CHARACTERS // column_characters))
    text_lines = sum(name.count("\n") + 1 for name in names)
    rows = math.ceil(text_lines / columns)
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE_INCHES * rows)
    handles: list = figure.axes[0].containers
    figure.legend(handles, names, loc="outside lower center", ncols=columns)
