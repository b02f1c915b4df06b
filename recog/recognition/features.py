"""Plain or enhanced features, for use by other recognisers."""

from collections.abc import Iterator, Sequence
from typing import Literal

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.compensation.choice import CompensationOptions
from recog.compensation.custom import CustomScheme
from recog.compensation.registry import SCHEMES, find_scheme
from recog.compensation.stored import Key
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.bandwidth import filled_filters
from recog.frontend.dynamics import with_dynamics
from recog.recognition.batches import group_by, in_order_of_id
from recog.speaker.acoustics import Acoustics, AcousticsByBandwidth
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

    def key(utterance: Utterance) -> Key:
        return prepared.known.key(utterance, options.estimates and noise_per == "speaker")

    def extract(group: Sequence[Utterance]) -> dict[str, Floats | RecogError]:
        return _extract(group, acoustics, prepared, key(group[0]))

    def in_order() -> Iterator[tuple[str, Floats]]:
        with start_workers(jobs) as workers:
            for name, features in in_order_of_id(utterances, workers.map(extract, group_by(utterances, key))):
                if isinstance(features, RecogError):
                    log.error("%s", features)
                else:
                    yield name, features

    return in_order()


def _extract(
    group: Sequence[Utterance], acoustics: Acoustics, prepared: AcousticsByBandwidth, key: Key
) -> dict[str, Floats | RecogError]:
    """Digital silence keeps its frames, so that times stay right, but is neither enhanced nor taken for noise."""
    front_end, plain = acoustics.front_end, dict[str, Floats]()
    faults: dict[str, Floats | RecogError] = {}
    for utterance in group:
        try:
            plain[utterance.id] = _statics(utterance, acoustics)
        except RecogError as error:
            faults[utterance.id] = error
    features = {name: with_dynamics(statics) for name, statics in plain.items()}
    audible = {name: front_end.audible(statics) for name, statics in plain.items()}
    if acoustics.enhances and any(frames.any() for frames in audible.values()):
        pieces = {name: with_dynamics(statics[audible[name]]) for name, statics in plain.items()}
        stored = prepared.known.estimate(key, front_end) if acoustics.compensator else None
        speaker = SpeakerState(acoustics, environment=stored, noise_is_known=stored is not None)
        speaker = speaker.start(list(pieces.values()))
        for name, piece in pieces.items():
            features[name][audible[name]] = speaker.enhance(piece)
    return faults | features


def _statics(utterance: Utterance, acoustics: Acoustics) -> Floats:
    front_end = acoustics.front_end
    log_mel = front_end.log_mel(utterance.load(front_end.sample_rate))
    if not len(log_mel):
        log.warning("%s: is shorter than a frame, so its features are empty", utterance.id)
    elif acoustics.compensator and filled_filters(front_end, log_mel, utterance.native_rate()) < front_end.filters:
        raise RecogError(
            f"{utterance.id}: has a narrower band than the model, which would spoil its noise estimate; "
            "use a model trained on that band, or a scheme that learns from stereo data"
        )
    return front_end.cepstra_of(log_mel)
