"""Forced alignment: when each word and phone of a known transcript was said."""

import threading
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.narrowband import narrowed
from recog.acoustic.topology import FIRST, GARBAGE, PHONE, POSITION, SILENCE_PHONE, STEPS, state_contexts
from recog.compensation.estimation.estimator import COARSE_CLASSES, NoiseEstimator
from recog.compensation.predictors.choice import vts_for
from recog.compensation.registry import find_scheme
from recog.compensation.scheme import Compensator
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.bandwidth import filled_filters
from recog.language.sentences import read_sentences
from recog.recognition.pieces import Framer, Sound
from recog.recognition.results import Phone, Result, Word
from recog.recognition.shipped import find_model
from recog.search.lexicon_fst import Variant, variants_of
from recog.search.pronouncing import extra_lexicon, lexicon_for
from recog.search.transcript import Transcript
from recog.support.arrays import Ints
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.files import PathName
from recog.support.text import fold
from recog.support.workers import start_workers, stop_if_abandoned

# A long recording is aligned a window at a time. The end of a window is unsure, and is aligned again.
_WINDOW, _UNSURE = 3000, 400  # frames
_WINDOW_WORDS = 250


def align(
    corpus: CorpusSource,
    *,
    model: Model | PathName | None = None,
    lexicon: PathName | None = None,
    compensate: str = "vts",
    jobs: int | None = None,
) -> Iterator[Result]:
    """Yield each utterance's `timings`, with their phones, in order of id. One that fails has an `error`.

    Transcripts may have punctuation and any case. `lexicon` adds pronunciations to the model's.
    """
    aligner, utterances = _Aligner(find_model(model), compensate), read_corpus(corpus)
    transcripts = aligner.pronounce(utterances, lexicon)
    with start_workers(jobs) as workers:
        for result in workers.map(lambda pair: aligner.align(*pair), zip(utterances, transcripts, strict=True)):
            if result.error:
                log.error("%s", result.error)
            yield result


