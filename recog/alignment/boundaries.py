"""Placing each boundary more finely than a frame, where the spectrum changes most.

The model's windows and dynamics smear a boundary over about a tenth of a second, and most of all let speech leak into
a pause. So each boundary is placed again on short windows with no dynamics, as the change between two steady sounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from recog.corpus.utterance import Utterance
from recog.frontend.mfcc import FrontEnd
from recog.support.arrays import Floats

_WINDOW = 0.016  # seconds, as are the other times
_HOP = 0.002
_FILTERS = 16
_SHORTEST_PHONE = 0.005  # at each end of a sound, which no boundary can take from it
_FEWEST_HOPS = 6
_LEAST_VARIANCE = 0.05  # of a log power, lest a steady sound make a slight change seem certain
_INDEPENDENT_SHARE = 0.3  # of the hops, as their windows overlap
_LONG_PAUSE = 10.0  # whose audio is not read


@dataclass(frozen=True)
class _Reach:
    """How far before and after a boundary the sound is looked at, and the deviation of the prior on its move."""

    before: float
    after: float
    deviation: float


_BETWEEN_PHONES = _Reach(0.035, 0.035, 0.01)
_AFTER_PAUSE = _Reach(0.04, 0.2, 0.05)
_BEFORE_PAUSE = _Reach(0.2, 0.04, 0.05)


def refined_times(words: Sequence[Floats], audio: Utterance, front_end: FrontEnd) -> list[Floats]:
    """Return the (phones + 1,) boundaries of each word after refinement, given them before, in seconds."""
    if not words:
        return []
    cuts = [place for place, (one, two) in enumerate(pairwise(words), 1) if two[0] - one[-1] > _LONG_PAUSE]
    fine = replace(front_end, filters=_FILTERS, frame_length=_WINDOW, frame_shift=_HOP, matrix=None)
    refined = []
    for first, end in pairwise([0, *cuts, len(words)]):
        refined += _refined_run(words[first:end], audio, fine)
    return refined


def _refined_run(words: Sequence[Floats], audio: Utterance, fine: FrontEnd) -> list[Floats]:
    start = max(round(words[0][0] - 2 * _AFTER_PAUSE.before, 2), 0.0)
    end = audio.start + words[-1][-1] + 2 * _BEFORE_PAUSE.after
    samples = replace(audio, start=audio.start + start, end=min(end, audio.end or end)).load(fine.sample_rate)
    log_mel = fine.log_mel(samples)
    is_audible = fine.audible(fine.cepstra_of(log_mel))
    if is_audible.any():  # the edge of digital silence would be the greatest change of all
        log_mel = np.maximum(log_mel, log_mel[is_audible].min(axis=0))
    middles = start + (fine.shift_samples * np.arange(len(log_mel)) + fine.window_samples / 2) / fine.sample_rate

    # Two words with no pause between them share a boundary.
    times, places = np.unique(np.concatenate(words), return_inverse=True)
    starts = {word[0] for word in words}
    ends = {word[-1] for word in words}
    bounds = np.concatenate([[-np.inf], times, [np.inf]])
    for place, time in enumerate(times, 1):
        reach = _BETWEEN_PHONES
        if (time in starts) != (time in ends):
            reach = _AFTER_PAUSE if time in starts else _BEFORE_PAUSE
        earliest = max(time - reach.before, bounds[place - 1] + _SHORTEST_PHONE)
        latest = min(time + reach.after, bounds[place + 1] - _SHORTEST_PHONE)
        hops = slice(*np.searchsorted(middles, [earliest, latest]))
        bounds[place] = change_point(log_mel[hops], middles[hops], time, reach.deviation)
    return np.split(bounds[1:-1][places], np.cumsum([len(word) for word in words])[:-1])


def change_point(log_mel: Floats, times: Floats, expected: float, deviation: float) -> float:
    """Return the posterior mean of the time at which some (hops, filters) change from one steady sound to another.

    Each sound is a mean, with one unknown variance for both. The prior is normal, about the `expected` time.
    """
    count = len(log_mel)
    if count < _FEWEST_HOPS:
        return expected
    centred = log_mel - log_mel.mean(axis=0, dtype=np.float64)
    before = np.arange(1, count)
    explained = np.square(centred.cumsum(axis=0)[:-1]).mean(axis=1) * count / (before * (count - before))
    variances = (np.square(centred).mean(axis=1).sum() - explained) / count + _LEAST_VARIANCE
    candidates = (times[:-1] + times[1:]) / 2
    log_posteriors = -_INDEPENDENT_SHARE * count * np.log(variances) - ((candidates - expected) / deviation) ** 2 / 2
    weights = np.exp(log_posteriors - log_posteriors.max())
    return float(weights @ candidates / weights.sum())
