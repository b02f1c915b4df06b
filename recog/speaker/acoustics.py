"""A model under one scheme: everything that its speakers have in common."""

import threading
from dataclasses import dataclass, field

from recog.acoustic.hmm import Hmm
from recog.acoustic.model import Model
from recog.acoustic.sat import SatModel
from recog.compensation.choice import CompensationOptions
from recog.compensation.estimation.estimator import NoiseEstimator
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import vts_for
from recog.compensation.scheme import Compensator
from recog.compensation.stereo.pairs import StereoPairs
from recog.compensation.stereo.statistics import StereoStatistics
from recog.compensation.stereo.stored import read_stereo
from recog.compensation.stored import KnownNoise
from recog.frontend.bandwidth import filled_filters
from recog.frontend.mfcc import FrontEnd
from recog.scoring.scorer import Scorer
from recog.speaker.narrowband import narrowed
from recog.support.arrays import Floats
from recog.support.workers import single_threaded_blas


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

    @classmethod
    def of(
        cls,
        model: Model,
        options: CompensationOptions,
        known: KnownNoise | None = None,
        stereo: StereoStatistics | None = None,
    ) -> "Acoustics":
        scheme, settings = options.scheme, options.settings
        linearisation = scheme.linearisation(settings)
        estimator = NoiseEstimator(
            model.hmm,
            vts_for(model, settings),
            model.classes,
            options.noise,
            jud_classes=settings.classes if linearisation == "classes" else None,
            known_noise=known.recorded(model.front_end) if known else None,
        )
        return cls(
            model.front_end,
            model.hmm,
            estimator,
            scheme.learn(model, settings)(stereo) if scheme.learn and stereo else model.hmm.mixtures,
            scheme.build(model, settings) if scheme.build and options.estimates else None,
            model.sat,
            scheme.compensates,
            scheme.front_end,
            linearisation is not None,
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
        known = KnownNoise() if options.known_noise is None else KnownNoise.read(options.known_noise, model.front_end)
        scheme, stereo, settings = options.scheme, None, options.settings
        if model.gamma and settings.gamma == SchemeOptions.gamma and not settings.asked & {"gamma", "alpha"}:
            options = options.with_settings(gamma=model.gamma)
        if options.known_stereo is not None:
            classes = options.settings.classes if "classes" in options.settings.asked else None
            stereo = read_stereo(options.known_stereo, model, scheme.division, classes)
            options = options.with_settings(classes=stereo.classes)
        cls.check(model, options)
        if options.stereo is not None:
            with single_threaded_blas():
                pairs = StereoPairs.read(model, options.stereo)
                stereo = StereoStatistics.learn(pairs, scheme.division, options.settings.classes)
        return cls(model, options, known, stereo)

    @staticmethod
    def check(model: Model, options: CompensationOptions) -> None:
        """Refuse settings that this model cannot learn with, before any stereo data is read."""
        if options.scheme.learn and not options.estimates:
            options.scheme.learn(model, options.settings)

    def for_audio(self, log_mel: Floats, sample_rate: int) -> Acoustics:
        """For the band that these frames fill. Stereo data shows a missing band by itself, so keeps every filter."""
        wide = self.model.front_end
        return self.with_filters(wide.filters if self.stereo else filled_filters(wide, log_mel, sample_rate))

    def with_filters(self, filters: int) -> Acoustics:
        with self._lock:
            if filters not in self._made:
                model = narrowed(self.model, filters, extended=self.options.settings.predictor != "vts")
                self._made[filters] = Acoustics.of(model, self.options, self.known, self.stereo)
            return self._made[filters]
