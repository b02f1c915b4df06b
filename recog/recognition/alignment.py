"""Forced alignment: when each word and phone of a known transcript was said."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.topology import FIRST, GARBAGE, PHONE, POSITION, SILENCE_PHONE, STATES_PER_PHONE
from recog.compensation.choice import CompensationOptions
from recog.compensation.custom import CustomScheme
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.graphs.lexicon_fst import Variant, variants_of
from recog.graphs.pronouncing import extra_lexicon, lexicon_for
from recog.language.text.sentences import read_sentences
from recog.output.results import Phone, Result, Word
from recog.recognition.pieces import Framer, Spectrogram
from recog.recognition.shipped import find_model
from recog.search.aligned import AlignedSpeech
from recog.search.transcript import Transcript
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.speaker.state import SpeakerState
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
    compensate: str | CustomScheme = "vts",
    stereo: tuple[CorpusSource, CorpusSource] | None = None,
    known_stereo: PathName | None = None,
    jobs: int | None = None,
) -> Iterator[Result]:
    """Yield each utterance's `timings`, with their phones, in order of id. One that fails has an `error`.

    Transcripts may have punctuation and any case. `lexicon` adds pronunciations to the model's.
    """
    options = CompensationOptions.of(compensate, stereo=stereo, known_stereo=known_stereo)
    aligner, utterances = _Aligner(AcousticsByBandwidth.prepare(find_model(model), options)), read_corpus(corpus)
    transcripts = aligner.pronounce(utterances, lexicon)
    with start_workers(jobs) as workers:
        for result in workers.map(lambda pair: aligner.align(*pair), zip(utterances, transcripts, strict=True)):
            if result.error:
                log.error("%s", result.error)
            yield result


class _Aligner:
    def __init__(self, bandwidths: AcousticsByBandwidth) -> None:
        self._model, self._bandwidths = bandwidths.model, bandwidths
        self._variants: dict[str, list[Variant]] = {}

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
            framer, held, rate = Framer(front_end), Spectrogram.empty(front_end), utterance.native_rate()
            for spectrogram in map(framer.feed, utterance.blocks(front_end.sample_rate)):
                stop_if_abandoned()
                held += spectrogram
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

    def _window(self, spectrogram: Spectrogram, rate: int, words: list[str], *, finished: bool) -> list[Word] | None:
        """All the words if the spectrogram is `finished`, and otherwise as many as it holds."""
        if len(spectrogram) < (STATES_PER_PHONE * len(words) if finished else 1):
            return None
        acoustics = self._bandwidths.for_audio(spectrogram.log_mel, rate)
        features, hmm = spectrogram.features(acoustics.front_end), acoustics.hmm
        transcript, speaker = (
            Transcript.of([self._variants[word] for word in words]),
            SpeakerState(acoustics).start([features]),
        )
        rows = transcript.align(features, hmm, speaker.first_pass_scorer, finished=finished)
        if rows is not None and speaker.reestimates_noise:
            speaker = speaker.reestimate_noise(AlignedSpeech.of_states(features, transcript.states_of(rows, hmm)))
            rows = transcript.align(features, hmm, speaker.scorer, finished=finished)
        return (
            None
            if rows is None
            else self._timings(words, transcript.triphones, rows // STATES_PER_PHONE, spectrogram.frames)
        )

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
