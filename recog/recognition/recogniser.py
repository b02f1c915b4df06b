"""The public way to decode."""

import os
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.stereo.stored import save_stereo
from recog.compensation.stored import NOISE, Key, save_estimates
from recog.corpus.layouts import CorpusSource, read_corpus, read_one
from recog.corpus.utterance import Utterance
from recog.frontend.mfcc import FrontEnd
from recog.graphs.build import LanguageSource, Sources, find_graph
from recog.output.results import Result
from recog.recognition.acoustics import Bandwidths
from recog.recognition.batches import MOST_IN_A_GROUP, group_by, in_order_of_id
from recog.recognition.groups import GroupDecoder
from recog.recognition.options import DecodingOptions
from recog.recognition.shipped import find_lm, find_model
from recog.recognition.streaming import Stream
from recog.support.arrays import Floats, Ints
from recog.support.cache import cache_folder
from recog.support.errors import RecogError, log
from recog.support.files import PathName
from recog.support.workers import single_threaded_blas, start_workers

_Decode = Callable[[Sequence[Utterance]], tuple[list[Result], Environment | None]]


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
        compensate: str | None = None,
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
        self._arguments = {name: value for name, value in locals().items() if name != "self"}
        self._options = DecodingOptions.of(self._arguments)
        self._model, self._arguments["lm"] = find_model(model), find_lm(lm)
        sources = Sources(self._arguments["lm"], lexicon, garbage_cost)
        self._bandwidths = Bandwidths.prepare(self._model, self._options.compensation)
        built = find_graph(self._model, sources)
        self._decoder = GroupDecoder(self._bandwidths, built.graph, self._options, built.grammar)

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
        if self._bandwidths.stereo is None:
            raise RecogError("--save-stereo has nothing to store; give --stereo, and a scheme that learns from it")
        save_stereo(path, self._bandwidths.stereo, self._model)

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
            if not (compensation := self._options.compensation).estimates:
                name = compensation.scheme.name
                raise RecogError(f"the scheme {name} cannot use --save-noise; choose one that estimates the noise")
            NOISE.check_writable(save_noise)
        utterances = read_corpus(corpus)
        if scheduler:
            utterances = [utterance.portable() for utterance in utterances]
        # An incremental estimate runs through all of a speaker's speech.
        most = len(utterances) if self._options.noise_per == "incremental" else MOST_IN_A_GROUP
        groups = group_by(utterances, self._decoder.key, most)
        estimates: dict[Key, Environment] = {}

        def noting(group: Sequence[Utterance], outcome: tuple[list[Result], Environment | None]) -> dict[str, Result]:
            results, environment = outcome
            if save_noise is not None:
                if environment:
                    estimates.setdefault(self._decoder.key(group[0]), environment)
                if group is groups[-1]:
                    save_estimates(save_noise, estimates, self._model.front_end)
            return {result.id: result for result in results}

        with start_workers(jobs, scheduler) as workers, self._task(scheduler) as task:
            for _, result in in_order_of_id(utterances, map(noting, groups, workers.map(task, groups))):
                if result.error:
                    log.error("%s", result.error)
                yield result

    @contextmanager
    def _task(self, scheduler: str | None) -> Iterator[_Decode]:
        """A cluster gets the names of files, from which each worker makes its own recogniser."""
        if scheduler is None:
            yield self._decoder.decode
            return
        copy = cache_folder().absolute() / "cluster" / f"{uuid.uuid4().hex}.model"
        learned = copy.with_suffix(".stereo")
        paths = {
            name: os.path.abspath(self._arguments[name])
            for name in ("lm", "lexicon", "known_noise")
            if isinstance(self._arguments[name], str | os.PathLike)
        }
        try:
            self._model.save(copy)
            arguments = self._arguments | paths | {"model": copy}
            if self._bandwidths.stereo:
                self.save_stereo(learned)
                arguments |= {"stereo": None, "known_stereo": learned}
            yield _RemoteDecode(arguments)
        finally:
            learned.unlink(missing_ok=True)
            copy.unlink(missing_ok=True)


def decode_with_noise(recogniser: Recogniser, utterance: Utterance) -> tuple[Result, Environment, FrontEnd]:
    """For one utterance that is not long: its result, its estimate, and the front end of its bandwidth."""
    with single_threaded_blas():
        [result], environment = recogniser._decoder.decode([utterance])
    if environment is None:
        raise RecogError(result.error or f"{utterance.id}: holds no sound, so it has no noise; check the recording")
    wide = recogniser._model.front_end
    log_mel, _ = wide.audible_log_mel(utterance.load(wide.sample_rate))
    return result, environment, recogniser._bandwidths.suiting(log_mel, utterance.native_rate()).model.front_end


@dataclass(frozen=True)
class _RemoteDecode:
    arguments: dict[str, Any]
    _latest: ClassVar[dict[Any, GroupDecoder]] = {}
    _lock: ClassVar[threading.Lock] = threading.Lock()

    def __call__(self, utterances: Sequence[Utterance]) -> tuple[list[Result], Environment | None]:
        with self._lock:
            if (run := self.arguments["model"]) not in self._latest:
                self._latest.clear()
                self._latest[run] = Recogniser(**self.arguments)._decoder
            decoder = self._latest[run]
        return decoder.decode(utterances)
