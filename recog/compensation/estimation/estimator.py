"""From frames, and then from their alignment, to an environment."""

from dataclasses import replace

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.compensation.environment import Environment
from recog.compensation.estimation.monte_carlo import monte_carlo
from recog.compensation.estimation.objective import Objective
from recog.compensation.estimation.updates import factor_analysis, newton
from recog.compensation.linearisation import Linearisation
from recog.compensation.vts import Vts
from recog.frontend.dynamics import STREAMS
from recog.frontend.mfcc import DECIBEL
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats, Ints, offsets_of, ranges

COARSE_CLASSES = 128
_COARSE_ROUNDS = 3
_SAMPLED_FRAMES = 2000
_QUIET_SHARE = 0.2
_TRIMMED_FRAMES, _TRIMMED_DROP = 100, 6.0  # the drop is in log power
_LEAST_SWELL, _HEADROOM = 5.5 * DECIBEL, 25 * DECIBEL
_SWELL_BANDS, _SWELL_FRAMES = 4, 10
_NEWTON_STEPS, _EM_STEPS, _MONTE_CARLO_STEPS = 3, 10, 10


class NoiseEstimator:
    """Fits VTS's likelihood, or diagonal JUD's if its `classes` are given.

    With `known_noise`, only the channel moves.
    """

    def __init__(
        self,
        hmm: Hmm,
        vts: Vts,
        coarse_classes: Ints,
        *,
        classes: Ints | None = None,
        method: str = "newton",
        known_noise: Environment | None = None,
    ) -> None:
        self.model = (
            Linearisation.of(vts, hmm.mixtures) if classes is None else Linearisation.of_classes(vts, hmm, classes)
        )
        self._clean, self._coarse = hmm.mixtures, hmm.class_mixture(coarse_classes)
        self._method, self._known_noise = method, known_noise
        self._free = slice(None) if known_noise is None else slice(len(vts.dct), 2 * len(vts.dct))
        self._loud_level = np.quantile(self._clean.means[:, 0], 0.95, weights=hmm.occupancy, method="inverted_cdf")

    def compensated(self, environment: Environment) -> DiagonalMixtures:
        return self.model.mixtures(self._clean.offsets, self._clean.weights, environment)

    def first_estimate(self, features: Floats) -> Environment:
        """Start from the quietest and loudest frames, then fit one small mixture, which needs no search."""
        steady = self.is_steady_noise(features)
        features = features[:: -(-len(features) // _SAMPLED_FRAMES)]
        environment, coarse = self._guess(features), Linearisation.of(self.model.vts, self._coarse)
        if steady:  # a channel fitted to this would bring speech down to hear words in the noise
            headroom = np.eye(len(environment.channel))[0] * _HEADROOM * np.sqrt(self.model.vts.dct.shape[1])
            noise = self._known_noise or Environment.of_frames(features)
            return replace(noise, channel=environment.channel + headroom)
        for _ in range(_COARSE_ROUNDS):
            noisy = coarse.mixtures(self._coarse.offsets, self._coarse.weights, environment)
            posteriors = noisy.posteriors(features, np.zeros(len(features), np.int64))
            objective = Objective(coarse, Moments.gather(features, posteriors, len(noisy.weights)))
            environment = newton(objective, environment, 2, self._free)
        return environment

    def is_steady_noise(self, features: Floats) -> bool:
        """Whether this is a second or more of steady noise. Speech at 0 dB swells more than that."""
        return len(features) >= _TRIMMED_FRAMES and _swell(features, self.model.vts.dct) < _LEAST_SWELL

    def fit_of(self, environment: Environment, features: Floats) -> float:
        """The log-likelihood per frame under the small mixture."""
        return float(self.model.vts.compensate(self._coarse, environment).score(features).mean())

    def refine(self, environment: Environment, features: Floats, states: Ints) -> Environment:
        """One round of expectation-maximisation on aligned frames."""
        posteriors = self.posteriors(environment, features, states)
        moments = Moments.gather(features, posteriors, len(self._clean.weights))
        if self._method != "monte-carlo":
            return self.fit(environment, moments)
        generator, size = np.random.default_rng(0), len(environment.channel)
        chances = posteriors.weights.astype(np.float64)
        drawn = generator.choice(len(chances), _SAMPLED_FRAMES, p=chances / chances.sum())
        gaussians = posteriors.gaussians[drawn]
        environment = monte_carlo(
            self.model.vts,
            features[posteriors.frames[drawn], :size],
            self.model.means[gaussians, 0],
            self.model.variances[gaussians, 0],
            environment,
            _MONTE_CARLO_STEPS,
            generator,
            channel_only=self._known_noise is not None,
        )
        # The dynamics have no mismatch function of their own to sample.
        dynamics = slice(3 * size, None)
        return (
            environment
            if self._known_noise
            else newton(Objective(self.model, moments), environment, _NEWTON_STEPS, dynamics)
        )

    def fit(self, environment: Environment, moments: Moments) -> Environment:
        objective = Objective(self.model, moments)
        if self._method == "em":
            return factor_analysis(objective, environment, _EM_STEPS, self._free)
        return newton(objective, environment, _NEWTON_STEPS, self._free)

    def posteriors(self, environment: Environment, features: Floats, states: Ints) -> Posteriors:
        """Only the states that the alignment visits are compensated."""
        visited, local = np.unique(states, return_inverse=True)
        sizes = np.diff(self._clean.offsets)[visited]
        rows = ranges(self._clean.offsets[visited], sizes)
        found = (
            self.model[rows]
            .mixtures(offsets_of(sizes), self._clean.weights[rows], environment)
            .posteriors(features, local)
        )
        return replace(found, gaussians=rows[found.gaussians].astype(np.int32))

    def _guess(self, features: Floats) -> Environment:
        size = len(self.model.vts.dct)
        ranked = features[np.argsort(features[:, 0], kind="stable")].astype(np.float64)
        channel = np.zeros(size)
        channel[0] = np.quantile(ranked[:, 0], 0.95) - self._loud_level
        if self._known_noise is not None:
            return replace(self._known_noise, channel=channel)
        quiet = ranked[: max(1, round(_QUIET_SHARE * len(ranked)))]
        silence = self._coarse.variances[self._coarse.means[:, 0].argmin()]
        # Frames picked for being quiet vary too little, and may be very few.
        variance = (len(quiet) * quiet.var(axis=0) + 10 * silence) / (len(quiet) + 10)
        mean = quiet[:, :size].mean(axis=0)
        # A tightly trimmed word has no pause, so its quietest frames only bound the noise.
        mean[0] -= _TRIMMED_DROP * np.sqrt(self.model.vts.dct.shape[1]) * max(0, 1 - len(features) / _TRIMMED_FRAMES)
        return Environment(mean, variance.reshape(STREAMS, size), channel)


def _swell(features: Floats, dct: Floats) -> float:
    """How far the loudest tenth of a second rises above the quiet ones, in the band where that is most."""
    bands = np.stack([part.mean(axis=1) for part in np.array_split(dct, min(_SWELL_BANDS, dct.shape[1]), axis=1)], 1)
    totals = np.cumsum(features[:, : len(dct)] @ bands, axis=0, dtype=np.float64)
    levels = (totals[_SWELL_FRAMES:] - totals[:-_SWELL_FRAMES]) / _SWELL_FRAMES
    return float((levels.max(axis=0) - np.quantile(levels, _QUIET_SHARE, axis=0)).max())
