"""Late reverberation as a noise that follows the speech: a decaying sum of the mel powers that were heard before.

That noise changes with every frame, and the Gaussians cannot be compensated so often. So it is quantised to a
few codewords, each of which is a steady environment of its own. The recursion is that of Habets, Gannot and
Cohen, "Late reverberant spectral variance estimation based on a statistical model".
"""

from dataclasses import dataclass, replace

import numpy as np

from recog.frontend.dynamics import STREAMS, with_dynamics
from recog.frontend.mfcc import dct_matrix
from recog.support.arrays import Floats, Ints

_DELAY = 7  # frames. Any fewer, and a frame's own sound leaks into its noise through the dynamics.
_DIFFUSE_SHARE = 0.2  # κ: of the power that is heard, the part that goes on to reverberate
_FRAMES_PER_SECOND = 100
_FLOOR = 0.1  # of the steady noise's power; weaker reverberation is all the same
_STREAM_WEIGHTS = (1.0, 2.0, 4.0)  # in the distance between codewords
_LLOYD_ITERATIONS = 5
_FIRST_VARIANCES = (2.0, 0.06, 0.01)  # of the true reverberation about its prediction, in each stream

MEMORY = 128
"""The number of frames beyond which the past is forgotten."""


@dataclass(frozen=True, eq=False)
class Reverberation:
    """A room's late reverberation: how to predict it from the frames before, and its codebook."""

    t60: float  # seconds in which it falls by 60 dB
    steady: Floats  # (filters,) log powers of the steady noise, which does not count as speech that reverberates
    level: Floats  # (cepstra,) added to the prediction, which makes up for the distance and the room's colour
    variance: Floats  # (streams, cepstra) about the prediction
    codebook: Floats  # (codewords, dimension) mean predictions
    spreads: Floats  # (codewords, dimension) variances of the predictions within each codeword

    @classmethod
    def of(cls, features: Floats, steady: Floats, t60: float, codewords: int) -> "Reverberation":
        """Return a room with this decay time, and a codebook fitted to (frames, dimension) features by k-means."""
        cepstra = features.shape[1] // STREAMS
        variance = np.outer(_FIRST_VARIANCES, np.ones(cepstra))
        room = cls(t60, steady, level=np.zeros(cepstra), variance=variance, codebook=features[:0], spreads=features[:0])
        late = room.predicted(features)
        # The codewords start with equal shares of the frames, in order of level.
        ranks = np.argsort(np.argsort(late[:, 0], kind="stable"))
        labels: Ints = ranks * codewords // len(late)
        for iteration in range(_LLOYD_ITERATIONS + 1):
            if iteration > 0:
                labels = room.nearest(late)
            _, labels = np.unique(labels, return_inverse=True)  # drops any codeword that has no frames
            membership = labels == np.arange(labels.max() + 1)[:, None]
            shares = membership / np.bincount(labels)[:, None]
            room = replace(room, codebook=shares @ late)
        return replace(room, spreads=shares @ (late - room.codebook[labels]) ** 2)

    def predicted(self, features: Floats) -> Floats:
        """Return the (frames, dimension) features of the late reverberation R, from those of consecutive frames Y.

        In mel powers, with a the decay in one frame, d the delay and N the steady noise,

        R[t] = a (1 − κ) R[t − 1] + κ a^d (Y[t − d] − N)
        """
        dct = dct_matrix(len(self.level), len(self.steady)).astype(np.float32)
        steady = self.steady.astype(np.float32)
        decay = 10 ** (-6 / (self.t60 * _FRAMES_PER_SECOND))
        log_powers = features[:, : len(dct)] @ dct
        ratios = np.exp(np.minimum(log_powers - steady, 60))  # Y / N
        late = np.zeros_like(ratios)  # R / N
        late[_DELAY:] = _DIFFUSE_SHARE * decay**_DELAY * np.maximum(ratios[:-_DELAY] - 1, 0)
        for doubling in range(MEMORY.bit_length() - 1):  # each step doubles the frames that the sum reaches back
            lag = 1 << doubling
            late[lag:] += np.float32((decay * (1 - _DIFFUSE_SHARE)) ** lag) * late[:-lag]
        late_log_powers = np.log(late + _FLOOR) + steady
        return with_dynamics(late_log_powers @ dct.T)

    def nearest(self, late: Floats) -> Ints:
        """Return the nearest codeword to each of the (frames, dimension) predictions."""
        weighted = self.codebook * np.repeat(_STREAM_WEIGHTS, len(self.level)) ** 2
        # This is the negated squared distance, but for a term that all the codewords share.
        closeness = 2 * late @ weighted.T - (weighted * self.codebook).sum(axis=1)
        return closeness.argmax(axis=1)

    def codewords_of(self, features: Floats) -> Ints:
        """Return the codeword of each frame, for the (frames, dimension) features of consecutive frames."""
        return self.nearest(self.predicted(features))

    def without_channel(self, channel: Floats) -> "Reverberation":
        """Return the same room, for features from which the (cepstra,) channel has been subtracted."""
        shift = np.pad(channel, (0, self.codebook.shape[1] - len(channel)))
        steady = self.steady - channel @ dct_matrix(len(channel), len(self.steady))
        return replace(self, steady=steady, codebook=self.codebook - shift)
