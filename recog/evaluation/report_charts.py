"""The charts of an evaluation."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from recog.evaluation.charts import Chart, Scale, Series, line_chart
from recog.evaluation.error_rates import Score
from recog.evaluation.rows import CLEAN, Evaluation, Row, interval_of, pool
from recog.evaluation.sweeps import value_text
from recog.support.errors import flag

_TICKS_ACROSS = 10  # room on the SNR axis
_LOG_AXIS_RATIO = 4  # of the highest WER to the lowest
_LOG_SWEEP_RATIO = 8  # of the highest value of an option to the lowest
_LEAST_STEP_TO_CLEAN = 5  # decibels


def snr_chart(evaluation: Evaluation) -> Chart | None:
    """Return a chart of WER against SNR, or None if no condition has noise.

    It has a panel for each noise in each room. Clean speech ends each line.
    """
    noisy = [row for row in evaluation.rows if row.noise is not None]
    if not noisy:
        return None
    clean = [row for row in evaluation.rows if row.snr == CLEAN]
    rows = noisy + clean
    snrs = sorted({row.snr for row in rows if row.snr is not None})
    places, ticks = _snr_axis(snrs)

    panels = {}
    for noise, room in dict.fromkeys((row.noise, row.room) for row in noisy):
        title = f"{room}, {noise}" if room else f"{noise}"
        panel_rows = [row for row in rows if row.room == room and row.noise in (noise, None)]
        panels[title] = [_snr_series(total.system, panel_rows, places) for total in evaluation.pooled]
    return _wer_chart(panels, x_label="SNR (dB)", x_ticks=ticks)


def _snr_series(system: str, rows: Sequence[Row], places: Mapping[float, float]) -> Series:
    """Return one system's line in a panel. `places` holds the x of each SNR."""
    pooled_scores = {}
    for snr, x in places.items():
        scores = [row.score for row in rows if row.system == system and row.snr == snr]
        if scores:
            pooled_scores[x] = pool(scores)
    return _series(system, pooled_scores)


def cost_chart(evaluation: Evaluation) -> Chart:
    """Return a chart of each system's pooled WER against its real-time factor."""
    series = [_series(row.system, {row.real_time_factor: row.score}) for row in evaluation.pooled]
    return _wer_chart({"": series}, x_label=f"{evaluation.cost_unit} (log scale)", x_scale="log")


def sweep_chart(evaluation: Evaluation, option: str) -> Chart | None:
    """Return a chart of pooled WER against an option, or None if it was not swept.

    A system that took no part in the sweep is a level line, for reference.
    """
    points = evaluation.sweeps.get(option)
    if not points:
        return None
    lines: dict[str, dict[float | str, Score]] = defaultdict(dict)
    for row in evaluation.pooled:
        if row.system in points:
            line, value = points[row.system]
            had = row.settings.get(option)  # a model may have fewer classes than were asked for
            lines[line][had if isinstance(had, int | float) else value] = row.score
    values = list(dict.fromkeys(value for scores in lines.values() for value in scores))
    places, scale = _sweep_axis(values)

    series = []
    for line, scores in lines.items():
        in_order = sorted(scores, key=places.__getitem__)
        series.append(_series(line, {places[value]: scores[value] for value in in_order}))
    ends = min(places.values()), max(places.values())
    for row in evaluation.pooled:
        if row.system not in points:
            series.append(_series(row.system, dict.fromkeys(ends, row.score)))
    ticks = {x: value_text(value) for value, x in places.items()}
    x_label = f"{flag(option)} (log scale)" if scale == "log" else flag(option)
    return _wer_chart({"": series}, x_label=x_label, x_scale=scale, x_ticks=ticks)


def _sweep_axis(values: Sequence[float | str]) -> tuple[dict[float | str, float], Scale]:
    """Return the x of each value, and the scale. If any is a word, they are evenly spaced in their own order."""
    numbers = [value for value in values if not isinstance(value, str)]
    if len(numbers) < len(values):
        return {value: place for place, value in enumerate(values)}, "linear"
    is_wide = 0 < _LOG_SWEEP_RATIO * min(numbers) <= max(numbers)
    return {number: number for number in numbers}, "log" if is_wide else "linear"


def _series(name: str, scores: Mapping[float, Score]) -> Series:
    """Return a line through the WER of the score at each x, with error bars."""
    intervals = [interval_of(score) or (score.wer, score.wer) for score in scores.values()]
    return Series(name, [(x, score.wer) for x, score in scores.items()], intervals)


def _wer_chart(panels: Mapping[str, Sequence[Series]], **x_axis: Any) -> Chart:
    """Return a chart of WERs, on a log axis if they lie far apart.

    On a linear axis, an uncompensated model's errors could squash all the other schemes together.
    """
    lines = [line for series in panels.values() for line in series]
    rates = [wer for line in lines for _, wer in line.points]
    lowest_bound = min(low for line in lines for low, _ in line.intervals)
    if lowest_bound > 0 and max(rates) > _LOG_AXIS_RATIO * min(rates):
        return line_chart(panels, y_label="WER (%, log scale)", y_scale="log", **x_axis)
    return line_chart(panels, y_label="WER (%)", **x_axis)


def _snr_axis(snrs: Sequence[float]) -> tuple[dict[float, float], dict[float, str]]:
    """Return the x of each of the sorted SNRs, and a label for each x that is far enough from the last.

    Clean speech goes a step beyond the highest SNR.
    """
    levels = [snr for snr in snrs if snr != CLEAN]
    places = {snr: snr for snr in levels}
    if CLEAN in snrs:
        step = max(_LEAST_STEP_TO_CLEAN, (levels[-1] - levels[0]) / 4)
        places[CLEAN] = levels[-1] + step
    least_gap = (max(places.values()) - levels[0]) / _TICKS_ACROSS if levels else 0.0
    ticks: dict[float, str] = {}
    for snr, x in places.items():
        if not ticks or x - max(ticks) >= least_gap:
            ticks[x] = "clean" if snr == CLEAN else f"{snr:g}".replace("-", "−")
    return places, ticks
