"""Estimating the environment from the audio being decoded, with no transcript."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.mismatch import Mismatch
from recog.compensation.newton import Objective, improve
from recog.compensation.vts import Vts
from recog.frontend.dynamics import STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats, Ints

_COARSE_GAUSSIANS = 128
_COARSE_ROUNDS = 3
_COARSE_FRAMES = 2000
_ROUNDS = 1
_STEPS = 3
_QUIET_SHARE = 0.2


class NoiseEstimator:
    """Given `known_noise`, only the channel is estimated."""

    def __init__(self, model: Model, mismatch: Mismatch, known_noise: Environment | None = None) -> None:
        self._known_noise = known_noise
        self.vts = Vts(mismatch, model.front_end.dct.astype(np.float32))
        self._clean = model.hmm.mixtures
        self._coarse = model.class_mixture(_COARSE_GAUSSIANS)
        energies = self._clean.means[:, 0]
        self._loud_level = np.quantile(energies, 0.95, weights=model.hmm.occupancy, method="inverted_cdf")

    def first_estimate(self, features: Floats) -> Environment:
        """Start from the quietest and loudest frames, then fit one small mixture, which needs no search."""
        features = features[:: -(-len(features) // _COARSE_FRAMES)]
        size = len(self.vts.dct)
        ranked = features[np.argsort(features[:, 0], kind="stable")].astype(np.float64)
        quiet = ranked[: max(1, round(_QUIET_SHARE * len(ranked)))]
        silence = self._coarse.variances[self._coarse.means[:, 0].argmin()]
        # Frames picked for being quiet vary too little, and may be very few.
        variance = (len(quiet) * quiet.var(axis=0) + 10 * silence) / (len(quiet) + 10)
        channel = np.zeros(size)
        channel[0] = np.quantile(ranked[:, 0], 0.95) - self._loud_level
        environment = Environment(quiet[:, :size].mean(axis=0), variance.reshape(STREAMS, size), channel)
        if self._known_noise is not None:
            environment = replace(self._known_noise, channel=channel)
        alignment = np.zeros(len(features), np.int64)
        return self._fit(self._coarse, environment, [(features, alignment)], _COARSE_ROUNDS, 2)

    def refine(self, environment: Environment, aligned: Sequence[tuple[Floats, Ints]]) -> Environment:
        """Raise the likelihood of (features, states) pairs under the compensated model."""
        return self._fit(self._clean, environment, aligned, _ROUNDS, _STEPS)

    def _fit(
        self,
        clean: DiagonalMixtures,
        environment: Environment,
        aligned: Sequence[tuple[Floats, Ints]],
        rounds: int,
        steps: int,
    ) -> Environment:
        """Expectation-maximisation, over the states that the alignments visit."""
        visited = np.unique(np.concatenate([states for _, states in aligned]))
        clean = clean.subset(visited)
        for _ in range(rounds):
            noisy = self.vts.compensate(clean, environment)
            moments = Moments.zeros(*clean.means.shape)
            for features, states in aligned:
                moments.add(features, noisy.posteriors(features, np.searchsorted(visited, states)))
            objective = Objective(self.vts, clean, moments)
            environment = improve(objective, environment, steps, channel_only=self._known_noise is not None)
        return environment
