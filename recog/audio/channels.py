"""Making one channel out of several."""

import numpy as np

from recog.support.arrays import Floats
from recog.support.errors import RecogError, counted

# A channel 20 dB below the loudest would only halve the level of the mix.
_DEAD_POWER = 0.01
_SAMPLES_AT_ONCE = 1 << 16


class ChannelMixer:
    """Picks `channel` out of `count`, or with None takes the mean of the live ones, turning over any in anti-phase.

    Which channels are live, and which in anti-phase, is judged from all that has been observed. Errors blame `name`.
    """

    def __init__(self, count: int, channel: int | None, name: str) -> None:
        if channel is not None and not 0 <= channel < count:
            has = counted(count, "channel")
            raise RecogError(f"{name}: has {has}, so none has index {channel} (the first is 0); choose another")
        self.mixes = channel is None and count > 1
        self._channel = channel or 0
        self._observed = 0  # samples in each channel
        self._mean = np.zeros(count)
        self._scatter = np.zeros((count, count))

    def observe(self, channels: Floats) -> None:
        """Add (samples, channels) to the running mean and scatter matrix of the channels."""
        for start in range(0, len(channels), _SAMPLES_AT_ONCE):
            part = channels[start : start + _SAMPLES_AT_ONCE].astype(np.float64)
            mean = part.mean(axis=0)
            share = len(part) / (self._observed + len(part))
            # Centring each part keeps a DC offset from swamping quiet speech.
            centred = part - mean
            step = mean - self._mean
            self._scatter += centred.T @ centred + self._observed * share * np.outer(step, step)
            self._mean += share * step
            self._observed += len(part)

    def mix(self, channels: Floats) -> Floats:
        """Return the mono (samples,) of (samples, channels)."""
        if not self.mixes:
            return np.ascontiguousarray(channels[:, self._channel])
        power = self._scatter.diagonal()
        is_live = power >= _DEAD_POWER * power.max()
        first_live = is_live.argmax()
        signs = np.where(self._scatter[first_live] < 0, -1, 1)
        weights = signs * is_live / is_live.sum()
        return channels @ weights.astype(np.float32)
