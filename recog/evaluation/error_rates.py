"""Word and character error rates, and how far to trust them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from recog.evaluation.comparison import Comparer, Unit, WordPair
from recog.evaluation.pairing import Hypotheses, Reference, TextPair, pair_texts
from recog.language.lexicon.alphabet import Alphabet, AlphabetSource, is_spellable
from recog.language.lexicon.english import why_not_english
from recog.language.text.languages import UNDETERMINED, checked_language, written_words
from recog.language.text.normalise import is_plain, words_of
from recog.support.errors import RecogError, log
from recog.support.lazy import cached_property
from recog.support.text import fold

# Thai, Lao, Tibetan, Burmese, Khmer, kana and Chinese characters.
_UNSPACED = re.compile("[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")
_BOOTSTRAP_BATCHES = 20
_BOOTSTRAP_BATCH_SIZE = 100
_SAMPLED_TEXTS = 1000  # from which the language is guessed
_LEAST_COVERAGE = 0.5  # of their words by the English dictionary
_PERMUTATIONS = 10_000


@dataclass(frozen=True)
class Counts:
    """Errors of each kind. `words` is the length of the reference."""

    words: int
    substitutions: int
    deletions: int
    insertions: int

    @property
    def errors(self) -> int:
        """The number of errors of all three kinds."""
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """The word error rate, in percent. Where nothing was said, errors are counted against one word."""
        return 100 * self.errors / max(self.words, 1)


@dataclass(frozen=True)
class UtteranceScore(Counts):
    """The errors in one utterance, and the alignment that they come from."""

    id: str
    speaker: str | None
    pairs: tuple[WordPair, ...]


@dataclass(frozen=True)
class Score(Counts):
    """The totals over `utterances`. Where `unit` is "character", `words` and `wer` are of characters."""

    utterances: tuple[UtteranceScore, ...] = field(repr=False)
    seed: int = field(default=0, repr=False)
    unit: Unit = field(default="word", repr=False)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `wer`, from a bootstrap over utterances."""
        # Utterances with the same counts are interchangeable, so it is enough to draw how many of each.
        counts = [(utterance.errors, utterance.words) for utterance in self.utterances]
        kinds, sizes = np.unique(counts, axis=0, return_counts=True)
        random = _generator(self.seed)
        total = len(self.utterances)
        batches = [
            random.multinomial(total, sizes / total, _BOOTSTRAP_BATCH_SIZE) @ kinds for _ in range(_BOOTSTRAP_BATCHES)
        ]
        errors, words = np.concatenate(batches).T
        error_rates = 100 * errors / np.maximum(words, 1)
        low, high = np.percentile(error_rates, [2.5, 97.5])
        return float(low), float(high)

    @cached_property
    def speakers(self) -> dict[str, "Score"]:
        """The score of each known speaker, in order of name."""
        groups = defaultdict(list)
        for utterance in self.utterances:
            if utterance.speaker is not None:
                groups[utterance.speaker].append(utterance)
        return {speaker: _add_up(groups[speaker], self.seed, self.unit) for speaker in sorted(groups)}


def score(
    reference: Reference,
    hypotheses: Hypotheses,
    *,
    equate: Iterable[str] = (),
    seed: int = 0,
    exact: bool = False,
    characters: bool = False,
    ids: bool | None = None,
    language: str | None = None,
    alphabet: AlphabetSource | None = None,
) -> Score:
    """Align each hypothesis with its transcript and count the errors. No audio is read.

    Case, punctuation and notes such as [noise] are ignored, and a number matches any way of saying it.

    Parameters
    ----------
    reference
        A corpus, a file of transcripts (text, trn, JSON lines or STM), or a mapping from id to text.
    hypotheses
        Results, a file (text, trn, JSON lines or CTM), or a mapping. A missing one is all deletions.
    equate
        Words that count as one, such as "O=OH".
    seed
        Seeds the bootstrap interval.
    exact
        Compare what stands between spaces, ignoring only case.
    characters
        Count characters, without spaces, instead of words.
    ids
        Whether lines of plain text start with an id, or pair up in order. By default the files show which.
    language
        The language of the texts, such as "de", for their numbers and capitals. By default they are English,
        unless the reference is plainly not.
    alphabet
        The language's letters, as a file or a list. Any marks among them stay in their words.
    """
    unit: Unit = "character" if characters else "word"
    equations = [equate] if isinstance(equate, str) else equate
    letters = Alphabet() if alphabet is None else Alphabet.read(alphabet)
    texts = pair_texts(reference, hypotheses, ids)
    comparer = Comparer(equations, exact, unit, checked_language(language) or _other_language(texts), letters)
    alignments = comparer.align_all((text.reference, text.hypothesis) for text in texts)
    utterances = [_score_utterance(text, pairs) for text, pairs in zip(texts, alignments, strict=True)]
    result = _add_up(utterances, seed, unit)
    if not result.words:
        raise RecogError("the reference has no transcripts, only marks and notes; give one that has words")
    if not characters and _mostly_unspaced(texts):
        log.warning("the reference is in a script without spaces between words; score it with --characters")
    return result


