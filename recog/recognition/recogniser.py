"""The public way to decode."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Literal

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.compensation.choice import CompensationOptions, given
from recog.compensation.environment import Environment
from recog.compensation.plug_ins.custom import CustomScheme
from recog.compensation.scheme import Scheme
from recog.compensation.stereo.stored import STEREO, save_stereo
from recog.compensation.stored import NOISE, Key, save_estimates
from recog.corpus.batches import MOST_IN_A_BATCH, batches_by, in_order_of_id
from recog.corpus.layouts import CorpusSource, read_corpus, read_one
from recog.corpus.utterance import Utterance
from recog.graphs.build import Sources
from recog.language.grammar.keywords import KeywordSource
from recog.language.source import LanguageSource
from recog.network.scores import uses_network
from recog.output.results import Result, Word
from recog.recognition.decoder import Decoder
from recog.recognition.files import BatchOutcome, FileDecoder
from recog.recognition.inspection import Inspection, inspections
from recog.recognition.live.stream import Stream
from recog.recognition.options import DecodingOptions, OutputOptions, RejectionOptions, SearchRequest
from recog.recognition.remote import remote_copy
from recog.recognition.tasks.choice import keyword_sources, language_sources, phrases_of
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.support.arrays import Floats, Ints
from recog.support.blas import single_threaded_blas
from recog.support.errors import RecogError, log, name_some
from recog.support.files import PathName
from recog.support.guard import guarding_inputs, inputs_so_far
from recog.support.progress import tracked
from recog.support.workers import start_workers


class Recogniser:
    """A model, a language model and a way to compensate, ready to decode. Threads may share one.

    An option that is None follows the preset, the scheme or the graph. `recog decode` has the same options.

    Args:
        model: A model or its file. By default, the shipped English one.
        lm: An ARPA file, a stored graph, a JSGF grammar as a file or a string, words or phrases as a file or
            a list, "digits", or by default "general".
        keywords: Phrases to spot in place of `lm`: a file, a list, or a mapping to each one's own sensitivity.
        wake: A phrase, or a list of them, that must come before each utterance of `lm`. All other speech is ignored.
        one_word: Whether a list of single words gives one of them or a rejection. By default it gives any number.
        sensitivity: Of `keywords` or `wake`, from 0 for the fewest false alarms to 1 for the fewest misses.
        lexicon: A file of more pronunciations.
        language: The code of the language in which phrases and keywords are written. By default it is the model's.
        garbage_cost: With a grammar, higher rejects less speech.
        times: Whether results have word times and confidences.
        nbest: The number of alternatives in each result.
        lattices: Whether results have word lattices.
        preset: With neither this nor `compensate`, it is "balanced" but adapts to each speaker, like "accurate".
        network: Whether the model's network searches. By default it does, unless a scheme, one of its settings or
            `known_noise` is given.
        compensate: A scheme's name, or a `CustomScheme`. By default "vts".
        adapt: Transforms of the speaker, such as "cmllr+mllr", or "none".
        reverb: "auto", "none", or the room's decay time T60 in seconds.
        wpe: Whether the audio is first dereverberated. By default it is where there is a room.
        noise_per: What shares an estimate of the noise.
        estimator: How that estimate is updated.
        noise_components: Gaussians in the model of the noise.
        known_noise: Stored estimates, or a recording of the noise.
        stereo: A clean corpus and its noisy copy, for a scheme to learn from.
        known_stereo: What `save_stereo` stored, in place of `stereo`.
        gamma, alpha, covariance, shrinkage, predictor, classes, samples, seed, extra_gaussians, floor: The
            scheme's settings; see docs/schemes.md.
        beam, max_active, lm_weight, word_penalty: Of the search, in Kaldi's units.
    """

    @guarding_inputs()
    def __init__(
        self,
        model: Model | PathName | None = None,
        lm: LanguageSource | None = None,
        *,
        keywords: KeywordSource | None = None,
        wake: str | Iterable[str] | None = None,
        one_word: bool = False,
        sensitivity: float | None = None,
        lexicon: PathName | None = None,
        language: str | None = None,
        garbage_cost: float | None = None,
        times: bool = False,
        nbest: int = 1,
        lattices: bool = False,
        preset: Literal["fast", "balanced", "accurate"] | None = None,
        network: bool | None = None,
        compensate: str | CustomScheme | Scheme | None = None,
        adapt: str | None = None,
        reverb: float | str | None = None,
        wpe: bool | None = None,
        noise_per: Literal["speaker", "utterance", "incremental"] | None = None,
        estimator: Literal["newton", "em", "monte-carlo"] | None = None,
        noise_components: int | None = None,
        known_noise: PathName | None = None,
        stereo: tuple[CorpusSource, CorpusSource] | None = None,
        known_stereo: PathName | None = None,
        gamma: float | None = None,
        alpha: float | Literal["random"] | None = None,
        covariance: Literal["diagonal", "block", "full"] | None = None,
        shrinkage: float | None = None,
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
        settings = given(
            gamma=gamma,
            alpha=alpha,
            covariance=covariance,
            shrinkage=shrinkage,
            predictor=predictor,
            classes=classes,
            samples=samples,
            seed=seed,
            extra_gaussians=extra_gaussians,
            floor=floor,
        )
        compensation = CompensationOptions.of(
            "vts" if compensate is None else compensate,
            reverb=reverb,
            wpe=wpe,
            noise_per=noise_per,
            estimator=estimator,
            noise_components=noise_components,
            known_noise=known_noise,
            stereo=stereo,
            known_stereo=known_stereo,
            **settings,
        )
        request = SearchRequest(beam, max_active, lm_weight, word_penalty)
        output = OutputOptions(times, nbest, lattices)
        rejection = RejectionOptions(**given(garbage_cost=garbage_cost, sensitivity=sensitivity))
        if preset is None and (compensate is not None or keywords is not None):
            preset = "balanced"
        model = find_model(model, language)
        compares_schemes = compensate is not None or known_noise is not None or bool(settings)
        network = uses_network(model.network, network, compares_schemes=compares_schemes)
        options = DecodingOptions.of(preset, compensation, adapt, request, output, rejection, network)
        sources = Sources([], lexicon, one_word=one_word)
        if wake is not None:
            if known_noise is not None or keywords is not None:
                raise RecogError("--wake cannot go with --keywords or --known-noise; leave those out")
            sources = replace(sources, wake=phrases_of(model, [wake] if isinstance(wake, str) else wake, lexicon))
        if keywords is None:
            if sensitivity is not None and wake is None:
                raise RecogError("--sensitivity is for --keywords or --wake; give one of those, or leave it out")
            sources = language_sources(model, lm, sources)
        else:
            if lm is not None or output.needs_word_lattices or garbage_cost is not None:
                raise RecogError(
                    "--keywords cannot go with --lm, --nbest, --lattices or --garbage-cost; leave those out"
                )
            sources = keyword_sources(model, keywords, sources)
        self._decoder = Decoder.of(AcousticsByBandwidth.prepare(model, compensation), sources, options)
        if garbage_cost is not None and not self._decoder.task.can_reject:
            raise RecogError("--garbage-cost is only for a JSGF grammar or phrases as --lm; leave it out")
        if one_word and not self._decoder.task.can_reject:
            raise RecogError("--one-word is for a list of words as --lm; give one, or leave it out")
        self._inputs = inputs_so_far()

    def decode(self, audio: PathName | Utterance | Floats | Ints, *, sample_rate: int | None = None) -> Result:
        """Decode one recording: a file, or samples at `sample_rate`. Bad audio raises RecogError."""
        if isinstance(audio, str | os.PathLike):
            audio = read_one(audio, "use decode_corpus for it")
        utterance = audio if isinstance(audio, Utterance) else Utterance("audio", audio, sample_rate=sample_rate)
        with single_threaded_blas():
            [result] = FileDecoder(self._decoder, jobs=None)([utterance]).results
        if result.error:
            raise RecogError(result.error)
        return result

    def inspect(self, corpus: CorpusSource) -> Iterator[Inspection]:
        """Decode as `decode_corpus` does, and yield each utterance's features, noise, alignment and scores."""
        utterances = read_corpus(corpus)

        def inspected(batch: Sequence[Utterance]) -> dict[str, Inspection]:
            with single_threaded_blas():
                return {inspection.result.id: inspection for inspection in inspections(self._decoder, batch)}

        for _, inspection in in_order_of_id(utterances, map(inspected, self._batches(utterances))):
            yield inspection

    def stream(
        self, sample_rate: int, *, name: str = "stream", on_wake: Callable[[Word], object] | None = None
    ) -> Stream:
        """Begin decoding live audio at this rate. `on_wake` is called with any `wake` phrase as it is heard."""
        return Stream(self._decoder, sample_rate, name, on_wake)

    def save_stereo(self, path: PathName) -> None:
        """Store what was learned from `stereo`, for use as `known_stereo`."""
        if self._decoder.acoustics.stereo is None:
            raise RecogError("--save-stereo has nothing to store; give --stereo, and a scheme that learns from it")
        with guarding_inputs(self._inputs):
            STEREO.check_writable(path)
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
        compensation = self._decoder.options.compensation
        if save_noise is not None and not compensation.estimates:
            name = compensation.scheme.name
            raise RecogError(f"the scheme {name} cannot use --save-noise; choose one that estimates the noise")
        if save_noise is not None and self._decoder.wake:
            raise RecogError("--wake follows the noise as it goes, so it cannot go with --save-noise; leave one out")
        with guarding_inputs(self._inputs):
            utterances = read_corpus(corpus)
            if save_noise is not None:
                NOISE.check_writable(save_noise)
        if scheduler:
            utterances = [utterance.portable() for utterance in utterances]
        batches = self._batches(utterances)

        with ExitStack() as stack:
            workers = stack.enter_context(start_workers(jobs, scheduler))
            if scheduler:
                outcomes = workers.map(stack.enter_context(remote_copy(self._decoder)), batches)
            else:
                jobs_per_batch = max(1, workers.count // max(len(batches), 1))
                outcomes = workers.map(FileDecoder(self._decoder, jobs_per_batch), batches)
            if save_noise is not None:
                outcomes = self._saving_noise(outcomes, batches, save_noise)
            by_id = ({result.id: result for result in outcome.results} for outcome in outcomes)
            results: Iterable[tuple[str, Result]] = in_order_of_id(utterances, by_id)
            if len(utterances) > 1:
                results = tracked(results, "decoding", len(utterances))
            for _, result in results:
                if result.error:
                    log.error("%s", result.error)
                yield result

    def _batches(self, utterances: Sequence[Utterance]) -> list[list[Utterance]]:
        """Return the utterances that are decoded together. An incremental estimate runs through a whole speaker."""
        most = len(utterances) if self._decoder.options.incremental else MOST_IN_A_BATCH
        return batches_by(utterances, FileDecoder(self._decoder).key, most)

    def _saving_noise(
        self, outcomes: Iterable[BatchOutcome], batches: Sequence[Sequence[Utterance]], path: PathName
    ) -> Iterator[BatchOutcome]:
        """Pass the outcomes on, and save their estimates just before the last, as the caller may stop there."""
        estimates: dict[Key, Environment] = {}
        for batch, outcome in zip(batches, outcomes, strict=True):
            estimates = outcome.estimates | estimates
            if outcome.long_recordings:
                names = name_some(outcome.long_recordings)
                log.warning("%s: too long for one estimate of the noise, so none is saved", names)
            if batch is batches[-1]:
                save_estimates(path, estimates, self._decoder.acoustics.model.front_end)
            yield outcome


def decoder_of(recogniser: Recogniser) -> Decoder:
    """Return a recogniser's decoder, for the package's own analyses and tools, which need more than the words."""
    return recogniser._decoder
