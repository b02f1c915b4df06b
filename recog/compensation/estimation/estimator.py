"""From frames, and then from their alignment, to an environment."""

from dataclasses import replace

import numpy as np

from recog.acoustic.classes import ClassTree
from recog.acoustic.hmm import Hmm
from recog.compensation.environment import Environment
from recog.compensation.estimation.monte_carlo import monte_carlo
from recog.compensation.estimation.objective import Objective
from recog.compensation.estimation.updates import factor_analysis, newton
from recog.compensation.linearisation import Linearisation
from recog.compensation.options import NoiseOptions
from recog.compensation.vts import Vts
from recog.frontend.dynamics import STREAMS
from recog.frontend.mfcc import DECIBEL
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.support.arrays import Floats, Ints

_TRIMMED_FRAMES, _TRIMMED_DROP = 100, 6.0  # the drop is in log power
_LEAST_SWELL, _HEADROOM = 5.5 * DECIBEL, 25 * DECIBEL
_SWELL_BANDS, _SWELL_FRAMES = 4, 10


class NoiseEstimator:
    """Maximises the likelihood of VTS, or of diagonal JUD if `jud_classes` gives a number of classes.

    With `known_noise`, only the channel moves.
    """

    def __init__(
        self,
        hmm: Hmm,
        vts: Vts,
        classes: ClassTree,
        options: NoiseOptions,
        *,
        jud_classes: int | None = None,
        known_noise: Environment | None = None,
    ) -> None:
        self.vts, self.options, self._known_noise = vts, options, known_noise
        if jud_classes is None:
            self.model = Linearisation.of(vts, hmm.mixtures)
        else:
            self.model = Linearisation.of_classes(vts, hmm, classes.assign(jud_classes))
        self._clean, self._coarse = hmm.mixtures, hmm.class_mixture(classes.assign(options.coarse_classes))
        self._free = slice(None) if known_noise is None else slice(len(vts.dct), 2 * len(vts.dct))
        self._loud_level = np.quantile(self._clean.means[:, 0], 0.95, weights=hmm.occupancy, method="inverted_cdf")

    def compensated(self, environment: Environment) -> DiagonalMixtures:
        return self.model.mixtures(self._clean.offsets, self._clean.weights, environment)

    def first_estimate(self, features: Floats) -> Environment:
        """Start from the quietest and loudest frames, then fit one small mixture, which needs no search."""
        steady = self.is_steady_noise(features)
        features = features[:: -(-len(features) // self.options.sampled_frames)]
        environment, coarse = self._guess(features), Linearisation.of(self.vts, self._coarse)
        if steady:  # a channel fitted to this would bring speech down to hear words in the noise
            headroom = np.eye(len(environment.channel))[0] * _HEADROOM * np.sqrt(self.vts.dct.shape[1])
            noise = self._known_noise or Environment.of_frames(features)
            return replace(noise, channel=environment.channel + headroom)
        for _ in range(self.options.coarse_rounds):
            noisy = coarse.mixtures(self._coarse.offsets, self._coarse.weights, environment)
            posteriors = noisy.posteriors(features, np.zeros(len(features), np.int64))
            objective = Objective(coarse, Moments.gather(features, posteriors, len(noisy.weights)))
            environment = self._update(objective, environment, 2)
        return environment

    def is_steady_noise(self, features: Floats) -> bool:
        """Whether this is a second or more of steady noise. Speech at 0 dB swells more than that."""
        return len(features) >= _TRIMMED_FRAMES and _swell(features, self.vts.dct) < _LEAST_SWELL

    def fit_of(self, environment: Environment, features: Floats) -> float:
        """The log-likelihood per frame under the small mixture."""
        return float(self.vts.compensate(self._coarse, environment).score(features).mean())

    def refine(self, environment: Environment, speech: AlignedSpeech) -> Environment:
        """One round of expectation-maximisation on aligned frames."""
        _, objective = self.objective(environment, speech)
        if self.options.estimator != "monte-carlo":
            return self._update(objective, environment, self.options.newton_steps)
        features, posteriors = speech.features, self.posteriors(environment, speech)
        generator, size = np.random.default_rng(0), len(environment.channel)
        chances = posteriors.weights.astype(np.float64)
        drawn = generator.choice(len(chances), self.options.sampled_frames, p=chances / chances.sum())
        gaussians = posteriors.gaussians[drawn]
        environment = monte_carlo(
            self.vts,
            features[posteriors.frames[drawn], :size],
            self.model.means[gaussians, 0],
            self.model.variances[gaussians, 0],
            environment,
            self.options.em_steps,
            generator,
            channel_only=self._known_noise is not None,
        )
        # The dynamics have no mismatch function of their own to sample.
        dynamics = slice(3 * size, None)
        return environment if self._known_noise else newton(objective, environment, self.options.newton_steps, dynamics)

    def fit(self, environment: Environment, moments: Moments) -> Environment:
        return self._update(Objective(self.model, moments), environment, self.options.newton_steps)

    def _update(self, objective: Objective, environment: Environment, newton_steps: int) -> Environment:
        if self.options.estimator == "em":
            return factor_analysis(objective, environment, self.options.em_steps, self._free)
        return newton(objective, environment, newton_steps, self._free)

    def posteriors(self, environment: Environment, speech: AlignedSpeech) -> Posteriors:
        """Only the states that the alignment visits are compensated."""
        rows, posteriors = self._local_posteriors(environment, speech)
        return posteriors.pooled(rows.astype(np.int32))

    def objective(self, environment: Environment, speech: AlignedSpeech) -> tuple[Ints, Objective]:
        """The auxiliary function of this speech, and the numbers of the Gaussians that it is about."""
        rows, posteriors = self._local_posteriors(environment, speech)
        objective = Objective(self.model[rows], Moments.gather(speech.features, posteriors, len(rows)))
        return rows[objective.seen], objective

    def _local_posteriors(self, environment: Environment, speech: AlignedSpeech) -> tuple[Ints, Posteriors]:
        rows, clean, speech = speech.visited(self._clean)
        return rows, speech.posteriors(self.model[rows].mixtures(clean.offsets, clean.weights, environment))

    def _guess(self, features: Floats) -> Environment:
        size = len(self.vts.dct)
        ranked = features[np.argsort(features[:, 0], kind="stable")].astype(np.float64)
        channel = np.zeros(size)
        channel[0] = np.quantile(ranked[:, 0], 0.95) - self._loud_level
        if self._known_noise is not None:
            return replace(self._known_noise, channel=channel)
        quiet = ranked[: max(1, round(self.options.quiet_share * len(ranked)))]
        silence = self._coarse.variances[self._coarse.means[:, 0].argmin()]
        # Frames picked for being quiet vary too little, and may be very few.
        variance = (len(quiet) * quiet.var(axis=0) + 10 * silence) / (len(quiet) + 10)
        mean = quiet[:, :size].mean(axis=0)
        # A tightly trimmed word has no pause, so its quietest frames only bound the noise.
        mean[0] -= _TRIMMED_DROP * np.sqrt(self.vts.dct.shape[1]) * max(0, 1 - len(features) / _TRIMMED_FRAMES)
        return Environment(mean, variance.reshape(STREAMS, size), channel)


def _swell(features: Floats, dct: Floats) -> float:
    """How far the loudest tenth of a second rises above the quiet ones, in the band where that is most."""
    bands = np.stack([part.mean(axis=1) for part in np.array_split(dct, min(_SWELL_BANDS, dct.shape[1]), axis=1)], 1)
    totals = np.cumsum(features[:, : len(dct)] @ bands, axis=0, dtype=np.float64)
    levels = (totals[_SWELL_FRAMES:] - totals[:-_SWELL_FRAMES]) / _SWELL_FRAMES
    return float((levels.max(axis=0) - np.quantile(levels, 0.2, axis=0)).max())
