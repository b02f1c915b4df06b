"""Line charts as SVG, which can stand alone in a file or sit inside a page."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape

from recog.evaluation.wording import printable

Point = tuple[float, float]

# Okabe and Ito's colours without the yellow, which is lost on white. Markers and dashes back them up.
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = (
    "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z",
    "M-3.5-3.5h7v7h-7z",
    "M0-5l4.6 8h-9.2z",
    "M0-5l5 5-5 5-5-5z",
    "M0 5l4.6-8h-9.2z",
    "M-1.5-5h3v3.5h3.5v3h-3.5v3.5h-3v-3.5h-3.5v-3h3.5z",
)
_DASHES = ("none", "6 3", "2 3")
_LEFT, _RIGHT, _TOP, _BELOW_AXIS = 58, 14, 12, 50
_LEGEND_COLUMN = 125
_INSET = 14  # keeps markers off the ends of an axis
_FONT_SIZE, _CHARACTER_WIDTH, _LINE_HEIGHT, _SWATCH = 13, 7.4, 19, 36


@dataclass(frozen=True)
class Series:
    """`intervals`, if given, holds a low and a high y for each point."""

    name: str
    points: Sequence[Point]
    intervals: Sequence[Point] = ()


@dataclass(frozen=True)
class _Axis:
    """From values to pixels: `low` falls at `start`, and `high` at `end`."""

    low: float
    high: float
    start: float
    end: float
    log: bool

    @classmethod
    def covering(cls, values: Sequence[float], start: float, end: float, log: bool) -> "_Axis":
        low, high = min(values, default=1), max(values, default=1)
        if low == high:
            low, high = (low / 2, high * 2) if log else (low - (low != 0), high + 1)
        return cls(low, high, start, end, log)

    def place(self, value: float) -> float:
        low, high, at = (math.log(v) if self.log else v for v in (self.low, self.high, value))
        return round(self.start + (self.end - self.start) * (at - low) / (high - low), 1)

    def ticks(self) -> dict[float, str]:
        values = self._log_ticks() if self.log and self.high > 3 * self.low else self._even_ticks()
        return {value: f"{value:,.10g}" for value in values}

    def _even_ticks(self) -> list[float]:
        rough = (self.high - self.low) / 6
        unit = 10 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor >= rough)
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        return [number * step for number in range(first, last + 1)]

    def _log_ticks(self) -> list[float]:
        decades = range(math.floor(math.log10(self.low)), math.floor(math.log10(self.high)) + 1)
        for factors in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            values = [f * 10.0**d for d in decades for f in factors if self.low <= f * 10.0**d <= self.high]
            if len(values) <= 7:
                break
        return values[:: len(values) // 8 + 1]


def line_chart(
    series: Sequence[Series],
    *,
    x_label: str,
    y_label: str,
    title: str = "",
    log_x: bool = False,
    log_y: bool = False,
    x_ticks: Mapping[float, str] | None = None,
    y_range: Point | None = None,
    from_zero: bool = True,
    width: int = 420,
    height: int = 340,
) -> str:
    """A chart with its legend, which goes below `height`. A series' place in the list decides its look.

    A linear y axis is `from_zero`. `y_range` widens the axis, so that charts can share a scale.
    Points that the axes cannot show, such as zero on a logarithmic one, are left out.
    """
    shown = [_drawable(one, log_x, log_y) for one in series]
    xs = [x for one in shown for x, _ in one.points]
    ys = [y for one in shown for _, y in one.points]
    ys += [y for one in shown for interval in one.intervals for y in interval]
    ys = [y for y in (*ys, *(y_range or ()), *[0] * from_zero) if _fits(y, log_y)]
    top, bottom, right = _TOP + (_LINE_HEIGHT if title else 0), height - _BELOW_AXIS, width - _RIGHT
    x = _Axis.covering([*xs, *(x_ticks or ())], _LEFT + _INSET, right - _INSET, log_x)
    y = _Axis.covering(ys, bottom - (_INSET if log_y or not from_zero else 0), top + _INSET / 2, log_y)

    parts = [svg_text(_LEFT, _TOP + 6, title, 'font-weight="bold"')] if title else []
    for value, label in y.ticks().items():
        parts.append(f'<path d="M{_LEFT} {y.place(value)}H{right}" stroke="#e2e2e2"/>')
        parts.append(svg_text(_LEFT - 6, y.place(value) + 4, label, 'text-anchor="end"'))
    for value, label in (x_ticks or x.ticks()).items():
        parts.append(f'<path d="M{x.place(value)} {bottom}v5" stroke="#666"/>')
        parts.append(svg_text(x.place(value), bottom + 19, label, 'text-anchor="middle"'))
    parts.append(f'<path d="M{_LEFT} {top}V{bottom}H{right}" stroke="#666" fill="none"/>')
    parts.append(svg_text((_LEFT + right) / 2, bottom + 39, x_label, 'text-anchor="middle"'))
    parts.append(svg_text(-(top + bottom) / 2, 14, y_label, 'text-anchor="middle" transform="rotate(-90)"'))
    for number, one in enumerate(shown):
        parts += _plot(one, number, x, y)
    legend, full_height = _legend(series, width, height + _LINE_HEIGHT // 2)
    description = _safe(f"{title}{': ' if title else ''}{y_label} against {x_label}")
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{full_height}" '
        f'viewBox="0 0 {width} {full_height}" role="img" aria-label="{description}" '
        f'font-family="system-ui, sans-serif" font-size="{_FONT_SIZE}" fill="#222">\n'
        '<rect width="100%" height="100%" fill="#fff"/>\n' + "\n".join([*parts, *legend]) + "\n</svg>\n"
    )


def _fits(value: float, log: bool) -> bool:
    return math.isfinite(value) and (value > 0 or not log)


def _drawable(series: Series, log_x: bool, log_y: bool) -> Series:
    kept = [i for i, (x, y) in enumerate(series.points) if _fits(x, log_x) and _fits(y, log_y)]
    intervals = [series.intervals[i] for i in kept] if series.intervals else []
    return Series(series.name, [series.points[i] for i in kept], intervals)


def _plot(series: Series, number: int, x: _Axis, y: _Axis) -> Iterator[str]:
    for (across, _), interval in zip(series.points, series.intervals, strict=False):
        low, high = (y.place(min(max(end, y.low), y.high)) for end in interval)
        bar = f"M{x.place(across) - 3:.1f} {low}h6m-3 0V{high}m-3 0h6"
        yield f'<path d="{bar}" fill="none" stroke="{_colour(number)}" opacity="0.6"/>'
    if len(series.points) > 1:
        yield _line([(x.place(across), y.place(up)) for across, up in series.points], number)
    for across, up in series.points:
        yield _marker(x.place(across), y.place(up), number, f"{series.name}: {up:.3g}")


def _legend(series: Sequence[Series], width: int, top: int) -> tuple[list[str], int]:
    """Its elements, and where it ends. A long name takes several columns, and then several lines."""
    room = width - 2 * _RIGHT
    columns = max(1, room // _LEGEND_COLUMN)
    parts, column = [], 0
    for number, one in enumerate(series):
        name = printable(one.name)
        span = math.ceil((_SWATCH + (len(name) + 1) * _CHARACTER_WIDTH) * columns / room)
        if column and column + span > columns:
            column, top = 0, top + _LINE_HEIGHT
        left = _RIGHT + column * room // columns
        if len(one.points) > 1:
            parts.append(_line([(left, top), (left + _SWATCH - 6, top)], number))
        parts.append(_marker(left + _SWATCH / 2 - 3, top, number, name))
        lines = textwrap.wrap(name, max(1, int((room - _SWATCH) / _CHARACTER_WIDTH))) or [""]
        parts += [svg_text(left + _SWATCH, top + 4 + i * _LINE_HEIGHT, line) for i, line in enumerate(lines)]
        column, top = column + span, top + (len(lines) - 1) * _LINE_HEIGHT
    return parts, top + _LINE_HEIGHT


def _colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def _line(pixels: Sequence[Point], number: int) -> str:
    points = " ".join(f"{x},{y}" for x, y in pixels)
    dashes = _DASHES[number // len(_MARKERS) % len(_DASHES)]
    return (
        f'<polyline points="{points}" fill="none" stroke="{_colour(number)}" '
        f'stroke-width="1.6" stroke-dasharray="{dashes}"/>'
    )


def _marker(x: float, y: float, number: int, tooltip: str) -> str:
    fill = "#fff" if number // len(_MARKERS) % 2 else _colour(number)
    return (
        f'<path d="{_MARKERS[number % len(_MARKERS)]}" transform="translate({x} {y})" fill="{fill}" '
        f'stroke="{_colour(number)}" stroke-width="1.4"><title>{_safe(tooltip)}</title></path>'
    )


def svg_text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{_safe(words)}</text>'


def _safe(text: str) -> str:
    return escape(printable(text))
