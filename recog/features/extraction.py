"""Plain or enhanced features, for use by other recognisers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.compensation.choice import CompensationOptions
from recog.compensation.plug_ins.custom import CustomScheme
from recog.compensation.registry import SCHEMES, find_scheme
from recog.compensation.stored import Key, KnownNoise
from recog.corpus.batches import batches_by, in_order_of_id
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.bandwidth import filled_filters
from recog.frontend.segment import Segment
from recog.speaker.acoustics import Acoustics, AcousticsByBandwidth
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.grouping import GroupingOptions, group_by_environment
from recog.speaker.scorers import FeatureMap
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats
from recog.support.errors import RecogError, log
from recog.support.files import PathName
from recog.support.workers import start_workers


def extract_features(
    corpus: CorpusSource,
    *,
    model: Model | PathName | None = None,
    compensate: str | CustomScheme = "none",
    noise_per: Literal["speaker", "utterance"] = "speaker",
    known_noise: PathName | None = None,
    stereo: tuple[CorpusSource, CorpusSource] | None = None,
    known_stereo: PathName | None = None,
    gamma: float | None = None,
    alpha: float | Literal["random"] | None = None,
    covariance: Literal["diagonal", "block", "full"] | None = None,
    predictor: Literal["vts", "evts", "unscented", "dpmc"] | None = None,
    classes: int | None = None,
    samples: int | None = None,
    seed: int | None = None,
    floor: float | None = None,
    jobs: int | None = None,
) -> Iterator[tuple[str, Floats]]:
    """Yield each utterance's id and float32 (frames, dimension) features, in order of id.

    The front end is the model's. `compensate` is "none" or a front-end scheme, with the options that
    `Recogniser` gives it. Utterances that cannot be read are logged and left out.
    """
    scheme = find_scheme(compensate)
    if scheme.compensates and not scheme.front_end:
        usable = ", ".join(name for name, other in SCHEMES.items() if other.front_end)
        raise RecogError(f"{scheme.name} changes the model, not the features; choose from none, {usable}")
    if noise_per not in ("speaker", "utterance"):
        raise RecogError(f"--noise-per is {noise_per}; choose from speaker, utterance")
    options = CompensationOptions.of(
        scheme,
        known_noise=known_noise,
        stereo=stereo,
        known_stereo=known_stereo,
        gamma=gamma,
        alpha=alpha,
        covariance=covariance,
        predictor=predictor,
        classes=classes,
        samples=samples,
        seed=seed,
        floor=floor,
    )
    utterances = read_corpus(corpus)
    prepared = AcousticsByBandwidth.prepare(find_model(model), options)
    # Every utterance keeps every filter, so that all have the same dimension.
    acoustics = prepared.with_filters(prepared.model.front_end.filters)
    extractor = _Extractor(acoustics, prepared.known, by_speaker=options.estimates and noise_per == "speaker")

    def in_order() -> Iterator[tuple[str, Floats]]:
        with start_workers(jobs) as workers:
            batches = workers.map(extractor, batches_by(utterances, extractor.key))
            for name, features in in_order_of_id(utterances, batches):
                if isinstance(features, RecogError):
                    log.error("%s", features)
                else:
                    yield name, features

    return in_order()


@dataclass(frozen=True)
class _Extractor:
    """Makes the features of batches of utterances, which share their estimates of the noise if it goes `by_speaker`.

    Digital silence keeps its frames, so that times stay right, but is neither enhanced nor taken for noise.
    """

    acoustics: Acoustics
    known: KnownNoise
    by_speaker: bool

    def key(self, utterance: Utterance) -> Key:
        """Return what an utterance shares its estimate by."""
        return self.known.key(utterance, self.by_speaker)

    def __call__(self, batch: Sequence[Utterance]) -> dict[str, Floats | RecogError]:
        """Return the (frames, dimension) features of each utterance, or the error that it met."""
        errors: dict[str, Floats | RecogError] = {}
        features = {}
        audible = {}
        for utterance in batch:
            try:
                segment = self._all_frames(utterance)
            except RecogError as error:
                errors[utterance.id] = error
                continue
            features[utterance.id] = segment.features
            frames = np.flatnonzero(self.acoustics.front_end.audible(segment.statics))
            if self.acoustics.enhances and len(frames):
                audible[utterance.id] = Segment(segment.front_end, segment.log_mel[frames], frames, segment.sample_rate)

        names = list(audible)
        for group in group_by_environment(list(audible.values()), GroupingOptions()):
            members = {names[member]: audible[names[member]] for member in group.members}
            enhance = self._enhancement(list(members.values()), self.key(batch[0]))
            for name, segment in members.items():
                features[name][segment.frames] = enhance(segment.features)
        return errors | features

    def _all_frames(self, utterance: Utterance) -> Segment:
        front_end = self.acoustics.front_end
        log_mel = front_end.log_mel(utterance.load(front_end.sample_rate))
        sample_rate = min(utterance.native_rate(), front_end.sample_rate)
        if not len(log_mel):
            log.warning("%s: is shorter than a frame, so its features are empty", utterance.id)
        elif self.acoustics.compensator and filled_filters(front_end, log_mel, sample_rate) < front_end.filters:
            raise RecogError(
                f"{utterance.id}: has a narrower band than the model, which would spoil its noise estimate; "
                "use a model trained on that band, or a scheme that learns from stereo data"
            )
        return Segment(front_end, log_mel, np.arange(len(log_mel)), sample_rate)

    def _enhancement(self, segments: Sequence[Segment], key: Key) -> FeatureMap:
        """Return the scheme's map to clean features, for segments that share an environment."""
        stored = self.known.estimate(key, self.acoustics.front_end) if self.acoustics.compensator else None
        estimator = SpeakerEstimator(self.acoustics)
        speaker = SpeakerState(stored, noise_is_known=stored is not None)
        speaker = estimator.start(speaker, [segment.features for segment in segments])
        return estimator.scorers.enhancement(speaker)
