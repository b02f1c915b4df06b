"""A model under one scheme: everything that its speakers have in common."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.model import Model
from recog.acoustic.sat import SatModel
from recog.compensation.choice import CompensationOptions
from recog.compensation.estimation.estimator import NoiseEstimator
from recog.compensation.predictors.choice import vts_for
from recog.compensation.scheme import Compensator
from recog.compensation.stereo.pairs import StereoPairs
from recog.compensation.stereo.statistics import StereoStatistics
from recog.compensation.stereo.stored import read_stereo
from recog.compensation.stored import KnownNoise
from recog.frontend.bandwidth import filled_filters
from recog.frontend.mfcc import FrontEnd
from recog.frontend.segment import Segment
from recog.scoring.scorer import Scorer
from recog.speaker.narrowband import narrowed
from recog.support.blas import single_threaded_blas


@dataclass(frozen=True, eq=False)
class Acoustics:
    """A model at one bandwidth, with a scheme that is ready to compensate it."""

    front_end: FrontEnd
    hmm: Hmm
    estimator: NoiseEstimator
    fixed: Scorer  # serves where there is no estimate: the clean model, or what stereo data taught
    compensator: Compensator | None = None  # the scheme, if it works from an estimate
    sat: SatModel | None = None
    compensates: bool = True  # whether there is any scheme at all
    enhances: bool = False  # whether the scheme changes the features instead of the model
    linearised: bool = True  # whether the scheme's Gaussians are the estimator's own
    needs_correlations: bool = False  # whether the scheme can use those of the noise, between cepstra and in time
    has_stand_in: bool = False  # whether the estimator's make the first search, in place of a scheme that costs more

    @classmethod
    def of(
        cls,
        model: Model,
        options: CompensationOptions,
        known: KnownNoise | None = None,
        stereo: StereoStatistics | None = None,
    ) -> "Acoustics":
        """Do all the scheme's work on this model that is the same for any noise."""
        scheme = options.scheme
        settings = options.settings
        linearised = scheme.linearisation(settings) is not None
        by_classes = options.estimates and scheme.estimates_by_classes(settings)
        is_cheap = linearised or scheme.follows_classes(settings)
        estimator = NoiseEstimator(
            model.hmm,
            vts_for(model, settings),
            model.classes,
            options.noise,
            jud_classes=settings.classes if by_classes else None,
            known_noise=known.recorded(model.front_end) if known else None,
        )
        return cls(
            front_end=model.front_end,
            hmm=model.hmm,
            estimator=estimator,
            fixed=scheme.learn(model, settings)(stereo) if scheme.learn and stereo else model.hmm.mixtures,
            compensator=scheme.build(model, settings) if scheme.build and options.estimates else None,
            sat=model.sat,
            compensates=scheme.compensates,
            enhances=scheme.front_end,
            linearised=linearised,
            needs_correlations=not (is_cheap and settings.predictor == "vts"),
            has_stand_in=options.estimates and not (scheme.front_end or is_cheap),
        )


@dataclass(frozen=True, eq=False)
class AcousticsByBandwidth:
    """The acoustics for audio of any bandwidth, each made when it is first needed. Threads may share this."""

    model: Model
    options: CompensationOptions
    known: KnownNoise
    stereo: StereoStatistics | None
    _made: dict[int, Acoustics] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @classmethod
    def prepare(cls, model: Model, options: CompensationOptions) -> "AcousticsByBandwidth":
        """Read or learn whatever the options name."""
        known = KnownNoise()
        if options.known_noise is not None:
            known = KnownNoise.read(options.known_noise, model.front_end)
        settings = options.scheme.for_model(options.settings, model)
        options = replace(options, settings=settings)

        stereo = None
        if options.known_stereo is not None:
            classes = settings.classes if "classes" in settings.asked else None
            stereo = read_stereo(options.known_stereo, model, options.scheme.division, classes)
            options = options.with_settings(classes=stereo.classes)
        cls.check(model, options)
        if options.stereo is not None:
            with single_threaded_blas():
                pairs = StereoPairs.read(model, options.stereo)
                stereo = StereoStatistics.learn(pairs, options.scheme.division, settings.classes)
        return cls(model, options, known, stereo)

    @staticmethod
    def check(model: Model, options: CompensationOptions) -> None:
        """Refuse settings that this model cannot learn with, before any stereo data is read."""
        if options.scheme.learn and not options.estimates:
            options.scheme.learn(model, options.settings)

    def for_segments(self, segments: Sequence[Segment]) -> Acoustics:
        """Return the acoustics for the band that these segments fill together.

        Stereo data shows a missing band by itself, so a scheme that has learned from it keeps every filter.
        """
        front_end = self.model.front_end
        if self.stereo:
            return self.with_filters(front_end.filters)
        log_mel = np.concatenate([segment.log_mel for segment in segments])
        sample_rate = min(segment.sample_rate for segment in segments)
        return self.with_filters(filled_filters(front_end, log_mel, sample_rate))

    def with_filters(self, filters: int) -> Acoustics:
        """Return the acoustics for only so many of the lowest filters."""
        with self._lock:
            if filters not in self._made:
                model = narrowed(self.model, filters, extended=self.options.settings.predictor != "vts")
                self._made[filters] = Acoustics.of(model, self.options, self.known, self.stereo)
            return self._made[filters]
