"""Finding the rows of a table whose texts belong to their neighbours' audio, by the lengths of both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recog.corpus.utterance import Utterance
from recog.support.arrays import Floats
from recog.support.errors import counted

_STEPS = (1, -1, 2, -2, 3, -3)
_FEWEST_ROWS = 12
_CONVINCING = 25.0  # the log-likelihood ratio of the shifted texts against their own rows'
_LEAST_DEVIATION = 0.05  # of a log duration
_DEGREES = 4  # of freedom, of the Student's t that those follow


@dataclass(frozen=True)
class Shift:
    """Some consecutive rows, each of which has the text of the row that is `step` further on."""

    rows: Sequence[Utterance]
    step: int

    def __str__(self) -> str:
        direction = "below" if self.step > 0 else "above"
        return (
            f"from {self.rows[0].place} on, {counted(len(self.rows), 'text')} seem to belong to the audio "
            f"{counted(abs(self.step), 'row')} {direction}"
        )


def in_order_of_rows(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Return the utterances as their tables list them, or else in the order of their ids."""
    return sorted(utterances, key=lambda utterance: (utterance.origin or ("", 0), utterance.id))


def find_shift(seconds: dict[Utterance, float]) -> Shift | None:
    """Return the likeliest run of shifted rows among utterances of these lengths, if the evidence is convincing."""
    rows = in_order_of_rows([utterance for utterance in seconds if utterance.text is not None and seconds[utterance]])
    if len(rows) < _FEWEST_ROWS:
        return None
    durations = np.log([seconds[row] for row in rows])
    lengths = np.log([2 + len(row.words) + len(row.text or "") / 5 for row in rows])
    best = _CONVINCING
    shift = None
    for step in _STEPS:
        others = np.roll(durations, -step)
        # The rule from length to duration comes from whichever pairing holds for most rows.
        deviation, line = min((_fitted(lengths, each) for each in (durations, others)), key=lambda fit: fit[0])
        expected = np.polyval(line, lengths)
        gains = _log_density(others - expected, deviation) - _log_density(durations - expected, deviation)
        totals = np.append(0, np.cumsum(gains))
        rises = totals - np.minimum.accumulate(totals)
        end = int(rises.argmax())
        if rises[end] > best:
            best = rises[end]
            shift = Shift(rows[int(totals[:end].argmin()) : end], step)
    return shift


def _fitted(lengths: Floats, durations: Floats) -> tuple[float, Floats]:
    """Return the deviation about a line, and its slope and intercept, with little regard for the outliers."""
    design = np.column_stack([lengths, np.ones(len(lengths))])
    weights = np.ones(len(lengths))
    for _ in range(5):
        line = np.linalg.lstsq(design * weights[:, None], durations * weights)[0]
        errors = durations - design @ line
        deviation = max(1.48 * float(np.median(np.abs(errors))), _LEAST_DEVIATION)
        weights = 1 / np.sqrt(_DEGREES + (errors / deviation) ** 2)
    return deviation, line


def _log_density(errors: Floats, deviation: float) -> Floats:
    return -(_DEGREES + 1) / 2 * np.log1p((errors / deviation) ** 2 / _DEGREES)
