"""What can be said of a corpus before any training: how it was read, and what is wrong with its audio and its texts."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from recog.corpus.shifts import find_shift
from recog.corpus.utterance import Utterance
from recog.language.lexicon.alphabet import Alphabet
from recog.language.lexicon.automatic import described
from recog.language.text.languages import written_words
from recog.support.cache import digest
from recog.support.errors import RecogError, counted, holding_problems, name_some, only_problems
from recog.support.progress import tracked
from recog.support.workers import Workers
from recog.training.vocabulary import Vocabulary
from recog.training.writing import Writing

_HEARD_SECONDS = 20.0  # of each utterance; the rest is not read
_SILENT_DEVIATION = 1e-4  # of full scale
_CLIPPED_SHARE = 0.001  # of the samples, that lie at the peak
_FASTEST_PACE = 2.5  # times the corpus's median, in letters a second
_SLOWEST_PACE = 0.2
_SPARE_SECONDS = 2.0  # of silence, that any recording may have
_MOST_LETTERS_A_SECOND = 40.0

_PROBLEMS = {
    "unreadable": "Audio that cannot be read",
    "silent": "Silent audio",
    "clipped": "Clipped audio",
    "duplicate": "Audio that an earlier utterance has too",
    "no_text": "No transcript",
    "empty_text": "An empty transcript",
    "long_text": "A text too long for its audio",
    "short_text": "A text too short for its audio",
    "unknown_words": "Words with no pronunciation",
    "guessed_words": "Words whose pronunciation is guessed",
}


@dataclass(frozen=True)
class Survey:
    """The facts of a corpus, and what is wrong with it.

    Attributes:
        problems: The utterances or the words that have each kind of problem.
        warnings: What else training would warn of.
        failure: Why training would fail, if it would.
    """

    layouts: Sequence[str]
    utterances: int
    speakers: int
    hours: float
    sample_rates: Mapping[int, int]
    language: str
    language_is_guess: bool
    spelling: str | None
    alphabet: Mapping[str, int]
    problems: Mapping[str, Sequence[str]]
    warnings: Sequence[str]
    failure: str | None

    def __str__(self) -> str:
        rates = ", ".join(f"{rate} Hz ({count:,})" for rate, count in sorted(self.sample_rates.items()))
        lines = [
            f"Read as: {'; '.join(self.layouts)}",
            f"Speech: {counted(self.utterances, 'utterance')}, {counted(self.speakers, 'named speaker')}, "
            f"{self.hours:.2f} hours",
            f"Sample rates: {rates}",
            f"Language: {self.language}" + " (guessed; --language gives it)" * self.language_is_guess,
            f"Pronunciations: {self.spelling}",
            f"Alphabet: {described(self.alphabet)}",
        ]
        lines += [f"{_PROBLEMS[kind]} ({len(names):,}): {name_some(names)}" for kind, names in self.problems.items()]
        lines += [f"Warning: {message}" for message in self.warnings]
        lines.append(f"Training would fail: {self.failure}" if self.failure else "Training can start.")
        return "\n".join(lines)


@dataclass(frozen=True)
class _Sound:
    """What the start of an utterance's audio shows."""

    seconds: float
    rate: int
    digest: str
    is_silent: bool
    is_clipped: bool


