"""A model under one scheme: what decoding, alignment and feature enhancement all score with."""

import threading
from dataclasses import dataclass, field

from recog.acoustic.model import Model
from recog.acoustic.narrowband import narrowed
from recog.compensation.environment import Environment
from recog.compensation.estimation.estimator import COARSE_CLASSES, NoiseEstimator
from recog.compensation.predictors.choice import vts_for
from recog.compensation.stereo.pairs import StereoPairs
from recog.compensation.stereo.statistics import StereoStatistics
from recog.compensation.stereo.stored import read_stereo
from recog.compensation.stored import KnownNoise
from recog.frontend.bandwidth import filled_filters
from recog.recognition.options import CompensationOptions
from recog.scoring.scorer import Scorer
from recog.support.arrays import Floats
from recog.support.workers import single_threaded_blas


class Acoustics:
    """At one bandwidth. Unless the scheme `estimates` the noise, there is no environment, and one scorer serves."""

    def __init__(
        self, model: Model, options: CompensationOptions, known: KnownNoise, stereo: StereoStatistics | None
    ) -> None:
        scheme, settings = options.scheme, options.settings
        self.model, self.estimates, self.enhances = model, options.estimates, scheme.front_end
        self._compensator = scheme.build(model, settings) if scheme.build and self.estimates else None
        self._fixed = scheme.learn(model, settings)(stereo) if scheme.learn and stereo else model.hmm.mixtures
        self.vts = vts_for(model, settings)
        self.estimator = NoiseEstimator(
            model.hmm,
            self.vts,
            model.classes.assign(COARSE_CLASSES),
            classes=model.classes.assign(settings.classes) if scheme.estimates_through_classes(settings) else None,
            method=options.estimator,
            known_noise=known.recorded(model.front_end),
        )
        self.rescores = self.estimates and not self.enhances
        """Whether a first search, with cheaper Gaussians, improves the estimate for the scheme's own."""
        plain_vts = (scheme.name, settings.covariance) == ("vts", "diagonal")
        self.first_is_final = plain_vts or not self.rescores
        self.can_normalise = plain_vts or scheme.name == "none"
        """Whether the scheme has a form for speaker-normalised Gaussians."""

    def scorer(self, environment: Environment | None) -> Scorer:
        return self._compensator(environment) if self._compensator and environment else self._fixed

    def first_scorer(self, environment: Environment | None) -> Scorer:
        """For a search whose lattice will be rescored."""
        return self.estimator.compensated(environment) if self.rescores and environment else self.scorer(environment)


@dataclass(frozen=True, eq=False)
class Bandwidths:
    """The acoustics for audio of any bandwidth, each made when it is first needed. Threads may share this."""

    model: Model
    options: CompensationOptions
    known: KnownNoise
    stereo: StereoStatistics | None
    _made: dict[int, Acoustics] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @classmethod
    def prepare(cls, model: Model, options: CompensationOptions) -> "Bandwidths":
        """Read or learn whatever the options name."""
        known = KnownNoise() if options.known_noise is None else KnownNoise.read(options.known_noise, model.front_end)
        stereo, division = None, options.scheme.division
        if options.known_stereo is not None:
            stereo = read_stereo(options.known_stereo, model, division, options.classes_asked)
            options = options.with_classes(stereo.classes)
        options.check(model)
        if options.stereo is not None:
            with single_threaded_blas():
                stereo = StereoStatistics.learn(
                    StereoPairs.read(model, options.stereo), division, options.settings.classes
                )
        return cls(model, options, known, stereo)

    def suiting(self, log_mel: Floats, sample_rate: int) -> Acoustics:
        """Stereo data shows the missing band for itself, so what is learned from it keeps every filter."""
        wide = self.model.front_end
        filters = wide.filters if self.stereo else filled_filters(wide, log_mel, sample_rate)
        with self._lock:
            if filters not in self._made:
                self._made[filters] = Acoustics(narrowed(self.model, filters), self.options, self.known, self.stereo)
            return self._made[filters]
