"""Word error rates, and how far to trust them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from os import PathLike
from os.path import isdir
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

import numpy as np
from rapidfuzz.distance import Levenshtein

from recog.audio.files import AUDIO_SUFFIXES
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.transcripts import read_transcripts
from recog.corpus.utterance import spoken_words
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.files import PathName
from recog.support.text import fold

Outcome = Literal["correct", "substitution", "deletion", "insertion"]

_OUTCOMES: dict[str, Outcome] = {
    "equal": "correct",
    "replace": "substitution",
    "delete": "deletion",
    "insert": "insertion",
}
_CORPUS_SUFFIXES = (".scp", ".fileids", *AUDIO_SUFFIXES)
_BOOTSTRAP_BATCHES = 20
_BOOTSTRAP_BATCH_SIZE = 100
_PERMUTATIONS = 10_000


class HasIdAndText(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def text(self) -> str | None: ...


class WordPair(NamedTuple):
    """One column of an alignment, spelt as it was given. A missing word is None."""

    reference: str | None
    hypothesis: str | None
    outcome: Outcome


@dataclass(frozen=True)
class Counts:
    """`words` counts those of the reference."""

    words: int
    substitutions: int
    deletions: int
    insertions: int

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """In percent. Where nothing was said, errors are counted against one word."""
        return 100 * self.errors / max(self.words, 1)


@dataclass(frozen=True)
class UtteranceScore(Counts):
    id: str
    speaker: str | None
    pairs: tuple[WordPair, ...]


@dataclass(frozen=True)
class Score(Counts):
    utterances: tuple[UtteranceScore, ...] = field(repr=False)
    seed: int = field(default=0, repr=False)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `wer`, from a bootstrap over utterances."""
        # Utterances with the same counts are interchangeable, so it is enough to draw how many of each.
        kinds, sizes = np.unique([(u.errors, u.words) for u in self.utterances], axis=0, return_counts=True)
        random, total = _generator(self.seed), len(self.utterances)
        batches = [
            random.multinomial(total, sizes / total, _BOOTSTRAP_BATCH_SIZE) @ kinds for _ in range(_BOOTSTRAP_BATCHES)
        ]
        errors, words = np.concatenate(batches).T
        low, high = np.percentile(100 * errors / np.maximum(words, 1), [2.5, 97.5])
        return float(low), float(high)

    @cached_property
    def speakers(self) -> dict[str, "Score"]:
        """The score of each known speaker, in order of name."""
        groups = defaultdict(list)
        for utterance in self.utterances:
            if utterance.speaker is not None:
                groups[utterance.speaker].append(utterance)
        return {speaker: _add_up(groups[speaker], self.seed) for speaker in sorted(groups)}


def score(
    reference: CorpusSource | Mapping[str, str],
    hypotheses: PathName | Mapping[str, str] | Iterable[HasIdAndText],
    *,
    equate: Iterable[str] = (),
    seed: int = 0,
) -> Score:
    """Align each hypothesis with its transcript, ignoring case. No audio is read.

    `reference` is a corpus, a file of transcripts or a mapping from id to text. Each item of `equate`,
    such as "O=OH", names words that count as one. An utterance with no hypothesis is all deletions.
    """
    numbers = _number_equated_words([equate] if isinstance(equate, str) else equate)
    texts, speakers = _read_reference(reference)
    heard = _read_hypotheses(hypotheses)
    said = {name: spoken_words(text) for name, text in sorted(texts.items()) if text is not None}
    if not any(said.values()):
        raise RecogError(
            f"{_place(reference)}the reference has no transcripts; "
            "give a transcribed corpus, or a file of 'id WORDS' lines"
        )
    if said.keys().isdisjoint(heard):
        found = f"the hypotheses have {name_some(heard, 3)}" if heard else "there are no hypotheses"
        raise RecogError(
            f"{_place(hypotheses)}no id matches: the reference has {name_some(said, 3)}, but {found}; "
            "score the corpus that was decoded"
        )
    _warn(said.keys() - heard.keys(), "with no hypothesis, counted as deletions")
    _warn(heard.keys() - texts.keys(), "in the hypotheses but not in the reference, ignored")
    _warn(texts.keys() - said.keys(), "left out for want of a transcript")
    aligned = [_align(name, speakers.get(name), said[name], heard.get(name, []), numbers) for name in said]
    return _add_up(aligned, seed)


