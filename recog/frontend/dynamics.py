"""Deltas and delta-deltas, as one linear map of a window of static frames."""

import numpy as np

from recog.support.arrays import Floats

WINDOW = 9
STREAMS = 3

_SLOPE = np.arange(-2, 3) / 10
DELTA_MATRIX = np.stack([np.eye(WINDOW)[WINDOW // 2], np.pad(_SLOPE, 2), np.convolve(_SLOPE, _SLOPE)])
"""D, (streams, window): the static, delta and delta-delta of one coefficient from its nine values."""
STREAM_GAINS = (DELTA_MATRIX**2).sum(axis=1)
"""Each stream's variance where frames are independent, with unit variance."""


def _padded(statics: Floats) -> Floats:
    """The first and last frames repeat."""
    if not len(statics):
        return np.zeros((WINDOW - 1, statics.shape[1]), statics.dtype)
    return statics.take(np.arange(-(WINDOW // 2), len(statics) + WINDOW // 2), axis=0, mode="clip")


def _slopes(frames: Floats) -> Floats:
    return 0.1 * (frames[3:-1] - frames[1:-3]) + 0.2 * (frames[4:] - frames[:-4])


def windows(statics: Floats) -> Floats:
    """(frames, cepstra, window): the statics around each frame."""
    padded = _padded(statics)
    return np.stack([padded[i : i + len(statics)] for i in range(WINDOW)], axis=2)


def with_dynamics(statics: Floats) -> Floats:
    """(frames, cepstra) to (frames, streams × cepstra): statics, then deltas, then delta-deltas."""
    deltas = _slopes(_padded(statics))
    return np.concatenate([statics, deltas[2:-2], _slopes(deltas)], axis=1)
