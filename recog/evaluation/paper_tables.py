"""The tables of a paper: the usual one of noises against SNRs, and that of each stage's time."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from recog.evaluation.rows import CLEAN, Evaluation, Row, pool
from recog.evaluation.wording import cost_text
from recog.support.stopwatch import STAGES
from recog.support.tables import Table

_AURORA_SNRS = [20.0, 15.0, 10.0, 5.0, 0.0]

Rate = float | None
"""A word error rate in percent, or None where a condition was not run."""


def noise_tables(evaluation: Evaluation) -> list[Table]:
    """Return a table of WER for each system in each room, with the noises across and the SNRs down."""
    tables = []
    for system, rows in evaluation.systems.items():
        for room in dict.fromkeys(row.room for row in rows if row.noise is not None):
            title = f"{system}, in {room}" if room else system
            tables.append(_noise_table(title, [row for row in rows if row.room == room]))
    return tables


def _noise_table(title: str, rows: Sequence[Row]) -> Table:
    """Return one system's table. Clean speech heads every column, and the means are plain means of the rates."""
    scores = defaultdict(list)
    for row in rows:
        scores[row.noise, row.snr].append(row.score)
    rates = {place: pool(group).wer for place, group in scores.items()}
    noises = list(dict.fromkeys(row.noise for row in rows if row.noise is not None))
    snrs = sorted({row.snr for row in rows if row.snr is not None}, reverse=True)

    lines: dict[str, list[Rate]] = {}
    for snr in snrs:
        if snr == CLEAN:
            lines["Clean"] = [rates[None, CLEAN]] * len(noises)
        else:
            lines[f"{snr:g} dB"] = [rates.get((noise, snr)) for noise in noises]
    averaged = [snr for snr in snrs if _AURORA_SNRS[-1] <= snr <= _AURORA_SNRS[0]]
    if len(averaged) > 1:
        lines[_mean_label(averaged)] = [_mean([rates.get((noise, snr)) for snr in averaged]) for noise in noises]

    cells = [[label, *map(_rate_text, line), _rate_text(_mean(line))] for label, line in lines.items()]
    return Table([title, *noises, "Mean"], cells)


def _mean_label(snrs: list[float]) -> str:
    """Name the mean by its SNRs unless they are the usual five, since it could not be compared with a published one."""
    if snrs == _AURORA_SNRS:
        return "Mean, 0 to 20 dB"
    return f"Mean of {', '.join(f'{snr:g}' for snr in snrs)} dB"


def _mean(rates: Sequence[Rate]) -> Rate:
    """Return the mean of some rates, or None if any is missing."""
    known = [rate for rate in rates if rate is not None]
    return fmean(known) if len(known) == len(rates) else None


def _rate_text(rate: Rate) -> str:
    return "" if rate is None else f"{rate:.1f}"


def stage_table(evaluation: Evaluation) -> Table | None:
    """Return each system's real-time factor by stage, or None if the stages were not timed."""
    if not all(row.stage_seconds and row.audio_seconds for row in evaluation.pooled):
        return None
    lines = []
    for row in evaluation.pooled:
        seconds = [row.stage_seconds[stage] for stage in STAGES]
        other_seconds = max(row.decoding_seconds - sum(seconds), 0.0)
        factors = [part / row.audio_seconds for part in (*seconds, other_seconds, row.decoding_seconds)]
        lines.append([row.system, *map(cost_text, factors)])
    return Table(["RTF of", *(stage.capitalize() for stage in STAGES), "Other", "All"], lines)
