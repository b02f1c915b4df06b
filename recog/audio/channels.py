"""From several channels to one."""

import numpy as np

from recog.support.arrays import Floats
from recog.support.errors import RecogError, counted

# A channel 20 dB below the loudest would only halve the level of the mix.
_DEAD_POWER = 0.01
_FRAMES_AT_ONCE = 1 << 16


class ChannelMixer:
    """Picks `channel`, or takes the mean of the live channels once those in anti-phase are turned over.

    That is judged by all that it has observed. Errors blame `name`.
    """

    def __init__(self, count: int, channel: int | None, name: str) -> None:
        if channel is not None and not 0 <= channel < count:
            has = counted(count, "channel")
            raise RecogError(f"{name}: has {has}, so none has index {channel} (the first is 0); choose another")
        self._channel, self._frames, self.mixes = channel or 0, 0, channel is None and count > 1
        self._mean = np.zeros(count)
        self._scatter = np.zeros((count, count))

    def observe(self, channels: Floats) -> None:
        for start in range(0, len(channels), _FRAMES_AT_ONCE):
            part = channels[start : start + _FRAMES_AT_ONCE].astype(np.float64)
            mean, share = part.mean(axis=0), len(part) / (self._frames + len(part))
            # Centring each part keeps a DC offset from swamping quiet speech.
            centred, step = part - mean, mean - self._mean
            self._scatter += centred.T @ centred + self._frames * share * np.outer(step, step)
            self._mean += share * step
            self._frames += len(part)

    def mix(self, channels: Floats) -> Floats:
        if not self.mixes:
            return np.ascontiguousarray(channels[:, self._channel])
        power = self._scatter.diagonal()
        live = power >= _DEAD_POWER * power.max()
        weights = np.where(self._scatter[live.argmax()] < 0, -1, 1) * live / live.sum()
        return channels @ weights.astype(np.float32)
