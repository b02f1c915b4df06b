"""The charts of an evaluation."""

from collections.abc import Mapping, Sequence
from typing import Any

from recog.evaluation.charts import Chart, Series, line_chart
from recog.evaluation.error_rates import Score
from recog.evaluation.rows import CLEAN, Evaluation, Row, interval_of, pool

_TICKS_ACROSS = 10  # room on the SNR axis
_LOG_AXIS_RATIO = 4  # of the highest WER to the lowest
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
        panels[title] = [_snr_series(total.scheme, panel_rows, places) for total in evaluation.pooled]
    return _wer_chart(panels, x_label="SNR (dB)", x_ticks=ticks)


def _snr_series(scheme: str, rows: Sequence[Row], places: Mapping[float, float]) -> Series:
    """Return one scheme's line in a panel. `places` holds the x of each SNR."""
    pooled_scores = {}
    for snr, x in places.items():
        scores = [row.score for row in rows if row.scheme == scheme and row.snr == snr]
        if scores:
            pooled_scores[x] = pool(scores)
    return _series(scheme, pooled_scores)


def cost_chart(evaluation: Evaluation) -> Chart:
    """Return a chart of each scheme's pooled WER against its real-time factor."""
    series = [_series(row.scheme, {row.real_time_factor: row.score}) for row in evaluation.pooled]
    return _wer_chart({"": series}, x_label=f"{evaluation.cost_unit} (log scale)", x_scale="log")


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
