"""The charts of an evaluation."""

from collections.abc import Mapping, Sequence
from typing import Any

from recog.evaluation.charts import Chart, Series, line_chart
from recog.evaluation.error_rates import Score
from recog.evaluation.rows import CLEAN, Evaluation, interval_of, pool

_TICKS_ACROSS = 10  # room on the SNR axis


def snr_chart(evaluation: Evaluation) -> Chart | None:
    """WER against SNR, with a panel for each noise in each room. Clean speech ends each line."""
    noisy = [row for row in evaluation.rows if row.noise is not None]
    if not noisy:
        return None
    clean = [row for row in evaluation.rows if row.snr == CLEAN]
    places, ticks = _snr_axis(sorted({row.snr for row in (*noisy, *clean) if row.snr is not None}))

    def line(noise: str | None, room: str | None, scheme: str) -> Series:
        rows = [
            row for row in (*noisy, *clean) if (row.scheme, row.room) == (scheme, room) and row.noise in (noise, None)
        ]
        scores = {x: [row.score for row in rows if row.snr == snr] for snr, x in places.items()}
        return _series(scheme, {x: pool(own) for x, own in scores.items() if own})

    panels = {
        f"{room}, {noise}" if room else f"{noise}": [line(noise, room, total.scheme) for total in evaluation.pooled]
        for noise, room in dict.fromkeys((row.noise, row.room) for row in noisy)
    }
    return _wer_chart(panels, x_label="SNR (dB)", x_ticks=ticks)


def cost_chart(evaluation: Evaluation) -> Chart:
    """Each scheme's pooled WER against its real-time factor."""
    series = [_series(row.scheme, {row.real_time_factor: row.score}) for row in evaluation.pooled]
    return _wer_chart({"": series}, x_label=f"{evaluation.cost_unit} (log scale)", x_scale="log")


def _series(name: str, scores: Mapping[float, Score]) -> Series:
    intervals = [interval_of(score) or (score.wer, score.wer) for score in scores.values()]
    return Series(name, [(x, score.wer) for x, score in scores.items()], intervals)


def _wer_chart(panels: Mapping[str, Sequence[Series]], **x_axis: Any) -> Chart:
    """On a linear axis, an uncompensated model's errors could squash all the other schemes together."""
    lines = [one for series in panels.values() for one in series]
    rates = [wer for one in lines for _, wer in one.points]
    if min(low for one in lines for low, _ in one.intervals) > 0 and max(rates) > 4 * min(rates):
        return line_chart(panels, y_label="WER (%, log scale)", y_scale="log", **x_axis)
    return line_chart(panels, y_label="WER (%)", **x_axis)


def _snr_axis(snrs: Sequence[float]) -> tuple[dict[float, float], dict[float, str]]:
    """Where each SNR goes, and labels for those far enough apart. Clean speech goes a step beyond the highest."""
    levels = [snr for snr in snrs if snr != CLEAN]
    places = {snr: snr for snr in levels}
    if CLEAN in snrs:
        places[CLEAN] = levels[-1] + max(5, (levels[-1] - levels[0]) / 4)
    ticks: dict[float, str] = {}
    for snr, x in places.items():
        if not ticks or x - max(ticks) >= (max(places.values()) - levels[0]) / _TICKS_ACROSS:
            ticks[x] = "clean" if snr == CLEAN else f"{snr:g}".replace("-", "−")
    return places, ticks
