"""Cutting long transcribed recordings into utterances that training can use, in any language."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.alignment.corpus import Aligner
from recog.alignment.options import AlignmentOptions
from recog.alignment.outcome import Outcome
from recog.alignment.script import read_scripts
from recog.compensation.choice import CompensationOptions
from recog.corpus.utterance import Utterance
from recog.graphs.pronouncing import english_in_use
from recog.language.lexicon.entries import Lexicon
from recog.language.text.normalise import tokenise
from recog.output.results import Result, Word
from recog.support.errors import RecogError, counted, holding_problems, log
from recog.support.workers import Workers
from recog.training.chapters import paired_pieces, piece_of
from recog.training.writing import Writing

QuickTrainer = Callable[[list[Utterance]], Model]
"""Trains a small model on some utterances, not all of which need match their texts."""

_LONG_WORDS = 150  # in a transcript, which is about a minute of speech
_LONGEST_UNCUT_WORDS = 600
_USUAL_SECONDS = 4.0  # of a piece, after which a pause ends it
_LONGEST_SECONDS = 20.0
_PAUSE_SECONDS = 0.25
_BREAK_SECONDS = 1.5  # may hold speech that the text lacks, so no piece spans it
_MARGIN_SECONDS = 0.25
_FEWEST_WORDS = 3
_MOST_ROUNDS = 4  # of training a quick model and aligning with it
_SETTLED_GAIN = 0.03  # in the share of the words that are kept, from one round to the next
_NEARLY_ALL = 0.97  # of the words
_MOST_QUICK_PIECES = 400


def is_long(utterance: Utterance) -> bool:
    """Return whether an utterance's text is so long that it should be cut before it is trained on."""
    return len(utterance.words) > _LONG_WORDS


def cut_long_recordings(
    utterances: Sequence[Utterance], writing: Writing, workers: Workers, train_quickly: QuickTrainer
) -> list[Utterance]:
    """Return the utterances, with each long one cut at its pauses. Stretches that do not match are left out.

    The shipped model aligns English. For any other language, a model is grown from the recordings themselves.
    """
    if not any(map(is_long, utterances)):
        return list(utterances)
    if writing.is_english and not writing.alphabet.letters and english_in_use(shipped := find_model(None)):
        return cut_with(shipped, Lexicon({}), utterances, workers)
    return _kept(utterances, _bootstrapped(utterances, writing, workers, train_quickly))


def cut_with(model: Model, extra: Lexicon, utterances: Sequence[Utterance], workers: Workers) -> list[Utterance]:
    """Return the utterances, with each long one cut where this model finds its pauses."""
    long_ones = list(filter(is_long, utterances))
    return _kept(utterances, _aligned(long_ones, model, extra, workers)) if long_ones else list(utterances)


