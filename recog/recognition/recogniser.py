"""The public way to decode."""

import os
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Literal

from recog.acoustic.model import Model
from recog.compensation.registry import find_scheme
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.recognition.passes import Passes
from recog.recognition.pieces import pieces_of
from recog.recognition.results import Result, is_filler
from recog.search.build import LanguageSource, decoding_graph
from recog.search.viterbi import SearchOptions
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, file_error, log
from recog.support.files import PathName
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
        alpha: float | None = None,
        beam: float | None = None,
        max_active: int | None = None,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
    ) -> None:
        if noise_per not in ("speaker", "utterance"):
            raise RecogError(f"noise_per is {noise_per!r}; choose speaker or utterance")
        scheme = find_scheme(compensate)
        settings = scheme.settle({"gamma": gamma, "alpha": alpha})
        options = SearchOptions.given(
            beam=beam, max_active=max_active, lm_weight=lm_weight, word_penalty=word_penalty
        )
        self._model = model if isinstance(model, Model) else Model.load(model)
        self._graph = decoding_graph(self._model, lm)
        self._passes = Passes(self._model, self._graph, options, scheme, settings)
        self._per_speaker = noise_per == "speaker" and scheme.build is not None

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
            [result] = self._decode_group([utterance])
        if result.error:
            raise RecogError(result.error)
        return result

    def decode_corpus(self, corpus: CorpusSource, *, jobs: int | None = None) -> Iterator[Result]:
        """Decode a folder, audio files or `Utterance`s, and yield a result for each in order of id."""
        utterances = read_corpus(corpus)
        groups: dict[tuple[str, str], list[Utterance]] = {}
        for utterance in utterances:
            speaker = utterance.speaker if self._per_speaker else None
            groups.setdefault(("speaker", speaker) if speaker else ("id", utterance.id), []).append(utterance)
        finished: dict[str, Result] = {}
        with start_workers(jobs) as workers:
            batches = workers.map(self._decode_group, groups.values())
            for utterance in utterances:
                while utterance.id not in finished:
                    finished.update((result.id, result) for result in next(batches))
                result = finished.pop(utterance.id)
                if result.error:
                    log.error("%s", result.error)
                yield result

    def _decode_group(self, utterances: Sequence[Utterance]) -> list[Result]:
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
        paths = iter(self._passes.run(pieces))
        for utterance, seconds, count in readable:
            words = (self._graph.words[word] for path in islice(paths, count) for word in path.words)
            spoken = tuple(word for word in words if not is_filler(word))
            results.append(Result(utterance.id, spoken, utterance.speaker, seconds))
        return results
