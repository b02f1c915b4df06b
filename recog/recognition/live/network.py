"""Running the network on live audio, so that each frame passes through it once."""

import numpy as np

from recog.frontend.segment import Segment
from recog.network.forward import NetworkRun
from recog.network.network import Network


class LiveNetwork:
    """Keeps the bottlenecks of the utterance in progress. Its running estimates go on from one utterance to the next.

    Attributes:
        bottlenecks: The (frames, size) bottlenecks of all of the utterance but the frames that it must look ahead to.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._run = NetworkRun(network)
        self.bottlenecks = np.zeros((0, network.bottleneck_size), np.float32)

    def hear(self, frames: Segment, *, last: bool) -> None:
        """Take the next frames of the utterance. If they are the `last` before the audio stops, complete it."""
        self.bottlenecks = np.concatenate([self.bottlenecks, self._run.feed(frames.log_mel, last=last)])
        if last:
            self._run = NetworkRun(self._network, self._run.estimates)

    def forget(self, frames: int) -> None:
        """Begin the next utterance so many frames into this one."""
        self.bottlenecks = self.bottlenecks[frames:]
