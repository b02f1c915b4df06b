"""Finding how many of the mel filters a recording fills."""

import numpy as np

from recog.frontend.mfcc import DECIBEL, FrontEnd
from recog.support.arrays import Floats

_USABLE_SHARE_OF_RATE = 0.48  # resampling filters roll off just below half
_CLIFF = 25 * DECIBEL
_CLIFF_WIDTH = 2  # filters


def filled_filters(front_end: FrontEnd, log_mel: Floats, sample_rate: int) -> int:
    """Those that the sample rate allows, and that lie below any cliff left by an earlier, lower rate."""
    allowed = np.count_nonzero(front_end.upper_edges <= _USABLE_SHARE_OF_RATE * sample_rate)
    filters = front_end.filters if sample_rate >= front_end.sample_rate else max(int(allowed), front_end.filters // 3)
    if len(log_mel):
        loud = np.quantile(log_mel[:, :filters], 0.9, axis=0)
        for last in range(front_end.filters // 2, filters - _CLIFF_WIDTH - 1):
            if min(loud[last], np.median(loud[:last])) - loud[last + _CLIFF_WIDTH :].max() > _CLIFF:
                return last
    return filters
