"""A first pairing of a long recording with its text, made with no model: its pauses against its punctuation.

Speech takes about as long as its text has letters, a full stop nearly always has a pause, and a long pause nearly
always has some punctuation. The pairing that fits all that best is found as Gale and Church pair the sentences of two
texts, in "A program for aligning sentences in bilingual corpora".
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from recog.corpus.utterance import Utterance
from recog.frontend.loader import SegmentLoader
from recog.frontend.mfcc import FrontEnd
from recog.language.text.normalise import Token
from recog.support.arrays import Floats, Ints, offsets_of

_SHORTEST_PAUSE = 15  # frames
_LONG_PAUSE = 40  # at which a pause is as likely to end a sentence as not
_QUIET_SHARE = 0.3  # of the way from the level of the noise to that of the speech
_LEVEL_FRAMES = 3000  # over which those levels are measured
_MARGIN = 25  # frames of a pause that a piece keeps
_MOST_PAUSES = 8  # and likewise marks, that one piece may span
_PACE_DEVIATION = 0.1  # of a piece's log duration, besides that of its few letters
_LETTER_DEVIATION = 0.7
_FULL_STOP = re.compile(r"[.!?…。！？।؟።]|\n\s*\n")
_MARK = re.compile(r"[\n,;:–—，、،]")
# The log odds of a pause at the end of a sentence, and at any other mark.
_STOP_BONUS = 3.0
_MARK_BONUS = 0.0
_WORST_MISFIT = 2.0  # in deviations, of a piece that is kept


@dataclass(frozen=True)
class _Pauses:
    """The pauses of a recording, with one at each end. `spoken` counts the frames of speech before each."""

    starts: Ints
    ends: Ints
    spoken: Ints


def paired_pieces(utterance: Utterance, tokens: Sequence[Token]) -> list[Utterance]:
    """Return the pieces of a long recording whose lengths fit their texts well. Some will be wrong all the same."""
    front_end = FrontEnd()
    pauses = _find_pauses(utterance, front_end)
    text = utterance.text or ""
    between = [text[one.end : two.start] for one, two in pairwise(tokens)]
    marked = [gap for gap, signs in enumerate(between, 1) if _FULL_STOP.search(signs) or _MARK.search(signs)]
    gaps = np.array([0, *marked, len(tokens)])
    mark_bonuses = [0, *(_STOP_BONUS if _FULL_STOP.search(between[gap - 1]) else _MARK_BONUS for gap in marked), 0]
    letters = offsets_of([sum(len(word) + 1 for word in token.readings[0]) for token in tokens])[gaps]
    if not (pauses.spoken[-1] and letters[-1]):
        return []

    expected = letters * (pauses.spoken[-1] / letters[-1])
    frames_per_letter = pauses.spoken[-1] / letters[-1]
    pause_bonuses = 2 * np.log(np.clip(pauses.ends - pauses.starts, 1, 3 * _LONG_PAUSE) / _LONG_PAUSE)
    pairs = _best_pairs(pauses.spoken, pause_bonuses, expected, np.array(mark_bonuses), frames_per_letter)
    pieces = []
    for (pause, gap), (next_pause, next_gap) in pairwise(pairs):
        spoken = pauses.spoken[next_pause] - pauses.spoken[pause]
        misfit, _ = _misfits(np.array(spoken), np.array(expected[next_gap] - expected[gap]), frames_per_letter)
        if abs(misfit) <= _WORST_MISFIT and gaps[gap] < gaps[next_gap]:
            first = max(pauses.ends[pause] - _MARGIN, pauses.starts[pause])
            end = min(pauses.starts[next_pause] + _MARGIN, pauses.ends[next_pause])
            words = text[tokens[gaps[gap]].start : tokens[gaps[next_gap] - 1].end]
            pieces.append(piece_of(utterance, first * front_end.frame_shift, end * front_end.frame_shift, words))
    return pieces


def piece_of(utterance: Utterance, start: float, end: float, text: str) -> Utterance:
    """Return the part of a long recording between two times, with its own text and id."""
    return replace(
        utterance,
        id=f"{utterance.id}-{round(100 * start):07}",
        text=text,
        speaker=utterance.speaker or utterance.id,
        start=utterance.start + float(start),
        end=utterance.start + float(end),
        turns=(),
    )


def _find_pauses(utterance: Utterance, front_end: FrontEnd) -> _Pauses:
    with utterance.open() as audio:
        loader = SegmentLoader(front_end, audio.rate)
        blocks = [(block.frames, block.log_mel.mean(axis=1)) for block in loader.read(audio)]
    frames, levels = map(np.concatenate, zip(*blocks, strict=True))
    is_loud = np.zeros(loader.next_frame)
    for part in np.array_split(np.arange(len(frames)), max(1, len(frames) // _LEVEL_FRAMES)) if len(frames) else ():
        noise, speech = np.quantile(levels[part], [0.05, 0.9])
        is_loud[frames[part]] = levels[part] > noise + _QUIET_SHARE * (speech - noise)
    # A click does not end a pause.
    loud = np.flatnonzero(np.convolve(np.pad(is_loud, 3), np.ones(7), "valid") >= 5) if len(frames) else frames
    starts = np.append(0, loud + 1)
    ends = np.append(loud, loader.next_frame)
    is_pause = ends - starts >= _SHORTEST_PAUSE
    is_pause[[0, -1]] = True
    starts, ends = starts[is_pause], ends[is_pause]
    return _Pauses(starts, ends, offsets_of(starts[1:] - ends[:-1]))


def _misfits(spoken: Floats, expected: Floats, frames_per_letter: float) -> tuple[Floats, Floats]:
    """Return by how many deviations some log durations differ from those that are expected, and those deviations."""
    expected = np.maximum(expected, frames_per_letter)
    deviations = np.sqrt(_PACE_DEVIATION**2 + _LETTER_DEVIATION**2 * frames_per_letter / expected)
    return np.log(np.maximum(spoken, 1) / expected) / deviations, deviations


def _best_pairs(
    spoken: Ints, pause_bonuses: Floats, expected: Floats, mark_bonuses: Floats, frames_per_letter: float
) -> list[tuple[int, int]]:
    """Return the pauses and the marks that go together, from the start of both to the end, or none if none can.

    `spoken` and `expected` are the frames of speech before each pause and each mark.
    """
    spans = np.arange(1, _MOST_PAUSES + 1)
    earlier_marks = np.arange(len(expected))[:, None] - spans
    lengths = expected[:, None] - expected[earlier_marks]
    scores = np.full((len(spoken), len(expected)), -np.inf, np.float32)
    steps = np.zeros(scores.shape, np.uint8)
    scores[0, 0] = 0
    for pause in range(1, len(spoken)):
        earlier = pause - spans[:pause]
        misfits, deviations = _misfits((spoken[pause] - spoken[earlier])[:, None, None], lengths, frames_per_letter)
        # The tails are heavy, as a heading or a slip can spoil any one piece.
        fits = -2.5 * np.log1p(misfits**2 / 4) - np.log(2.5 * deviations)
        ways = np.where(earlier_marks >= 0, scores[earlier][:, earlier_marks] + fits, -np.inf)
        by_mark = ways.transpose(1, 0, 2).reshape(len(expected), -1)
        steps[pause] = by_mark.argmax(axis=1)
        scores[pause] = by_mark.max(axis=1) + pause_bonuses[pause] + mark_bonuses

    pause = len(spoken) - 1
    mark = len(expected) - 1
    if not np.isfinite(scores[pause, mark]):
        return []
    pairs = [(pause, mark)]
    while pause:
        pauses_back, marks_back = divmod(int(steps[pause, mark]), _MOST_PAUSES)
        pause -= 1 + pauses_back
        mark -= 1 + marks_back
        pairs.append((pause, mark))
    return pairs[::-1]