class _Aligner:
    def __init__(self, model: Model, compensate: str) -> None:
        self._model, self._scheme = model, find_scheme(compensate)
        self._variants: dict[str, list[Variant]] = {}
        self._by_bandwidth: dict[int, tuple[Model, NoiseEstimator, Compensator | None]] = {}
        self._lock = threading.Lock()

    def pronounce(self, utterances: Sequence[Utterance], path: PathName | None) -> list[list[str]]:
        """Each utterance's words. A token keeps its punctuation only if a lexicon lists it so."""
        model, extra = self._model, extra_lexicon(self._model, path)
        tokens = {token for utterance in utterances for token in utterance.words}
        listed, guessed = lexicon_for(model, tokens, extra)
        unsure = set(map(fold, guessed))
        whole = {token for token in tokens if listed.lookup(token) and fold(token) not in unsure}
        parts = {
            token: [token] if token in whole else [word for words in read_sentences((), [token]) for word in words]
            for token in tokens
        }
        words = sorted({word for own in parts.values() for word in own})
        lexicon, guessed = lexicon_for(model, words, extra)
        if guessed:
            log.warning("guessed how to say %s: %s", counted(len(guessed), "word"), name_some(guessed))
        numbers = {phone: number for number, phone in enumerate(model.phones)}
        for word in words:
            self._variants[word] = [
                way for way in variants_of(lexicon.lookup(word), numbers) if SILENCE_PHONE not in way[0]
            ]
        silences = {
            word
            for word in words
            if lexicon.lookup(word) and all(set(way.phones) == {model.phones[0]} for way in lexicon.lookup(word))
        }
        if (
            missing := [word for word in words if not self._variants[word] and word not in silences]
        ) and GARBAGE in numbers:
            log.warning(
                "no pronunciation of %s, so any speech will do: %s",
                counted(len(missing), "word"),
                name_some(missing),
            )
            self._variants |= {word: [((numbers[GARBAGE],), 0.0)] for word in missing}
        return [
            [word for token in utterance.words for word in parts[token] if word not in silences]
            for utterance in utterances
        ]

    def align(self, utterance: Utterance, words: list[str]) -> Result:
        front_end, timings = self._model.front_end, list[Word]()
        try:
            if utterance.text is None:
                raise RecogError(f"{utterance.id}: has no transcript; put a .txt file beside the recording")
            if missing := sorted({word for word in words if not self._variants[word]}):
                raise RecogError(f"{utterance.id}: the lexicon lacks {name_some(missing)}; add to it with --lexicon")
            framer, held, rate = Framer(front_end), Sound.empty(front_end), utterance.native_rate()
            for sound in map(framer.feed, utterance.blocks(front_end.sample_rate)):
                stop_if_abandoned()
                held += sound
                while len(held) > _WINDOW + _UNSURE:
                    found = (
                        self._window(
                            held[:_WINDOW],
                            rate,
                            words[len(timings) : len(timings) + _WINDOW_WORDS],
                            finished=False,
                        )
                        or []
                    )
                    limit = held.frames[_WINDOW - _UNSURE] * front_end.frame_shift
                    sure = [word for word in found[: _WINDOW_WORDS // 2] if word.end <= limit]
                    resume = min([limit, *(word.start for word in found[len(sure) :])])
                    timings += sure
                    held = held[
                        max(_UNSURE, int(np.searchsorted(held.frames, round(resume / front_end.frame_shift)))) :
                    ]
            rest = words[len(timings) :]
            last = self._window(held, rate, rest, finished=True) if rest else []
            if last is None:
                raise RecogError(f"{utterance.id}: would not align; check that the transcript is what was said")
        except RecogError as error:
            return Result(utterance.id, speaker=utterance.speaker, error=str(error))
        return Result(
            utterance.id,
            tuple(words),
            utterance.speaker,
            framer.samples / front_end.sample_rate,
            timings=(*timings, *last),
        )

    def _window(self, sound: Sound, rate: int, words: list[str], *, finished: bool) -> list[Word] | None:
        """All the words if the sound is `finished`, and otherwise as many as it holds."""
        if len(sound) < (STEPS * len(words) if finished else 1):
            return None
        model, estimator, compensator = self._at_bandwidth(filled_filters(self._model.front_end, sound.log_mel, rate))
        features, hmm = sound.features(model.front_end), model.hmm
        transcript = Transcript.of([self._variants[word] for word in words])
        if compensator is None:
            rows = transcript.align(features, hmm, hmm.mixtures, finished=finished)
        else:
            environment = estimator.first_estimate(features)
            rows = transcript.align(features, hmm, estimator.compensated(environment), finished=finished)
            if rows is not None:
                environment = estimator.refine(
                    environment, features, hmm.tree.states(state_contexts(transcript.triphones))[rows]
                )
                rows = transcript.align(features, hmm, compensator(environment), finished=finished)
        return None if rows is None else self._timings(words, transcript.triphones, rows // STEPS, sound.frames)

    def _timings(self, words: list[str], triphones: Ints, visited: Ints, frames: Ints) -> list[Word]:
        phones: list[list[Phone]] = []
        shift = self._model.front_end.frame_shift
        for first, end in pairwise([*np.flatnonzero(np.diff(visited, prepend=-1)), len(visited)]):
            phone, position = triphones[visited[first], [PHONE, POSITION]]
            if phone != SILENCE_PHONE:
                if position & FIRST:
                    phones.append([])
                times = round(float(frames[first] * shift), 3), round(float((frames[end - 1] + 1) * shift), 3)
                phones[-1].append(Phone(self._model.phones[phone], *times))
        return [
            Word(word, own[0].start, own[-1].end, phones=tuple(own)) for word, own in zip(words, phones, strict=False)
        ]

    def _at_bandwidth(self, filters: int) -> tuple[Model, NoiseEstimator, Compensator | None]:
        with self._lock:
            if filters not in self._by_bandwidth:
                model, scheme = narrowed(self._model, filters), self._scheme
                estimator = NoiseEstimator(
                    model.hmm, vts_for(model, scheme.defaults), model.classes.assign(COARSE_CLASSES)
                )
                self._by_bandwidth[filters] = (
                    model,
                    estimator,
                    scheme.build(model, scheme.defaults) if scheme.build else None,
                )
            return self._by_bandwidth[filters]
