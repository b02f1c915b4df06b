"""The mismatch function: how speech and noise combine in each mel filter."""

from dataclasses import dataclass

import numpy as np

from recog.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Mismatch:
    """The function y = x + g(n − x) of log powers, with g(u) = log(1 + e^γu + 2α e^(γu/2)) / γ.

    x is the speech, n the noise and y what is heard. γ = 1 adds powers and γ = 1/2 adds magnitudes; α is the cosine
    of the phase between speech and noise. The methods take the gap u = n − x in any shape, and return that shape.
    Their formulas use g(u) = u + g(−u), so that nothing overflows.
    """

    gamma: float = 0.5
    alpha: float = 0.0
    phase_variances: Floats | None = None
    """The (filters,) variances of α, where it is random. It is then independent in time with mean 0, and γ = 1."""

    @classmethod
    def random_phase(cls, filterbank: Floats) -> "Mismatch":
        """Return the mismatch with a random α, for a (filters, FFT bins) filterbank.

        α is a weighted mean of cosines of uniform angles, one for each FFT bin.
        """
        variances = (filterbank**2).sum(axis=1) / (2 * filterbank.sum(axis=1) ** 2)
        return cls(gamma=1.0, alpha=0.0, phase_variances=variances)

    def lift(self, gap: Floats) -> Floats:
        """Return g(u), which is how far the noise raises the speech's log power."""
        ratio = self._amplitude_ratio(gap)
        return np.maximum(gap, 0) + np.log1p(ratio * (ratio + 2 * self.alpha)) / self.gamma

    def noise_share(self, gap: Floats) -> Floats:
        """Return g′(u) = ∂y/∂n = 1 − ∂y/∂x."""
        ratio = self._amplitude_ratio(gap)
        weaker_share = ratio * (ratio + self.alpha) / (1 + ratio * (ratio + 2 * self.alpha))
        return np.where(gap > 0, 1 - weaker_share, weaker_share)

    def curvature(self, gap: Floats) -> Floats:
        """Return the second derivative, g″(u)."""
        ratio = self._amplitude_ratio(gap)
        total = 1 + ratio * (ratio + 2 * self.alpha)
        return self.gamma * ratio * (ratio + self.alpha / 2 * (1 + ratio**2)) / total**2

    def phase_slope(self, gap: Floats) -> Floats:
        """Return ∂y/∂α at α = 0."""
        ratio = self._amplitude_ratio(gap)
        return 2 * ratio / (1 + ratio**2)

    def _amplitude_ratio(self, gap: Floats) -> Floats:
        """Return e^(−γ|u|/2), the ratio of the weaker of speech and noise to the stronger."""
        return np.exp(np.maximum(-0.5 * self.gamma * np.abs(gap), -20))
