"""What a network is shown: each frame beside running estimates of the speech and of the noise.

The estimates depend only on the past, so training, files and live audio all make them in the same way.
"""

import math
from dataclasses import dataclass

import numpy as np

from recog.support.arrays import Floats
from recog.support.kernels import kernel

INPUTS_PER_FILTER = 3

_SPEECH_MEMORY = 250.0  # frames, after which a frame counts for 1/e of what it did
_LOUDNESS_POWER = 1 / 3  # a frame counts towards the speech in proportion to this power of its own power
_NOISE_FALL = 0.1  # the share of the way down to a quieter frame that the noise moves
_NOISE_RISE = 0.005  # likewise up to a louder one
_MOST_EXCESS = 2.0  # of a frame over the noise that counts towards a rise, so that speech hardly raises it
_LOWEST_INPUT = -15.0  # in natural log power; a band that is empty looks the same however empty it is
_INPUT_SCALE = 1 / 3


@dataclass(frozen=True, eq=False)
class RunningEstimates:
    """What the frames so far show of a recording.

    Attributes:
        speech: The (filters,) log mel powers of the louder frames, which show the level, the channel and the voice.
        noise: The (filters,) log mel powers of the quieter frames.
        weight: How much the frames in `speech` count for together.
    """

    speech: Floats
    noise: Floats
    weight: float

    @classmethod
    def at_start(cls, log_mel: Floats) -> "RunningEstimates":
        """Return the estimates with which to begin on these (frames, filters) log powers, if nothing came before."""
        first_frame = log_mel[0].astype(np.float64)
        return cls(first_frame, first_frame, 0.0)

    @classmethod
    def of(cls, log_mel: Floats) -> "RunningEstimates":
        """Return the estimates as they are once these frames have been heard."""
        _, estimates = network_inputs(log_mel, cls.at_start(log_mel))
        return estimates


def network_inputs(log_mel: Floats, before: RunningEstimates) -> tuple[Floats, RunningEstimates]:
    """Return the (frames, 3 × filters) inputs for (frames, filters) log powers, and the estimates after them.

    They are the frame less the speech's level, the frame less the noise, and the speech's spectrum less its level.
    None of them changes with the gain of the recording.
    """
    frames, filters = log_mel.shape
    inputs = np.empty((frames, INPUTS_PER_FILTER, filters), np.float32)
    speech = before.speech.copy()
    noise = before.noise.copy()
    weight = _follow(np.ascontiguousarray(log_mel, np.float32), speech, noise, before.weight, inputs)
    inputs = np.maximum(inputs.reshape(frames, INPUTS_PER_FILTER * filters), _LOWEST_INPUT)
    return inputs * np.float32(_INPUT_SCALE), RunningEstimates(speech, noise, weight)


@kernel
def _follow(log_mel: Floats, speech: Floats, noise: Floats, weight: float, inputs: Floats) -> float:
    """Update the two spectra in place, fill in the inputs, and return the speech's new weight."""
    frames, filters = log_mel.shape
    for frame in range(frames):
        total = 0.0
        for band in range(filters):
            total += log_mel[frame, band]
        frame_weight = math.exp(_LOUDNESS_POWER * total / filters)
        weight = weight * (1 - 1 / _SPEECH_MEMORY) + frame_weight

        level = 0.0
        for band in range(filters):
            speech[band] += frame_weight / weight * (log_mel[frame, band] - speech[band])
            level += speech[band] / filters
            excess = log_mel[frame, band] - noise[band]
            noise[band] += _NOISE_FALL * excess if excess < 0 else _NOISE_RISE * min(excess, _MOST_EXCESS)

        for band in range(filters):
            inputs[frame, 0, band] = log_mel[frame, band] - level
            inputs[frame, 1, band] = log_mel[frame, band] - noise[band]
            inputs[frame, 2, band] = speech[band] - level
    return weight
