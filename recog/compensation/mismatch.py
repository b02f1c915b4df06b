"""The mismatch function: how speech and noise combine in each mel filter."""

from dataclasses import dataclass

import numpy as np

from recog.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Mismatch:
    """y = x + g(n − x) for log powers, with g(u) = log(1 + e^γu + 2α e^(γu/2)) / γ.

    γ = 1 adds powers and γ = 1/2 adds magnitudes; α is the cosine of the phase between speech and
    noise. The formulas use g(u) = u + g(−u), so that nothing overflows.
    """

    gamma: float = 0.5
    alpha: float = 0.0
    phase_variances: Floats | None = None
    """Of α in each filter, where it is random: independent in time, with mean 0 and γ = 1."""

    @classmethod
    def random_phase(cls, filterbank: Floats) -> "Mismatch":
        """α is a weighted mean of cosines of uniform angles, one for each FFT bin."""
        return cls(1.0, 0.0, (filterbank**2).sum(axis=1) / (2 * filterbank.sum(axis=1) ** 2))

    def lift(self, gap: Floats) -> Floats:
        """g(u): how far the noise raises the speech's log power."""
        ratio = self._amplitude_ratio(gap)
        return np.maximum(gap, 0) + np.log1p(ratio * (ratio + 2 * self.alpha)) / self.gamma

    def noise_share(self, gap: Floats) -> Floats:
        """g′(u) = ∂y/∂n = 1 − ∂y/∂x."""
        ratio = self._amplitude_ratio(gap)
        weaker = ratio * (ratio + self.alpha) / (1 + ratio * (ratio + 2 * self.alpha))
        return np.where(gap > 0, 1 - weaker, weaker)

    def curvature(self, gap: Floats) -> Floats:
        """g″(u)."""
        ratio = self._amplitude_ratio(gap)
        total = 1 + ratio * (ratio + 2 * self.alpha)
        return self.gamma * ratio * (ratio + self.alpha / 2 * (1 + ratio**2)) / total**2

    def phase_slope(self, gap: Floats) -> Floats:
        """∂y/∂α at α = 0."""
        ratio = self._amplitude_ratio(gap)
        return 2 * ratio / (1 + ratio**2)

    def _amplitude_ratio(self, gap: Floats) -> Floats:
        return np.exp(np.maximum(-0.5 * self.gamma * np.abs(gap), -20))
