"""How an evaluation's names and figures are written, in the terminal and on the page alike."""

from recog.evaluation.error_rates import Score
from recog.evaluation.rows import interval_of


def interval_text(score: Score) -> str:
    interval = interval_of(score)
    return "" if interval is None else f"{interval[0]:.1f} to {interval[1]:.1f}"


def p_text(p: float | None) -> str:
    if p is None:
        return ""
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def cost_text(real_time_factor: float) -> str:
    return f"{real_time_factor:.4f}"
