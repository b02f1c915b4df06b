"""From the placed words of an utterance's turns to its result, and to what the user should hear of."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from recog.acoustic.model import Model
from recog.alignment.confidence import confidences
from recog.alignment.labels import PhoneLabels
from recog.alignment.mismatches import Mismatches, runs_of
from recog.alignment.options import AlignmentOptions
from recog.alignment.passages import Passage
from recog.alignment.placing import PlacedWord, Placer, Placing
from recog.corpus.utterance import Utterance
from recog.output.results import Missing, Phone, Result, Word
from recog.support.errors import counted, name_some


@dataclass(frozen=True)
class Outcome:
    """The result of one utterance, with a message for each mismatch in the order of time."""

    result: Result
    messages: Sequence[str] = ()

    @classmethod
    def failed(cls, utterance: Utterance, error: str) -> "Outcome":
        """Return the outcome of an utterance that could not be aligned."""
        return cls(Result(utterance.id, speaker=utterance.speaker, error=error))


def outcome_of(
    whole: Passage, placings: Mapping[Passage, Sequence[Placing]], placer: Placer, labels: PhoneLabels
) -> Outcome:
    """Return the outcome of a whole utterance, given the placings of the passages of each of its turns."""
    utterance = whole.audio
    script = whole.script
    options = placer.options
    turns = []
    for turn, parts in placings.items():
        if errors := [part.error for part in parts if part.error]:
            return Outcome.failed(utterance, errors[0])
        words = [word for part in parts for word in part.words]
        turns.append(
            Mismatches(turn, words, np.concatenate([part.unwritten for part in parts]), options.reported_frames)
        )
    if problem := _why_wrong(whole, turns, options):
        return Outcome.failed(utterance, f"{utterance.id}: would not align, as {problem}")

    timings = tuple(word for turn in turns for word in _words(turn, whole, placer, labels))
    spans = [(script.tokens[number].start, script.tokens[number].end) for turn in turns for number in turn.unspoken]
    result = Result(
        utterance.id,
        tuple(word.text for word in timings),
        utterance.speaker,
        whole.seconds,
        timings=timings,
        missing=tuple(Missing(script.text[start:end], (start, end)) for start, end in spans),
        unwritten=tuple(sorted(span for turn in turns for span in turn.unwritten)),
    )
    messages = [message for _, message in sorted(timed for turn in turns for timed in turn.messages())]
    if script.unsayable:
        unsayable = name_some(sorted(set(script.unsayable)))
        messages.insert(0, f"left out {unsayable}, for want of a pronunciation; give one with --lexicon")
    return Outcome(result, messages)


def _why_wrong(whole: Passage, turns: Sequence[Mismatches], options: AlignmentOptions) -> str | None:
    """Return the cause and the remedy if the transcript cannot be this recording's, or else None."""
    heard = sorted({word.spoken.token for turn in turns for word in turn.spoken})
    unspoken = sum(len(turn.unspoken) for turn in turns)
    if options.is_forced:
        # Only a lack of frames can keep a word out. In an interview, that may be so of just one turn.
        if unspoken > (len(heard) if len(turns) > 1 else 0):
            words = counted(len(whole.tokens), "word")
            return f"{whole.seconds:.1f} s of audio are too short for {words}; check that the two belong together"
    elif unspoken > len(heard) and max(map(len, runs_of(heard)), default=0) < options.convincing_tokens:
        return "the transcript is not what was said; check it, or give --force"
    return None


def _words(mismatches: Mismatches, whole: Passage, placer: Placer, labels: PhoneLabels) -> Iterator[Word]:
    """Yield the words of one turn."""
    turn = mismatches.turn
    speaker = turn.audio.speaker if turn.audio.speaker != whole.audio.speaker else None
    channel = turn.audio.channel if turn.audio.channel != whole.audio.channel else None
    values = confidences(mismatches.spoken, mismatches.unwritten_frames, len(turn.tokens), placer.options)
    for word, confidence in zip(mismatches.spoken, values, strict=True):
        token = turn.script.tokens[word.spoken.token]
        text = token.readings[word.spoken.reading][word.spoken.word]
        phones = _phones(word, text, placer.acoustics.model, labels)
        yield Word(
            text, phones[0].start, phones[-1].end, confidence, phones, (token.start, token.end), speaker, channel
        )


def _phones(word: PlacedWord, text: str, model: Model, labels: PhoneLabels) -> tuple[Phone, ...]:
    times = word.times.round(3).tolist()
    if model.word_states:  # whose phones are made up
        return (Phone(text, times[0], times[-1]),)
    names = labels.of(text, tuple(model.phones[phone] for phone in word.spoken.phones))
    return tuple(Phone(name, start, end) for name, (start, end) in zip(names, pairwise(times), strict=True))
