"""Cutting long transcribed recordings into utterances that training can use."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from recog.acoustic.shipped import find_model
from recog.alignment.aligner import Aligner
from recog.alignment.script import read_scripts
from recog.compensation.choice import CompensationOptions
from recog.corpus.utterance import Utterance
from recog.language.lexicon.entries import Lexicon
from recog.output.results import Result, Word
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.support.errors import RecogError, counted, log
from recog.support.progress import tracked
from recog.support.workers import Workers

_LONG_WORDS = 150  # in a transcript, which is about a minute of speech
_LONGEST_UNCUT_WORDS = 600
_USUAL_SECONDS, _LONGEST_SECONDS = 8.0, 20.0
_PAUSE_SECONDS, _BREAK_SECONDS = 0.15, 1.5
_MARGIN_SECONDS = 0.2
_FEWEST_WORDS = 3


def cut_long_recordings(utterances: Sequence[Utterance], workers: Workers) -> list[Utterance]:
    """Each long one is aligned with the shipped model, and cut at pauses. Stretches that do not match are left out.

    That model guesses at the words of other languages, which can be enough to find the pauses between them.
    """
    long = [utterance for utterance in utterances if len(utterance.words) > _LONG_WORDS]
    if not long:
        return list(utterances)
    log.info("cutting %s at the pauses", counted(len(long), "long recording"))
    aligner, pieces = Aligner(AcousticsByBandwidth.prepare(find_model(None), CompensationOptions())), {}
    try:
        scripts = read_scripts([utterance.text or "" for utterance in long], aligner.acoustics.model, Lexicon({}))
        outcomes = list(
            tracked(
                workers.map(lambda pair: aligner.align(*pair), zip(long, scripts, strict=True)), "aligning", len(long)
            )
        )
    except RecogError as error:
        outcomes = [(Result(utterance.id, error=f"{utterance.id}: {error}"), []) for utterance in long]
    for utterance, (result, mismatches) in zip(long, outcomes, strict=True):
        if not result.error:
            pieces[utterance.id] = list(_pieces(utterance, result))
            for message in mismatches:
                log.warning("%s", message)
        elif len(utterance.words) > _LONGEST_UNCUT_WORDS:
            log.error("%s. It is too long to train on whole; cut it up, or give subtitles or a TextGrid", result.error)
            pieces[utterance.id] = []
    return [piece for utterance in utterances for piece in pieces.get(utterance.id, [utterance])]


def _pieces(utterance: Utterance, result: Result) -> Iterator[Utterance]:
    timings, text = result.timings, utterance.text or ""
    missing = [word.offsets[0] for word in result.missing]
    edges = [0.0, *((before.end + after.start) / 2 for before, after in pairwise(timings)), result.seconds]
    first = 0
    for last, (word, following) in enumerate(zip(timings, [*timings[1:], None], strict=True)):
        if following is None or _ends_piece(timings[first], word, following, missing):
            if last - first + 1 >= _FEWEST_WORDS:
                start, end = (
                    max(edges[first], timings[first].start - _MARGIN_SECONDS),
                    min(edges[last + 1], word.end + _MARGIN_SECONDS),
                )
                yield replace(
                    utterance,
                    id=f"{utterance.id}-{round(100 * start):07}",
                    text=text[_span(timings[first])[0] : _span(word)[1]],
                    speaker=utterance.speaker or utterance.id,
                    start=utterance.start + start,
                    end=utterance.start + end,
                )
            first = last + 1


def _ends_piece(first: Word, word: Word, following: Word, missing: Sequence[int]) -> bool:
    if following.offsets == word.offsets:  # the words of one number
        return False
    pause, seconds = following.start - word.end, word.end - first.start
    mismatch = pause >= _BREAK_SECONDS or any(_span(word)[1] <= offset < _span(following)[0] for offset in missing)
    return mismatch or seconds >= _LONGEST_SECONDS or (seconds >= _USUAL_SECONDS and pause >= _PAUSE_SECONDS)


def _span(word: Word) -> tuple[int, int]:
    assert word.offsets is not None
    return word.offsets
