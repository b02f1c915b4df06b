"""What decoding and alignment give. Times are in seconds from the start of the utterance."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from recog.language.grammar.meaning import Value
from recog.language.grammar.slots import slots_of
from recog.support.errors import RecogError


@dataclass(frozen=True)
class Phone:
    """One phone of an aligned word."""

    text: str
    start: float
    end: float


@dataclass(frozen=True)
class Word:
    """A word with its times. `confidence` is the probability that it was said there.

    Alignment also gives `phones`, and the `offsets` in the transcript of the characters that the word came from.
    In an interview it gives the `speaker`, and the `channel`, from 0, if they have one of their own.
    """

    text: str
    start: float
    end: float
    confidence: float | None = None
    phones: tuple[Phone, ...] = ()
    offsets: tuple[int, int] | None = None
    speaker: str | None = None
    channel: int | None = None


@dataclass(frozen=True)
class Missing:
    """A word of a transcript that was not spoken, and the offsets of its characters there."""

    text: str
    offsets: tuple[int, int]


@dataclass(frozen=True)
class Alternative:
    """One of the n best hypotheses. Its `cost` over the likeliest is in the units of the beam, and the first has 0."""

    text: str
    cost: float


@dataclass(frozen=True)
class Link:
    """A word between two nodes of a lattice; None is no word.

    Both scores are unscaled natural logarithms. `acoustic` may omit terms that every path shares.
    """

    source: int
    target: int
    word: str | None
    acoustic: float
    language: float


@dataclass(frozen=True)
class WordLattice:
    """The likely sequences of words. A path scores acoustic + lm_weight × language.

    Each node has its time, and they are in topological order, from the start to the one end.
    """

    times: tuple[float, ...]
    links: tuple[Link, ...]
    lm_weight: float


@dataclass(frozen=True)
class Sentence:
    """One command that a grammar accepted, from the `start` of its first word to the `end` of its last.

    `confidence` is the probability that these words were said, and no others. `intent` is the name of the public rule
    that matched, and `tags` are those of its parts. `values` has every value of each slot, with numbers as numbers:
    {name} takes what was said for its part, and {name=value} that value. `timings` is filled if times were asked for.
    """

    words: tuple[str, ...]
    start: float
    end: float
    confidence: float
    tags: tuple[str, ...] = ()
    timings: tuple[Word, ...] = ()
    intent: str | None = None
    values: Mapping[str, tuple[Value, ...]] = field(default_factory=dict, hash=False)

    @property
    def slots(self) -> dict[str, str]:
        """The name and value of each tag of the form {name=value}."""
        return slots_of(self.tags)

    @property
    def text(self) -> str:
        """The words, with spaces between them."""
        return " ".join(self.words)


@dataclass(frozen=True)
class Result:
    """The words of one utterance. In a batch, one that could not be read has an `error` and no words.

    `timings` is filled if times were asked for, and likewise `alternatives` and `lattice`. With a
    grammar, `tags` are those of the rules that matched, and speech outside it is `rejected`;
    `confidence` is the probability that the best sentence was said, and a rejected one is `nearest`. A recording may
    hold several commands, and `sentences` gives each one. Alignment lists the transcript's unspoken words in `missing`,
    and the start and end of any speech that it lacks in `unwritten`.
    """

    id: str
    words: tuple[str, ...] = ()
    speaker: str | None = None
    seconds: float = 0.0
    error: str | None = None
    timings: tuple[Word, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    lattice: WordLattice | None = field(default=None, repr=False)
    tags: tuple[str, ...] = ()
    rejected: bool = False
    confidence: float | None = None
    missing: tuple[Missing, ...] = ()
    sentences: tuple[Sentence, ...] = ()
    nearest: Sentence | None = None
    unwritten: tuple[tuple[float, float], ...] = ()

    @property
    def intent(self) -> str | None:
        """The name of the grammar's public rule that the first sentence matched."""
        return self.sentences[0].intent if self.sentences else None

    @property
    def values(self) -> Mapping[str, tuple[Value, ...]]:
        """Every value of each slot of the first sentence, with numbers as numbers."""
        return self.sentences[0].values if self.sentences else {}

    @property
    def slots(self) -> dict[str, str]:
        """The name and value of each tag of the form {name=value}. Of several sentences, only the first one counts."""
        return self.sentences[0].slots if self.sentences else slots_of(self.tags)

    @property
    def text(self) -> str:
        """The words, with spaces between them."""
        return " ".join(self.words)


def is_filler(word: str) -> bool:
    """Return whether a word stands for a noise: <NOISE>, [LAUGHTER], ++BREATH++ or !SIL."""
    in_brackets = word[0] + word[-1] in ("<>", "[]")
    in_pluses = word.startswith("++") and word.endswith("++")
    return in_brackets or in_pluses or word.upper() == "!SIL"


def timed_words(result: Result) -> tuple[Word, ...]:
    """Return a result's timed words. Words without times would vanish unnoticed, so they are refused."""
    if result.words and not result.timings:
        raise RecogError(f"utterance {result.id}: its words have no times; ask for times when decoding")
    return result.timings


def milliseconds(seconds: float) -> int:
    """Return a time in whole milliseconds."""
    return round(1000 * float(seconds))
