"""The public way to decode."""

import os
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import Literal

from recog.acoustic.model import Model
from recog.compensation.choice import CompensationOptions
from recog.compensation.custom import CustomScheme
from recog.compensation.environment import Environment
from recog.compensation.scheme import Scheme
from recog.compensation.stereo.stored import save_stereo
from recog.compensation.stored import NOISE, Key, save_estimates
from recog.corpus.layouts import CorpusSource, read_corpus, read_one
from recog.corpus.utterance import Utterance
from recog.graphs.build import LanguageSource, Sources
from recog.output.results import Result
from recog.recognition.batches import MOST_IN_A_GROUP, group_by, in_order_of_id
from recog.recognition.decoder import Decoder
from recog.recognition.options import DecodingOptions, OutputOptions, SearchRequest
from recog.recognition.remote import remote_copy
from recog.acoustic.shipped import find_lm, find_model
from recog.recognition.streaming import Stream
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, log
from recog.support.files import PathName
from recog.support.workers import single_threaded_blas, start_workers


class Recogniser:
    """A model, a language model and a way to compensate, ready to decode. Threads may share one.

    `model` defaults to the English one that is shipped. `lm` is an ARPA file, a file that lists words,
    a list of words, a JSGF grammar, a stored graph, "digits" or (by default) "general". `times`, `nbest`
    and `lattices` ask for more of each `Result`. The other options are those of `recog decode`; None
    leaves one to the preset.
    """

    def __init__(
        self,
        model: Model | PathName | None = None,
        lm: LanguageSource | None = None,
        *,
        lexicon: PathName | None = None,
        garbage_cost: float | None = None,
        times: bool = False,
        nbest: int = 1,
        lattices: bool = False,
        preset: Literal["fast", "balanced", "accurate"] = "balanced",
        compensate: str | CustomScheme | Scheme | None = None,
        adapt: str | None = None,
        noise_per: Literal["speaker", "utterance", "incremental"] | None = None,
        estimator: Literal["newton", "em", "monte-carlo"] | None = None,
        noise_components: int | None = None,
        known_noise: PathName | None = None,
        stereo: tuple[CorpusSource, CorpusSource] | None = None,
        known_stereo: PathName | None = None,
        gamma: float | None = None,
        alpha: float | Literal["random"] | None = None,
        covariance: Literal["diagonal", "block", "full"] | None = None,
        predictor: Literal["vts", "evts", "unscented", "dpmc", "stereo"] | None = None,
        classes: int | None = None,
        samples: int | None = None,
        seed: int | None = None,
        extra_gaussians: int | None = None,
        floor: float | None = None,
        beam: float | None = None,
        max_active: int | None = None,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
    ) -> None:
        compensation = CompensationOptions.of(
            "vts" if compensate is None else compensate,
            noise_per=noise_per,
            estimator=estimator,
            noise_components=noise_components,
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
            extra_gaussians=extra_gaussians,
            floor=floor,
        )
        request = SearchRequest(beam, max_active, lm_weight, word_penalty)
        options = DecodingOptions.of(
            preset or "balanced", compensation, adapt, request, OutputOptions(times, nbest, lattices)
        )
        model = find_model(model)
        sources = Sources(find_lm(lm, model), lexicon, garbage_cost)
        self._decoder = Decoder.of(AcousticsByBandwidth.prepare(model, compensation), sources, options)

    def decode(self, audio: PathName | Utterance | Floats | Ints, *, sample_rate: int | None = None) -> Result:
        """Decode one recording: a file, or samples at `sample_rate`. Bad audio raises RecogError."""
        if isinstance(audio, str | os.PathLike):
            audio = read_one(audio, "use decode_corpus for it")
        utterance = audio if isinstance(audio, Utterance) else Utterance("audio", audio, sample_rate=sample_rate)
        with single_threaded_blas():
            [result], _ = self._decoder.decode([utterance])
        if result.error:
            raise RecogError(result.error)
        return result

    def stream(self, sample_rate: int, *, name: str = "stream") -> Stream:
        """Begin decoding live audio at this rate."""
        return Stream(self._decoder, sample_rate, name)

    def save_stereo(self, path: PathName) -> None:
        """Store what was learned from `stereo`, for use as `known_stereo`."""
        if self._decoder.acoustics.stereo is None:
            raise RecogError("--save-stereo has nothing to store; give --stereo, and a scheme that learns from it")
        save_stereo(path, self._decoder.acoustics.stereo, self._decoder.acoustics.model)

    def decode_corpus(
        self,
        corpus: CorpusSource,
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        save_noise: PathName | None = None,
    ) -> Iterator[Result]:
        """Decode a folder, audio files or `Utterance`s, and yield a result for each in order of id.

        `scheduler` is a Dask cluster's address. The noise estimates go to the file `save_noise` once all are made.
        """
        if save_noise is not None:
            if not (compensation := self._decoder.options.compensation).estimates:
                name = compensation.scheme.name
                raise RecogError(f"the scheme {name} cannot use --save-noise; choose one that estimates the noise")
            NOISE.check_writable(save_noise)
        utterances = read_corpus(corpus)
        if scheduler:
            utterances = [utterance.portable() for utterance in utterances]
        # An incremental estimate runs through all of a speaker's speech.
        most = len(utterances) if self._decoder.options.compensation.noise.per == "incremental" else MOST_IN_A_GROUP
        groups = group_by(utterances, self._decoder.key, most)
        estimates: dict[Key, Environment] = {}

        def noting(group: Sequence[Utterance], outcome: tuple[list[Result], Environment | None]) -> dict[str, Result]:
            results, environment = outcome
            if save_noise is not None:
                if environment:
                    estimates.setdefault(self._decoder.key(group[0]), environment)
                if group is groups[-1]:
                    save_estimates(save_noise, estimates, self._decoder.acoustics.model.front_end)
            return {result.id: result for result in results}

        with (
            start_workers(jobs, scheduler) as workers,
            remote_copy(self._decoder) if scheduler else nullcontext(self._decoder) as task,
        ):
            for _, result in in_order_of_id(utterances, map(noting, groups, workers.map(task, groups))):
                if result.error:
                    log.error("%s", result.error)
                yield result


def decoder_of(recogniser: Recogniser) -> Decoder:
    """For the package's own analyses and tools, which need more than the words."""
    return recogniser._decoder