def survey(utterances: Sequence[Utterance], layouts: Sequence[str], writing: Writing, workers: Workers) -> Survey:
    """Read the texts and the start of each recording, and train nothing."""
    heard = dict(zip(utterances, tracked(workers.map(_listen, utterances), "checking", len(utterances)), strict=True))
    sounds = {utterance: sound for utterance, sound in heard.items() if isinstance(sound, _Sound)}
    problems = defaultdict(list)
    problems["unreadable"] = [error for error in heard.values() if isinstance(error, str)]
    for kind, utterance in (*_audio_problems(sounds), *_text_problems(utterances, sounds)):
        problems[kind].append(utterance.id)

    transcribed = [utterance for utterance in utterances if utterance.text is not None]
    texts = [utterance.text or "" for utterance in transcribed]
    vocabulary = None
    failure = _why_unusable(transcribed, sounds, problems["long_text"])
    with only_problems(), holding_problems() as held:
        settled = writing.settled(texts)
        try:
            vocabulary = Vocabulary.match(transcribed, settled)
            problems["unknown_words"] = list(vocabulary.missing)
            problems["guessed_words"] = list(vocabulary.guessed)
        except RecogError as error:
            failure = failure or str(error)
    warnings = [problem.message for problem in held if not problem.message.startswith("the lexicon lacks")]
    if shift := find_shift({utterance: sound.seconds for utterance, sound in sounds.items()}):
        warnings.append(str(shift))
        if 2 * len(shift.rows) > len(sounds):
            failure = failure or "most texts do not match their speech"

    words = written_words(texts)
    alphabet = vocabulary.alphabet if vocabulary and vocabulary.alphabet.letters else Alphabet.of(words)
    return Survey(
        layouts=layouts,
        utterances=len(utterances),
        speakers=len({utterance.speaker for utterance in utterances} - {None}),
        hours=round(sum(sound.seconds for sound in sounds.values()) / 3600, 4),
        sample_rates=dict(Counter(sound.rate for sound in sounds.values())),
        language=settled.language or "",
        language_is_guess=writing.language is None,
        spelling=vocabulary.spelling if vocabulary else None,
        alphabet=dict(sorted(alphabet.counts(words)[0].items())),
        problems={kind: problems[kind] for kind in _PROBLEMS if problems[kind]},
        warnings=warnings,
        failure=failure,
    )


def _listen(utterance: Utterance) -> _Sound | str:
    """Return what an utterance's audio is like, or else why it cannot be read."""
    try:
        seconds = utterance.duration()
        start = utterance if seconds <= _HEARD_SECONDS else replace(utterance, end=utterance.start + _HEARD_SECONDS)
        samples, rate = start.load_native()
    except RecogError as error:
        return str(error)
    is_silent = not len(samples) or samples.std() < _SILENT_DEVIATION
    sizes = np.abs(samples)
    is_clipped = not is_silent and np.mean(sizes >= 0.999 * sizes.max()) > _CLIPPED_SHARE
    return _Sound(seconds, rate, digest(samples.tobytes(), str(seconds)), bool(is_silent), bool(is_clipped))


def _audio_problems(sounds: Mapping[Utterance, _Sound]) -> Iterator[tuple[str, Utterance]]:
    seen = set()
    for utterance, sound in sounds.items():
        if sound.is_silent:
            yield "silent", utterance
        elif sound.digest in seen:
            yield "duplicate", utterance
        if sound.is_clipped:
            yield "clipped", utterance
        seen.add(sound.digest)


def _text_problems(
    utterances: Sequence[Utterance], sounds: Mapping[Utterance, _Sound]
) -> Iterator[tuple[str, Utterance]]:
    letters = {utterance: sum(map(len, utterance.words)) for utterance in utterances}
    paces = [letters[each] / sound.seconds for each, sound in sounds.items() if letters[each] and sound.seconds]
    usual = median(paces) if paces else 0.0
    for utterance in utterances:
        if not letters[utterance]:
            yield "no_text" if utterance.text is None else "empty_text", utterance
        elif sound := sounds.get(utterance):
            if letters[utterance] > sound.seconds * min(max(_FASTEST_PACE * usual, 20), _MOST_LETTERS_A_SECOND):
                yield "long_text", utterance
            elif letters[utterance] < (sound.seconds - _SPARE_SECONDS) * _SLOWEST_PACE * usual:
                yield "short_text", utterance


def _why_unusable(
    transcribed: Sequence[Utterance], sounds: Mapping[Utterance, _Sound], too_long: Sequence[str]
) -> str | None:
    if not transcribed:
        return "the corpus has no transcripts"
    audible = {utterance.id for utterance in transcribed if utterance in sounds and not sounds[utterance].is_silent}
    if not audible:
        return "no transcribed recording can be read and holds sound"
    return None if audible - set(too_long) else "every text is too long for its audio"
