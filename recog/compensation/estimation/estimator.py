"""From frames, and then from their alignment, to an environment."""

from dataclasses import replace

import numpy as np

from recog.acoustic.classes import ClassTree
from recog.acoustic.hmm import Hmm
from recog.compensation.environment import Environment
from recog.compensation.estimation.first_guess import first_guess, is_steady_noise, with_headroom
from recog.compensation.estimation.monte_carlo import monte_carlo
from recog.compensation.estimation.objective import Objective
from recog.compensation.estimation.room import RoomObjective, codeword_environments
from recog.compensation.estimation.updates import factor_analysis, newton
from recog.compensation.linearisation import Linearisation
from recog.compensation.options import NoiseOptions
from recog.compensation.reverberation import Reverberation
from recog.compensation.vts import Vts
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech, Visited
from recog.support.arrays import Floats, Ints


class NoiseEstimator:
    """Maximises the likelihood of VTS, or of diagonal JUD if `jud_classes` gives a number of classes.

    With `known_noise`, only the channel and the room move.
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
        self.clean, self.coarse = hmm.mixtures, hmm.class_mixture(classes.assign(options.coarse_classes))
        self._coarse_model = Linearisation.of(vts, self.coarse)
        self.loud_level = float(np.quantile(self.clean.means[:, 0], 0.95, weights=hmm.occupancy, method="inverted_cdf"))

    @property
    def noise_is_recorded(self) -> bool:
        return self._known_noise is not None

    def compensated(self, environment: Environment) -> DiagonalMixtures:
        return DiagonalMixtures(self.clean.offsets, self.clean.weights, *self.model.predict(environment))

    def first_estimate(self, features: Floats) -> Environment:
        """Start from the quietest and loudest frames, then fit one small mixture, which needs no search."""
        sample = self._sample(features)
        frames = sample.features[sample.frames]
        environment = first_guess(frames, self.coarse, self.loud_level, self.vts.dct, self.options.quiet_share)
        environment = replace(self._known_noise, channel=environment.channel) if self._known_noise else environment
        if self.is_steady_noise(
            features
        ):  # a channel fitted to this would bring speech down to hear words in the noise
            noise = self._known_noise or Environment.of_frames(frames)
            return replace(noise, channel=with_headroom(environment.channel, self.vts.dct))
        for _ in range(self.options.coarse_rounds):
            environment = self._coarse_round(environment, sample)
        return self._with_room(environment, features) if self.options.room.t60 else environment

    def is_steady_noise(self, features: Floats) -> bool:
        return is_steady_noise(features, self.vts.dct)

    def fit_of(self, environment: Environment, features: Floats) -> float:
        """The log-likelihood per frame under the small mixture."""
        sample = self._sample(features, environment.reverberation)
        return _posteriors(self._coarse_model, sample.visited(self.coarse), environment).log_likelihood / len(
            sample.frames
        )

    def refine(self, environment: Environment, speech: AlignedSpeech) -> Environment:
        """One round of expectation-maximisation on aligned frames."""
        objectives = {codeword: objective for codeword, (_, objective) in self.objectives(environment, speech).items()}
        if self.options.estimator != "monte-carlo" or environment.reverberation:
            return self._update(objectives, environment, self.options.newton_steps)
        posteriors, generator, size = (
            self.posteriors(environment, speech),
            np.random.default_rng(0),
            len(environment.channel),
        )
        chances = posteriors.weights.astype(np.float64)
        drawn = generator.choice(len(chances), self.options.sampled_frames, p=chances / chances.sum())
        gaussians, known = posteriors.gaussians[drawn], self._known_noise is not None
        statics = (
            speech.features[posteriors.frames[drawn], :size],
            self.model.means[gaussians, 0],
            self.model.variances[gaussians, 0],
        )
        environment = monte_carlo(self.vts, *statics, environment, self.options.em_steps, generator, channel_only=known)
        # The dynamics have no mismatch function of their own to sample.
        return (
            environment
            if known
            else newton(objectives[0], environment, self.options.newton_steps, slice(3 * size, None))
        )

    def fit(self, environment: Environment, moments: Moments) -> Environment:
        """The same from the moments of all the Gaussians, in a dry environment."""
        return self._update({0: Objective(self.model, moments)}, environment, self.options.newton_steps)

    def posteriors(self, environment: Environment, speech: AlignedSpeech) -> Posteriors:
        visited = speech.visited(self.clean)
        return _posteriors(self.model, visited, environment).pooled(visited.rows.astype(np.int32))

    def objectives(self, environment: Environment, speech: AlignedSpeech) -> dict[int, tuple[Ints, Objective]]:
        """For each codeword: the numbers of the Gaussians that its frames visit, and their auxiliary function."""
        return _objectives(self.model, speech.visited(self.clean), environment)

    def _with_room(self, dry: Environment, features: Floats) -> Environment:
        """The likeliest decay time, unless even the shortest explains the frames worse than no room does."""
        options, trial = self.options.room, features[: self.options.room.trial_frames]

        def in_room(environment: Environment, t60: float, heard: Floats) -> Environment:
            count = int(np.clip(len(heard) // options.frames_per_codeword, 2, options.codewords))
            room = Reverberation.of(heard, environment.noise_mean @ self.vts.dct, t60, count)
            return replace(environment, reverberation=room)

        def fitted(environment: Environment, heard: Floats) -> Environment:
            return self._coarse_round(environment, self._sample(heard, environment.reverberation))

        if options.t60 != "auto":
            return fitted(in_room(dry, float(options.t60 or 0), features), features)
        if len(trial) < options.fewest_frames:
            return dry
        shortest = in_room(dry, options.candidates[0], trial)
        if self.fit_of(shortest, trial) < self.fit_of(dry, trial) - options.hopeless_loss:
            return dry
        # The dry estimate took reverberation for noise, which hides a mild room and makes decay times look alike.
        steady = fitted(shortest, trial)
        if self.fit_of(steady, trial) < self.fit_of(fitted(dry, trial), trial) + options.least_gain:
            return dry
        t60 = max(options.candidates, key=lambda t60: self.fit_of(in_room(steady, t60, trial), trial))
        return fitted(in_room(steady, t60, features), features)

    def _sample(self, features: Floats, room: Reverberation | None = None) -> AlignedSpeech:
        """Evenly spaced frames, in the small mixture's one state."""
        frames = np.arange(0, len(features), -(-len(features) // self.options.sampled_frames))
        codewords = room.codewords_of(features) if room else None
        return AlignedSpeech(features, frames, np.zeros(len(frames), np.int64), np.ones(len(frames)), codewords)

    def _coarse_round(self, environment: Environment, sample: AlignedSpeech) -> Environment:
        objectives = _objectives(self._coarse_model, sample.visited(self.coarse), environment)
        return self._update({codeword: objective for codeword, (_, objective) in objectives.items()}, environment, 2)

    def _update(self, objectives: dict[int, Objective], environment: Environment, newton_steps: int) -> Environment:
        size = len(environment.channel)
        if environment.reverberation:
            free = slice(None) if self._known_noise is None else np.r_[size : 2 * size, 5 * size : 9 * size]
            return newton(RoomObjective(objectives), environment, newton_steps, free)
        own = slice(None) if self._known_noise is None else slice(size, 2 * size)
        if not objectives:
            return environment
        if self.options.estimator == "em":
            return factor_analysis(objectives[0], environment, self.options.em_steps, own)
        return newton(objectives[0], environment, newton_steps, own)


def compensate_visited(model: Linearisation, visited: Visited, environment: Environment) -> DiagonalMixtures:
    environments = codeword_environments(environment)
    return visited.compensated(lambda codeword, own: model[visited.rows[own]].predict(environments[codeword]))


def _posteriors(model: Linearisation, visited: Visited, environment: Environment) -> Posteriors:
    return visited.speech.posteriors(compensate_visited(model, visited, environment))


def _objectives(model: Linearisation, visited: Visited, environment: Environment) -> dict[int, tuple[Ints, Objective]]:
    if not len(visited.rows):
        return {}
    moments = Moments.gather(visited.speech.features, _posteriors(model, visited, environment), len(visited.rows))
    found = {
        k: (visited.rows[own], Objective(model[visited.rows[own]], moments[own])) for k, own in visited.runs.items()
    }
    return {k: (rows[objective.seen], objective) for k, (rows, objective) in found.items() if objective.frames}
