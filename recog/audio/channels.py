"""From several channels to one. `name` is the file or utterance that an error should blame."""

import numpy as np

from recog.support.arrays import Floats
from recog.support.errors import RecogError, counted

# A channel 20 dB below the loudest would only halve the level of the mix.
_DEAD_POWER = 0.01
_FRAMES_AT_ONCE = 1 << 16


class ChannelMixer:
    """The mean of the live channels once those in anti-phase are turned over, judged by all it has seen."""

    def __init__(self, count: int) -> None:
        self._frames = 0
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
        power = self._scatter.diagonal()
        live = power >= _DEAD_POWER * power.max()
        weights = np.where(self._scatter[live.argmax()] < 0, -1, 1) * live / live.sum()
        return channels @ weights.astype(np.float32)


def check_channel(channel: int | None, count: int, name: str) -> None:
    if channel is not None and not 0 <= channel < count:
        raise RecogError(
            f"{name}: has {counted(count, 'channel')}, so none has index {channel} (the first is 0); choose another"
        )