def paired_test(a: Score, b: Score, seed: int = 0) -> float:
    """The two-sided p-value that two systems are equally good on the same utterances.

    It is how often the gap in errors is at least as wide when each utterance's two results are swapped
    at random. The smallest value that it can give is about 0.0001.
    """
    if [(u.id, u.words) for u in a.utterances] != [(u.id, u.words) for u in b.utterances]:
        raise RecogError("the two scores are of different utterances; score both against one reference")
    gaps = Counter(abs(x.errors - y.errors) for x, y in zip(a.utterances, b.utterances, strict=True))
    random = _generator(seed)
    totals = np.zeros(_PERMUTATIONS, np.int64)
    for gap, count in sorted(gaps.items()):
        totals += gap * (2 * random.binomial(count, 0.5, _PERMUTATIONS) - count)
    as_wide = int(np.count_nonzero(np.abs(totals) >= abs(a.errors - b.errors)))
    return (as_wide + 1) / (_PERMUTATIONS + 1)


def commonest_errors(score: Score, limit: int = 10) -> list[tuple[WordPair, int]]:
    """Errors and their counts, commonest first. Each is spelt as it was first seen."""
    spellings: dict[tuple[str, str], WordPair] = {}
    counts: Counter[WordPair] = Counter()
    for utterance in score.utterances:
        for pair in utterance.pairs:
            if pair.outcome != "correct":
                key = fold(pair.reference or ""), fold(pair.hypothesis or "")
                counts[spellings.setdefault(key, pair)] += 1
    return counts.most_common(limit)


def _read_reference(
    reference: CorpusSource | Mapping[str, str],
) -> tuple[Mapping[str, str | None], Mapping[str, str | None]]:
    """The text and the speaker of each id."""
    if isinstance(reference, Mapping):
        return reference, {}
    if isinstance(reference, str | PathLike) and not _names_corpus(reference):
        return read_transcripts(reference), {}
    corpus = read_corpus(reference)
    return {u.id: u.text for u in corpus}, {u.id: u.speaker for u in corpus}


def _names_corpus(path: PathName) -> bool:
    return isdir(path) or Path(path).suffix.lower() in _CORPUS_SUFFIXES


def _read_hypotheses(
    hypotheses: PathName | Mapping[str, str] | Iterable[HasIdAndText],
) -> dict[str, list[str]]:
    if isinstance(hypotheses, str | PathLike):
        hypotheses = read_transcripts(hypotheses)
    rows = hypotheses.items() if isinstance(hypotheses, Mapping) else ((h.id, h.text) for h in hypotheses)
    heard = {}
    for name, text in rows:
        if name in heard:
            raise RecogError(f"two hypotheses have the id {name}; give one for each utterance")
        heard[name] = spoken_words(text or "")
    return heard


def _place(source: object) -> str:
    return f"{source}: " if isinstance(source, str | PathLike) else ""


def _warn(names: set[str], fate: str) -> None:
    if names:
        log.warning("%s %s: %s", counted(len(names), "utterance"), fate, name_some(sorted(names)))


def _number_equated_words(equate: Iterable[str]) -> dict[str, int]:
    """Give words that count as one the same number. A=B and B=C make A and C one too."""
    numbers: dict[str, int] = {}
    for position, item in enumerate(equate):
        parts = item.split("=")
        if len(parts) < 2 or any(len(part.split()) != 1 for part in parts):
            raise RecogError(f"cannot equate {item!r}; join two or more single words with '=', as in O=OH")
        keys = [fold(part.strip()) for part in parts]
        joined = {numbers[key] for key in keys if key in numbers}
        keys += [key for key, number in numbers.items() if number in joined]
        # Negative, to stay clear of the numbers that `_align` gives to other words.
        numbers.update(dict.fromkeys(keys, -1 - position))
    return numbers


def _align(
    name: str, speaker: str | None, said: list[str], heard: list[str], equated: Mapping[str, int]
) -> UtteranceScore:
    others: dict[str, int] = {}

    def numbered(words: list[str]) -> list[int]:
        return [equated.get(key) or others.setdefault(key, len(others)) for key in map(fold, words)]

    pairs = tuple(
        WordPair(reference, hypothesis, _OUTCOMES[run.tag])
        for run in Levenshtein.opcodes(numbered(said), numbered(heard))
        for reference, hypothesis in zip_longest(
            said[run.src_start : run.src_end], heard[run.dest_start : run.dest_end]
        )
    )
    tally = Counter(pair.outcome for pair in pairs)
    return UtteranceScore(len(said), tally["substitution"], tally["deletion"], tally["insertion"], name, speaker, pairs)


def _add_up(utterances: list[UtteranceScore], seed: int) -> Score:
    return Score(
        words=sum(u.words for u in utterances),
        substitutions=sum(u.substitutions for u in utterances),
        deletions=sum(u.deletions for u in utterances),
        insertions=sum(u.insertions for u in utterances),
        utterances=tuple(utterances),
        seed=seed,
    )


def _generator(seed: int) -> np.random.Generator:
    # numpy refuses negative seeds.
    return np.random.default_rng(seed % 2**64)
