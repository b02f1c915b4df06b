"""The few dozen numbers that describe the noise and the microphone."""

from dataclasses import dataclass

from recog.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Environment:
    """All in the cepstral domain. The noise's dynamics have zero mean, and the channel is constant."""

    noise_mean: Floats
    """(cepstra,)"""
    noise_variance: Floats
    """(streams, cepstra)"""
    channel: Floats
    """(cepstra,)"""
