"""Noticing 16-bit samples with no header that are being read with their two bytes the wrong way round."""

import numpy as np

from recog.audio.levels import centred
from recog.support.errors import warn_once

BYTES_TO_JUDGE = 1 << 16
_FEWEST_SAMPLES = 1000
_LEAST_GAIN_IN_CORRELATION = 0.2


def warn_if_swapped(data: bytes, big_endian: bool, name: str) -> None:
    """Warn if the bytes sound more like a recording in the other order.

    The wrong order makes loud white noise of speech. The right one is quieter, and each sample is like the last.
    """
    samples = np.frombuffer(data, ">i2" if big_endian else "<i2", count=len(data) // 2)
    if len(samples) < _FEWEST_SAMPLES:
        return
    as_read = centred(samples)
    swapped = centred(samples.byteswap())
    read_energy = as_read @ as_read
    swapped_energy = swapped @ swapped
    if not 0 < swapped_energy < read_energy:
        return
    read_correlation = as_read[1:] @ as_read[:-1] / read_energy
    swapped_correlation = swapped[1:] @ swapped[:-1] / swapped_energy
    if swapped_correlation > read_correlation + _LEAST_GAIN_IN_CORRELATION:
        remedy = "leave out --big-endian" if big_endian else "if it is big-endian, as Aurora is, say --big-endian"
        warn_once(f"{name}: the two bytes of each sample look swapped; {remedy}")
