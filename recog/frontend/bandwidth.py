"""Finding how many of the mel filters a recording fills."""

import numpy as np

from recog.frontend.mfcc import DECIBEL, FrontEnd
from recog.support.arrays import Floats

_USABLE_SHARE_OF_RATE = 0.48  # resampling filters roll off just below half
_CLIFF_HEIGHT = 25 * DECIBEL
_CLIFF_MELS = 170  # its width, which is two of the usual filters
_FEWEST_CLIFF_FILTERS = 2  # as neighbours overlap


def filled_filters(front_end: FrontEnd, log_mel: Floats, sample_rate: int) -> int:
    """Return how many of the lowest filters hold sound, given (frames, filters) log powers and the recorded rate.

    They are those that the rate allows, and that lie below any cliff that an earlier, lower rate has left.
    """
    filters = _allowed_filters(front_end, sample_rate)
    if not len(log_mel):
        return filters
    loud = np.quantile(log_mel[:, :filters], 0.9, axis=0)
    width = max(_FEWEST_CLIFF_FILTERS, round(_CLIFF_MELS / front_end.mel_spacing))
    for last in range(front_end.filters // 2, filters - width - 1):
        foot = loud[last + width :].max()
        if loud[last] - foot > _CLIFF_HEIGHT and np.median(loud[:last]) - foot > _CLIFF_HEIGHT:
            return last
    return filters


def _allowed_filters(front_end: FrontEnd, sample_rate: int) -> int:
    if sample_rate >= front_end.sample_rate:
        return front_end.filters
    within_band = np.count_nonzero(front_end.upper_edges <= _USABLE_SHARE_OF_RATE * sample_rate)
    return max(int(within_band), front_end.filters // 3)