def _bootstrapped(
    utterances: Sequence[Utterance], writing: Writing, workers: Workers, train_quickly: QuickTrainer
) -> dict[Utterance, Outcome]:
    """Train on a rough pairing of pauses with punctuation, align with that model, and go on while that helps."""
    long_ones = list(filter(is_long, utterances))
    short_ones = [utterance for utterance in utterances if utterance.words and not is_long(utterance)]

    def paired(utterance: Utterance) -> list[Utterance]:
        try:
            return paired_pieces(utterance, tokenise(utterance.text or "", language=writing.language))
        except RecogError:  # which the alignment will report
            return []

    pieces = list(chain.from_iterable(workers.map(paired, long_ones)))
    if not pieces + short_ones:
        raise RecogError(
            "the long recordings' pauses do not fit their texts' punctuation; "
            "end each sentence with a full stop or a new line, or add some short recordings with their texts"
        )
    word_count = sum(len(utterance.words) for utterance in long_ones)
    share = 0.0
    for round_number in range(1, _MOST_ROUNDS + 1):
        speech = short_ones + pieces
        with holding_problems():  # the real training will give the same warnings
            model = train_quickly(speech[:: -(-len(speech) // _MOST_QUICK_PIECES)])
            outcomes = _aligned(long_ones, model, Lexicon({}), workers)
        pieces = [piece for utterance, outcome in outcomes.items() for piece in _pieces(utterance, outcome.result)]
        earlier_share = share
        share = sum(len(piece.words) for piece in pieces) / word_count
        log.info("round %d of finding the words in the long recordings: %.0f%% are placed", round_number, 100 * share)
        if not pieces or share < earlier_share + _SETTLED_GAIN or (round_number > 1 and share > _NEARLY_ALL):
            break
    return outcomes


def _aligned(
    utterances: Sequence[Utterance], model: Model, extra: Lexicon, workers: Workers
) -> dict[Utterance, Outcome]:
    aligner = Aligner.prepare(model, CompensationOptions(), AlignmentOptions(refines=False), network=True)
    scripts = read_scripts([utterance.text or "" for utterance in utterances], model, extra)
    return dict(zip(utterances, aligner.align(dict(zip(utterances, scripts, strict=True)), workers.count), strict=True))


def _kept(utterances: Sequence[Utterance], outcomes: dict[Utterance, Outcome]) -> list[Utterance]:
    """Return the utterances with the pieces of those that were aligned, and say what became of those."""
    pieces: dict[Utterance, list[Utterance]] = {}
    seconds = 0.0
    for utterance, outcome in outcomes.items():
        result = outcome.result
        seconds += result.seconds
        if not result.error:
            pieces[utterance] = list(_pieces(utterance, result))
            for message in outcome.messages:
                log.warning("%s: %s", utterance.id, message)
        elif len(utterance.words) > _LONGEST_UNCUT_WORDS:
            cause = result.error.partition("; check it")[0]
            log.error("%s; check its text, cut it up, or give subtitles or a TextGrid", cause)
            pieces[utterance] = []
    cut = list(chain.from_iterable(pieces.values()))
    log.info(
        "cut %s into %s, which hold %.0f%% of their words and %.1f of their %.1f minutes",
        counted(len(pieces), "long recording"),
        counted(len(cut), "piece"),
        100 * sum(len(piece.words) for piece in cut) / max(sum(len(utterance.words) for utterance in pieces), 1),
        sum((piece.end or 0) - piece.start for piece in cut) / 60,
        seconds / 60,
    )
    kept = [piece for utterance in utterances for piece in pieces.get(utterance, [utterance])]
    if not kept:
        raise RecogError("none of the long recordings could be aligned with its text; see the errors above")
    return kept


def _pieces(utterance: Utterance, result: Result) -> Iterator[Utterance]:
    """Yield the pieces of an aligned recording, each with its part of the text."""
    words = result.timings
    missing_offsets = [word.offsets[0] for word in result.missing]
    gap_middles = [(before.end + after.start) / 2 for before, after in pairwise(words)]
    limits = [0.0, *gap_middles, result.seconds]
    first = 0
    for last, word in enumerate(words):
        if last + 1 < len(words) and not _ends_piece(words[first], word, words[last + 1], result, missing_offsets):
            continue
        if last - first + 1 >= _FEWEST_WORDS:
            start = max(limits[first], words[first].start - _MARGIN_SECONDS)
            end = min(limits[last + 1], word.end + _MARGIN_SECONDS)
            yield piece_of(utterance, start, end, (utterance.text or "")[_offsets(words[first])[0] : _offsets(word)[1]])
        first = last + 1


def _ends_piece(first: Word, word: Word, following: Word, result: Result, missing_offsets: Sequence[int]) -> bool:
    """Return whether the piece that began with `first` should end between `word` and `following`."""
    if following.offsets == word.offsets:  # they are words of one number
        return False
    pause = following.start - word.end
    seconds = word.end - first.start
    skips_text = any(_offsets(word)[1] <= offset < _offsets(following)[0] for offset in missing_offsets)
    skips_speech = any(word.start < start < following.start for start, _ in result.unwritten)
    if skips_text or skips_speech or pause >= _BREAK_SECONDS:
        return True
    return seconds >= _LONGEST_SECONDS or (seconds >= _USUAL_SECONDS and pause >= _PAUSE_SECONDS)


def _offsets(word: Word) -> tuple[int, int]:
    assert word.offsets is not None
    return word.offsets
