"""Cutting long transcribed recordings into utterances that training can use."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from recog.acoustic.shipped import find_model
from recog.alignment.corpus import Aligner
from recog.alignment.options import AlignmentOptions
from recog.alignment.script import read_scripts
from recog.compensation.choice import CompensationOptions
from recog.corpus.utterance import Utterance
from recog.language.lexicon.entries import Lexicon
from recog.output.results import Result, Word
from recog.support.errors import RecogError, counted, log
from recog.support.workers import Workers

_LONG_WORDS = 150  # in a transcript, which is about a minute of speech
_LONGEST_UNCUT_WORDS = 600
_USUAL_SECONDS = 8.0  # of a piece, after which a pause ends it
_LONGEST_SECONDS = 20.0
_PAUSE_SECONDS = 0.15
_BREAK_SECONDS = 1.5  # may hold speech that the text lacks, so no piece spans it
_MARGIN_SECONDS = 0.2
_FEWEST_WORDS = 3


def cut_long_recordings(utterances: Sequence[Utterance], workers: Workers) -> list[Utterance]:
    """Return the utterances, with each long one cut at its pauses. Stretches that do not match are left out.

    The shipped model aligns them. It guesses at the words of other languages, which can be enough to find the pauses.
    """
    long_ones = [utterance for utterance in utterances if len(utterance.words) > _LONG_WORDS]
    if not long_ones:
        return list(utterances)
    log.info("cutting %s at the pauses", counted(len(long_ones), "long recording"))
    pieces = {}
    for utterance, (result, mismatches) in zip(long_ones, _align_all(long_ones, workers), strict=True):
        if not result.error:
            pieces[utterance.id] = list(_pieces(utterance, result))
            for message in mismatches:
                log.warning("%s", message)
        elif len(utterance.words) > _LONGEST_UNCUT_WORDS:
            log.error("%s. It is too long to train on whole; cut it up, or give subtitles or a TextGrid", result.error)
            pieces[utterance.id] = []
    return [piece for utterance in utterances for piece in pieces.get(utterance.id, [utterance])]


def _align_all(utterances: Sequence[Utterance], workers: Workers) -> list[tuple[Result, list[str]]]:
    model = find_model(None)
    aligner = Aligner.prepare(model, CompensationOptions(), AlignmentOptions())
    try:
        scripts = read_scripts([utterance.text or "" for utterance in utterances], model, Lexicon({}))
    except RecogError as error:
        return [(Result(utterance.id, error=f"{utterance.id}: {error}"), []) for utterance in utterances]
    outcomes = aligner.align(dict(zip(utterances, scripts, strict=True)), workers.count)
    return [(each.result, [f"{each.result.id}: {message}" for message in each.messages]) for each in outcomes]


def _pieces(utterance: Utterance, result: Result) -> Iterator[Utterance]:
    """Yield the pieces of an aligned recording, each with its part of the text."""
    words = result.timings
    missing_offsets = [word.offsets[0] for word in result.missing]
    gap_middles = [(before.end + after.start) / 2 for before, after in pairwise(words)]
    limits = [0.0, *gap_middles, result.seconds]
    first = 0
    for last, word in enumerate(words):
        if last + 1 < len(words) and not _ends_piece(words[first], word, words[last + 1], missing_offsets):
            continue
        if last - first + 1 >= _FEWEST_WORDS:
            start = max(limits[first], words[first].start - _MARGIN_SECONDS)
            end = min(limits[last + 1], word.end + _MARGIN_SECONDS)
            yield replace(
                utterance,
                id=f"{utterance.id}-{round(100 * start):07}",
                text=(utterance.text or "")[_offsets(words[first])[0] : _offsets(word)[1]],
                speaker=utterance.speaker or utterance.id,
                start=utterance.start + start,
                end=utterance.start + end,
            )
        first = last + 1


def _ends_piece(first: Word, word: Word, following: Word, missing_offsets: Sequence[int]) -> bool:
    """Return whether the piece that began with `first` should end between `word` and `following`."""
    if following.offsets == word.offsets:  # they are words of one number
        return False
    pause = following.start - word.end
    seconds = word.end - first.start
    skips_text = any(_offsets(word)[1] <= offset < _offsets(following)[0] for offset in missing_offsets)
    if skips_text or pause >= _BREAK_SECONDS:
        return True
    return seconds >= _LONGEST_SECONDS or (seconds >= _USUAL_SECONDS and pause >= _PAUSE_SECONDS)


def _offsets(word: Word) -> tuple[int, int]:
    assert word.offsets is not None
    return word.offsets
