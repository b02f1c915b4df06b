"""The probability that an aligned word was said where it was placed."""

import math
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from recog.alignment.options import AlignmentOptions
from recog.alignment.placing import PlacedWord
from recog.judging.judge import probability_of
from recog.support.arrays import Floats

DOUBTFUL = 0.3
"""The most confidence that a word gets if it is squeezed, or far from any anchor."""

_ANCHOR_WORDS = 4  # in a row, with no word skipped and no other speech between them
_SHORT_TEXT_SHARE = 0.75  # of the words, which are enough if that is fewer
_FAR_SECONDS = 2.0
_BRIEF_FRAMES = 20  # of other speech, which do not break a run
_LONG_PAUSE = 5.0  # seconds, which do


def confidences(
    words: Sequence[PlacedWord], unwritten: Floats, token_count: int, options: AlignmentOptions
) -> list[float]:
    """Return the confidence of each word of a turn that has so many tokens, and other speech at these times."""
    length = min(_ANCHOR_WORDS, math.ceil(_SHORT_TEXT_SHARE * token_count))
    anchored = [word for run in _runs(words, unwritten) for word in _anchored(run, length, options.least_share)]
    starts = np.array([*(word.times[0] for word in anchored), np.inf])
    ends = np.array([-np.inf, *(word.times[-1] for word in anchored)])
    slope, intercept = options.calibration
    values = []
    for word in words:
        following = np.searchsorted(starts, word.times[0])
        distance = min(starts[following] - word.times[-1], word.times[0] - ends[following])
        probability = probability_of(slope * word.spoken.log_ratio + intercept)
        is_doubtful = word.spoken.is_squeezed or distance > _FAR_SECONDS
        values.append(min(probability, DOUBTFUL) if is_doubtful else probability)
    return values


def _runs(words: Sequence[PlacedWord], unwritten: Floats) -> Iterator[Sequence[PlacedWord]]:
    first = 0
    for place in range(1, len(words) + 1):
        if place == len(words) or not _follows(words[place - 1], words[place], unwritten):
            yield words[first:place]
            first = place


def _follows(word: PlacedWord, following: PlacedWord, unwritten: Floats) -> bool:
    """Return whether two words are neighbours both in the text and in the speech."""
    gap = word.times[-1], following.times[0]
    [frames_between] = np.diff(np.searchsorted(unwritten, gap))
    skips_text = following.spoken.token > word.spoken.token + 1
    return not skips_text and frames_between <= _BRIEF_FRAMES and gap[1] - gap[0] <= _LONG_PAUSE


def _anchored(run: Sequence[PlacedWord], length: int, least_share: float) -> list[PlacedWord]:
    """Return the words of a run that are among `length` in a row which fit well."""
    places: set[int] = set()
    for first in range(len(run) - length + 1):
        if median(word.spoken.share for word in run[first : first + length]) >= least_share:
            places.update(range(first, first + length))
    return [run[place] for place in sorted(places)]
