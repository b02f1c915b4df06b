"""How an evaluation's names and figures are written, in the terminal and on the page alike."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from recog.compensation.options import flag
from recog.evaluation.error_rates import Score
from recog.evaluation.rows import Evaluation, interval_of
from recog.support.version import VERSION


def set_up(evaluation: Evaluation) -> dict[str, str]:
    """Return the facts that a reader needs in order to repeat the evaluation, by their headings."""
    facts = {
        "Corpus": evaluation.corpus,
        "Command": evaluation.command,
        "Model": evaluation.model,
        "Language model": evaluation.lm,
        "Words counted as one": ", ".join(evaluation.equate),
    }
    for scheme, options in evaluation.options.items():
        facts[f"Options of {scheme}"] = shlex.join(as_flags(options)) or "the defaults"
    facts["Version"] = f"recog {VERSION}"
    return {name: fact for name, fact in facts.items() if fact}


def as_flags(options: Mapping[str, Any]) -> Iterator[str]:
    """Yield keywords as the words of a command line. A list repeats its flag, and a tuple follows one flag."""
    for name, given in options.items():
        values = given if isinstance(given, list) else [given]
        for value in values:
            if value is None or value is False:
                continue
            yield flag(name)
            if isinstance(value, tuple):
                yield from map(str, value)
            elif value is not True:
                yield str(value)


def interval_text(score: Score) -> str:
    """Return the score's 95% interval as text, which is empty if it has none."""
    interval = interval_of(score)
    return "" if interval is None else f"{interval[0]:.1f} to {interval[1]:.1f}"


def cost_text(real_time_factor: float) -> str:
    """Return a real-time factor as text."""
    return f"{real_time_factor:.4f}"


def sweep_figure(option: str) -> str:
    """Return the stem of the files of a sweep's chart, such as wer-lm-weight."""
    return f"wer-{option.replace('_', '-')}"