def _other_language(texts: Sequence[TextPair]) -> str | None:
    """Return UNDETERMINED, and say so, if the texts are plainly not English and have marks in their words to lose."""
    sample = [text.reference for text in texts[:_SAMPLED_TEXTS]]
    if all(map(is_plain, sample)):
        return None
    words = written_words(sample)
    marked = [word for word in words if is_spellable(word) and words_of(f"{word}.") != [word]]
    reason = marked and why_not_english(words, least_coverage=_LEAST_COVERAGE)
    if not reason:
        return None
    log.warning(
        "the reference is not taken for English, as %s, so words such as %s stay as written; give --language",
        reason,
        marked[0],
    )
    return UNDETERMINED


def paired_test(a: Score, b: Score, seed: int = 0) -> float:
    """Return the two-sided p-value that two systems are equally good on the same utterances.

    It is how often the gap in errors is at least as wide when each utterance's two results are swapped
    at random. The smallest value that it can give is about 0.0001.
    """
    a_ids = [utterance.id for utterance in a.utterances]
    b_ids = [utterance.id for utterance in b.utterances]
    if a.unit != b.unit or a_ids != b_ids:
        raise RecogError("the two scores are of different utterances; score both against one reference")
    gaps = Counter(abs(x.errors - y.errors) for x, y in zip(a.utterances, b.utterances, strict=True))
    random = _generator(seed)
    totals = np.zeros(_PERMUTATIONS, np.int64)
    for gap, count in sorted(gaps.items()):
        in_favour = random.binomial(count, 0.5, _PERMUTATIONS)
        totals += gap * (2 * in_favour - count)
    observed_gap = abs(a.errors - b.errors)
    as_wide = int(np.count_nonzero(np.abs(totals) >= observed_gap))
    return (as_wide + 1) / (_PERMUTATIONS + 1)


class PairedTest(NamedTuple):
    """Two systems by name, how many more errors the second makes, and the p-value that they are equally good."""

    first: str
    second: str
    extra_errors: int
    p_value: float


def each_pair_tested(scores: Mapping[str, Score]) -> list[PairedTest]:
    """Return the paired test of each two systems, in the order in which they are listed."""
    tests = []
    for (first_name, first), (second_name, second) in combinations(scores.items(), 2):
        p_value = paired_test(first, second, first.seed)
        tests.append(PairedTest(first_name, second_name, second.errors - first.errors, p_value))
    return tests


def commonest_errors(score: Score, limit: int = 10) -> list[tuple[WordPair, int]]:
    """Return errors and their counts, commonest first. Each is spelt as it was first seen."""
    spellings: dict[tuple[str, str], WordPair] = {}
    counts: Counter[WordPair] = Counter()
    for utterance in score.utterances:
        for pair in utterance.pairs:
            if pair.outcome != "correct":
                key = fold(pair.reference or ""), fold(pair.hypothesis or "")
                first_seen = spellings.setdefault(key, pair)
                counts[first_seen] += 1
    return counts.most_common(limit)


def _mostly_unspaced(texts: list[TextPair]) -> bool:
    """Return whether most of the transcripts are in a script with no spaces between words."""
    unspaced = [text for text in texts if _UNSPACED.search(text.reference)]
    return 2 * len(unspaced) > len(texts)


def _score_utterance(text: TextPair, pairs: tuple[WordPair, ...]) -> UtteranceScore:
    """Count the errors in one utterance's alignment."""
    tally = Counter(pair.outcome for pair in pairs)
    return UtteranceScore(
        words=len(pairs) - tally["insertion"],
        substitutions=tally["substitution"],
        deletions=tally["deletion"],
        insertions=tally["insertion"],
        id=text.id,
        speaker=text.speaker,
        pairs=pairs,
    )


def _add_up(utterances: list[UtteranceScore], seed: int, unit: Unit) -> Score:
    """Return the total score of these utterances."""
    return Score(
        words=sum(utterance.words for utterance in utterances),
        substitutions=sum(utterance.substitutions for utterance in utterances),
        deletions=sum(utterance.deletions for utterance in utterances),
        insertions=sum(utterance.insertions for utterance in utterances),
        utterances=tuple(utterances),
        seed=seed,
        unit=unit,
    )


def _generator(seed: int) -> np.random.Generator:
    # numpy refuses negative seeds.
    return np.random.default_rng(seed % 2**64)
