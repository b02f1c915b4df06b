"""The charts of an evaluation."""

from collections.abc import Sequence

from recog.evaluation.charts import Series, line_chart
from recog.evaluation.rows import CLEAN, Evaluation, Row, interval_of, pool

_MOST_TICKS = 8


def snr_charts(evaluation: Evaluation) -> list[str]:
    """WER against SNR: a chart for each noise, all on one scale. Clean speech ends each line."""
    clean = [row for row in evaluation.rows if row.snr == CLEAN]
    noisy = [row for row in evaluation.rows if row.noise is not None]
    rates = [row.score.wer for row in (*clean, *noisy)]
    charts = []
    for noise in dict.fromkeys(row.noise or "" for row in noisy):
        rows = [*(row for row in noisy if row.noise == noise), *clean]
        places, ticks = _snr_axis(sorted({row.snr for row in rows if row.snr is not None}))
        series = [
            Series(total.scheme, [(x, _wer_at(rows, total.scheme, snr)) for snr, x in places.items()])
            for total in evaluation.pooled
        ]
        charts.append(
            line_chart(
                series,
                title=noise,
                x_label="SNR (dB)",
                y_label=_wer_label(rates),
                log_y=_needs_log(rates),
                x_ticks=ticks,
                y_range=(min(rates), max(rates)),
            )
        )
    return charts


def cost_chart(evaluation: Evaluation) -> str:
    """Each scheme's pooled WER and its interval, against its real-time factor."""
    series = []
    rates: list[float] = []
    for row in evaluation.pooled:
        interval = interval_of(row.score)
        series.append(Series(row.scheme, [(row.real_time_factor, row.score.wer)], [interval] if interval else []))
        rates += interval or [row.score.wer]
    return line_chart(
        series,
        x_label=f"{evaluation.cost_unit} (log scale)",
        y_label=_wer_label(rates),
        log_x=True,
        log_y=_needs_log(rates),
    )


def _snr_axis(snrs: Sequence[float]) -> tuple[dict[float, float], dict[float, str]]:
    """Where each SNR goes, and the labels. Clean speech goes a step beyond the highest."""
    places = {snr: snr for snr in snrs if snr != CLEAN}
    levels = list(places)
    ticks = {snr: f"{snr:g}" for snr in levels[:: len(levels) // _MOST_TICKS + 1]}
    if CLEAN in snrs:
        places[CLEAN] = levels[-1] + max(5, (levels[-1] - levels[0]) / 4)
        ticks[places[CLEAN]] = "clean"
    return places, ticks


def _wer_at(rows: Sequence[Row], scheme: str, snr: float) -> float:
    return pool(row.score for row in rows if (row.scheme, row.snr) == (scheme, snr)).wer


def _needs_log(rates: Sequence[float]) -> bool:
    """On a linear axis, an uncompensated model's errors would squash all the other schemes together."""
    return 0 < 2 * min(rates) < max(rates)


def _wer_label(rates: Sequence[float]) -> str:
    return "WER (%, log scale)" if _needs_log(rates) else "WER (%)"
