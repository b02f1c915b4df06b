"""The public way to decode."""

import os
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Literal

from recog.acoustic.model import Model
from recog.compensation.registry import find_scheme
from recog.compensation.environment import Environment
from recog.compensation.stored import Key, read_known_noise, save_environments
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.recognition.passes import Passes
from recog.recognition.pieces import pieces_of
from recog.recognition.results import Result, is_filler
from recog.search.build import LanguageSource, decoding_graph
from recog.search.options import SearchOptions
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, file_error, log, name_some
from recog.support.files import PathName, check_writable
from recog.support.workers import single_threaded_blas, start_workers


class Recogniser:
    """A model, a language model and a compensation scheme, ready to decode. Threads may share one.

    `lm` is an ARPA file, a file that lists words, or a list of words. The other options are those
    of `recog decode`; None leaves one at its default.
    """

    def __init__(
        self,
        model: Model | PathName,
        lm: LanguageSource,
        *,
        compensate: str = "vts",
        noise_per: Literal["speaker", "utterance"] = "speaker",
        gamma: float | None = None,
        alpha: float | Literal["random"] | None = None,
        covariance: Literal["diagonal", "block", "full"] | None = None,
        predictor: Literal["vts", "evts", "unscented", "dpmc"] | None = None,
        classes: int | None = None,
        samples: int | None = None,
        seed: int | None = None,
        extra_gaussians: int | None = None,
        known_noise: PathName | None = None,
        beam: float | None = None,
        max_active: int | None = None,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
    ) -> None:
        if noise_per not in ("speaker", "utterance"):
            raise RecogError(f"noise_per is {noise_per!r}; choose speaker or utterance")
        scheme = find_scheme(compensate)
        settings = scheme.settle(
            {
                "gamma": gamma,
                "alpha": alpha,
                "covariance": covariance,
                "predictor": predictor,
                "classes": classes,
                "samples": samples,
                "seed": seed,
                "extra_gaussians": extra_gaussians,
            }
        )
        if known_noise is not None and scheme.build is None:
            raise RecogError(f"the scheme {compensate} cannot use --known-noise; choose one that compensates")
        options = SearchOptions.given(
            beam=beam, max_active=max_active, lm_weight=lm_weight, word_penalty=word_penalty
        )
        self._model = model if isinstance(model, Model) else Model.load(model)
        known = None if known_noise is None else read_known_noise(known_noise, self._model.front_end)
        recorded = known if isinstance(known, Environment) else None
        self._stored = None if isinstance(known, Environment) else known
        self._graph = decoding_graph(self._model, lm)
        self._passes = Passes(self._model, self._graph, options, scheme, settings, recorded)
        self._estimates_noise = scheme.build is not None
        self._per_speaker = noise_per == "speaker" and self._estimates_noise

    def decode(
        self, audio: PathName | Utterance | Floats | Ints, *, sample_rate: int | None = None
    ) -> Result:
        """Decode one recording: a file, or samples at `sample_rate`. Bad audio raises RecogError."""
        if isinstance(audio, str | os.PathLike):
            if os.path.isdir(audio):
                raise file_error(audio, "is a folder; use decode_corpus for it")
            [audio] = read_corpus(audio)
        utterance = (
            audio if isinstance(audio, Utterance) else Utterance("audio", audio, sample_rate=sample_rate)
        )
        with single_threaded_blas():
            [result], _ = self._decode_group([utterance])
        if result.error:
            raise RecogError(result.error)
        return result

    def decode_corpus(
        self, corpus: CorpusSource, *, jobs: int | None = None, save_noise: PathName | None = None
    ) -> Iterator[Result]:
        """Decode a folder, audio files or `Utterance`s, and yield a result for each in order of id.

        The noise estimates go to the file `save_noise` once all are made.
        """
        if save_noise is not None:
            if not self._estimates_noise:
                raise RecogError("the scheme none cannot use --save-noise; choose one that compensates")
            check_writable(save_noise)
        utterances = read_corpus(corpus)
        groups: dict[Key, list[Utterance]] = {}
        for utterance in utterances:
            groups.setdefault(self._key(utterance), []).append(utterance)
        if self._stored is not None and (
            unknown := [name for kind, name in groups if (kind, name) not in self._stored]
        ):
            log.warning("the stored noise has no estimate for these, so one is made: %s", name_some(unknown))
        finished: dict[str, Result] = {}
        environments: dict[Key, Environment] = {}
        with start_workers(jobs) as workers:
            batches = zip(groups, workers.map(self._decode_group, groups.values()), strict=True)
            for utterance in utterances:
                while utterance.id not in finished:
                    key, (results, environment) = next(batches)
                    finished.update((result.id, result) for result in results)
                    if environment and save_noise is not None:
                        environments[key] = environment
                if save_noise is not None and utterance is utterances[-1]:
                    save_environments(save_noise, environments, self._model.front_end)
                result = finished.pop(utterance.id)
                if result.error:
                    log.error("%s", result.error)
                yield result

    def _key(self, utterance: Utterance) -> Key:
        """Utterances with the same key share an environment."""
        own = ("utterance", utterance.id)
        if not utterance.speaker or own in (self._stored or ()):
            return own
        shared = ("speaker", utterance.speaker)
        return shared if self._per_speaker or shared in (self._stored or ()) else own

    def _decode_group(self, utterances: Sequence[Utterance]) -> tuple[list[Result], Environment | None]:
        front_end = self._model.front_end
        results, readable, pieces = [], [], []
        for utterance in utterances:
            try:
                samples = utterance.load(front_end.sample_rate)
            except RecogError as error:
                results.append(Result(utterance.id, speaker=utterance.speaker, error=str(error)))
                continue
            own = pieces_of(samples, front_end)
            pieces += own
            readable.append((utterance, len(samples) / front_end.sample_rate, len(own)))
        found, environment = self._passes.run(pieces, (self._stored or {}).get(self._key(utterances[0])))
        paths = iter(found)
        for utterance, seconds, count in readable:
            words = (self._graph.words[word] for path in islice(paths, count) for word in path.words)
            spoken = tuple(word for word in words if not is_filler(word))
            results.append(Result(utterance.id, spoken, utterance.speaker, seconds))
        return results, environment
