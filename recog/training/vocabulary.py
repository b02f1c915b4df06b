"""Matching the transcripts to pronunciations, which settles the model's phones."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

from recog.acoustic.model import Spelling
from recog.acoustic.topology import GARBAGE
from recog.acoustic.whole_words import phones_per_word, word_phones
from recog.corpus.utterance import Utterance
from recog.graphs.lexicon_fst import Variant, variants_of
from recog.language.lexicon.alphabet import Alphabet
from recog.language.lexicon.automatic import alphabet_for_corpus, english_for_corpus
from recog.language.lexicon.english import english_lexicon, english_version, guess_pronunciations
from recog.language.lexicon.entries import SILENCE, Lexicon, Pronunciation
from recog.language.lexicon.espeak import espeak_lexicon
from recog.language.lexicon.phones import has_english_phones
from recog.language.lexicon.rules import SpellingRules
from recog.language.text.normalise import Reading, Token, tokenise, words_of
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.text import fold
from recog.training.writing import Writing

Pronunciations = Mapping[str, Sequence[Pronunciation]]

_MOST_MADE_UP_PHONES = 2000  # the tying tree's size grows with their square
_FEWEST_EXAMPLES = 5  # of a whole word, below which a warning names it


@dataclass(frozen=True)
class Vocabulary:
    """The words of a training corpus, the ways to say them, and the phones that those need."""

    phones: tuple[str, ...]
    readings: Mapping[str, list[tuple[Reading, ...]]]  # of each token of each utterance
    variants: Mapping[str, list[Variant]]  # of every word of those readings
    counts: Mapping[str, int]  # of the words that have pronunciations, by the likeliest readings
    lexicon: Lexicon  # for the model to keep: the part that these phones can say
    spelling: Spelling
    alphabet: Alphabet
    rules: SpellingRules | None
    guessed: Sequence[str]  # the words that the lexicon lacks, which have guesses
    missing: Sequence[str]  # and those that do not

    @classmethod
    def match(cls, utterances: Sequence[Utterance], writing: Writing) -> "Vocabulary":
        """Find the pronunciations of the transcripts' words, in any lexicon or else automatically."""
        texts = {utterance.id: utterance.text or "" for utterance in utterances}
        tokenised = _tokenised(texts, writing, writing.lexicon or Lexicon({}))
        lexicon, spelling, alphabet = _lexicon_for(_every_word(tokenised.values()), writing)
        if spelling == "english":  # whose words, such as x-ray, stay as they are written
            tokenised = _tokenised(texts, writing, lexicon)

        in_lexicon = {word: lexicon.lookup(word) for word in sorted(_every_word(tokenised.values()))}
        if not any(in_lexicon.values()):
            raise RecogError("no word of the transcripts is in the lexicon; check that the two belong together")
        guess, rules = _guesser(lexicon) if spelling == "lexicon" else (_no_guesses, None)
        guesses = guess([word for word, ways in in_lexicon.items() if not ways])
        pronunciations = {word: ways or guesses.lookup(word) for word, ways in in_lexicon.items()}

        readings = {name: _readings(texts[name], tokens, pronunciations) for name, tokens in tokenised.items()}
        tokens = list(chain.from_iterable(readings.values()))
        counts = Counter(word for token in tokens for word in token[0])
        used = sorted({word for reading in chain.from_iterable(tokens) for word in reading})
        guessed = [word for word in used if guesses.lookup(word)]
        missing = [word for word in used if not pronunciations.get(word)]
        _warn("the lexicon lacks %s, whose pronunciation was guessed", guessed, counts)
        _warn("the lexicon lacks %s, trained as garbage", missing, counts)

        phones = _phones_of(used, pronunciations)
        numbers = {phone: number for number, phone in enumerate(phones)}
        garbage: Variant = ((len(phones) - 1,), 0.0)
        variants = {word: variants_of(pronunciations.get(word, ()), numbers) or [garbage] for word in used}
        spoken = Counter[str]()
        for word in sorted(counts.keys() - set(missing)):
            spoken[fold(word)] += counts[word]
        lexicon = _restrict(lexicon, set(phones))
        rules = rules and rules.for_phones(phones)
        return cls(phones, readings, variants, spoken, lexicon, spelling, alphabet, rules, guessed, missing)


def whole_word_lexicon(utterances: Sequence[Utterance], states: int, language: str | None = None) -> Lexicon:
    """Return a lexicon that gives each word of the transcripts phones of its own, for so many states.

    A number in digits is one word, as it is written.
    """
    counts = Counter[str]()
    for utterance in utterances:
        counts.update(map(fold, words_of(utterance.text or "", str.isalnum, language=language)))
    counts = Counter(dict(sorted(counts.items())))
    most_words = _MOST_MADE_UP_PHONES // phones_per_word(states)
    if not counts:
        raise RecogError("the transcripts have no words; check them")
    if len(counts) > most_words:
        raise RecogError(
            f"the transcripts have {len(counts):,} different words, and with {states} states each the limit is "
            f"{most_words}; leave out --word-states to train phones"
        )
    rare = [word for word, count in counts.items() if count < _FEWEST_EXAMPLES]
    _warn(f"there are under {_FEWEST_EXAMPLES} examples of %s, too few to train a whole word well", rare, counts)
    return Lexicon({word: (Pronunciation(word_phones(word, states), 1.0),) for word in counts})


def _tokenised(texts: Mapping[str, str], writing: Writing, lexicon: Lexicon) -> dict[str, list[Token]]:
    def listed(word: str) -> bool:
        return bool(lexicon.lookup(word)) or writing.alphabet.has_marked(word)

    return {name: tokenise(text, listed, language=writing.language) for name, text in texts.items()}


def _lexicon_for(word_counts: Mapping[str, int], writing: Writing) -> tuple[Lexicon, Spelling, Alphabet]:
    """Return the lexicon to train with, the model's `spelling`, and its alphabet."""
    given = writing.lexicon
    if writing.espeak:
        assert writing.language is not None
        return espeak_lexicon(word_counts, writing.language), "espeak", writing.alphabet
    if given and not _adds_to_letters(given, word_counts, writing.alphabet):
        return given, "lexicon", writing.alphabet
    if not given and writing.is_english and not writing.alphabet.letters:
        try:
            return english_for_corpus(word_counts), "english", writing.alphabet
        except RecogError as error:
            log.warning("%s", error)
    log.info("%s, so the phones are the letters", "the lexicon is of letters" if given else "no lexicon was given")
    alphabet = alphabet_for_corpus(word_counts, writing.alphabet)
    entries = alphabet.lexicon(word_counts).entries | (given.entries if given else {})
    return Lexicon(dict(sorted(entries.items()))), "letters", alphabet


def _adds_to_letters(lexicon: Lexicon, word_counts: Mapping[str, int], alphabet: Alphabet) -> bool:
    """Return whether a lexicon only respells a few words, such as numbers, in the letters of the others."""
    letters = alphabet.letters or Alphabet.of(word_counts).letters
    listed_count = sum(bool(lexicon.lookup(word)) for word in word_counts)
    return set(lexicon.phones) <= set(letters) and 2 * listed_count < len(word_counts)


def _guesser(lexicon: Lexicon) -> tuple[Callable[[list[str]], Lexicon], SpellingRules | None]:
    """Return what guesses the words that a lexicon lacks, and the rules for the model to keep, if it needs any."""
    phones = set(lexicon.phones)

    def guess_english(words: list[str]) -> Lexicon:
        entries = guess_pronunciations(words).entries | english_lexicon(words).entries if words else {}
        return Lexicon({word: ways for word, ways in entries.items() if phones.issuperset(ways[0].phones)})

    with suppress(RecogError):
        if has_english_phones(phones) and english_version():
            return guess_english, None
    rules = SpellingRules.learn(lexicon)
    return (rules.guess if rules else _no_guesses), rules


def _no_guesses(words: list[str]) -> Lexicon:
    return Lexicon({})


def _readings(text: str, tokens: Sequence[Token], pronunciations: Pronunciations) -> list[tuple[Reading, ...]]:
    """Return for each token of a text the readings that can be said. One with none is one stretch of garbage."""
    readings = []
    for token in tokens:
        sayable = tuple(reading for reading in token.readings if all(map(pronunciations.get, reading)))
        as_written = (text[token.start : token.end],)
        readings.append(sayable or (as_written,))
    return readings


def _phones_of(words: Sequence[str], pronunciations: Pronunciations) -> tuple[str, ...]:
    """Return the phones that these words need: silence first, and last the garbage phone, if any word needs it."""
    heard = {GARBAGE for word in words if not pronunciations.get(word)}
    for word in words:
        for way in pronunciations.get(word, ()):
            heard.update(way.phones)
    ordinary = sorted(heard - {SILENCE, GARBAGE})
    return (SILENCE, *ordinary, GARBAGE) if GARBAGE in heard else (SILENCE, *ordinary)


def _every_word(texts: Iterable[Sequence[Token]]) -> Counter[str]:
    """Count the words of every reading of every token of the texts."""
    return Counter(word for tokens in texts for token in tokens for reading in token.readings for word in reading)


def _warn(message: str, words: list[str], counts: Counter[str]) -> None:
    """Warn of those of the words that have a count, the commonest first."""
    words = sorted(filter(counts.get, words), key=lambda word: -counts[word])
    if words:
        tokens = sum(counts[word] for word in words)
        share = f"{counted(len(words), 'word')} ({tokens:,} of {counts.total():,} in the transcripts)"
        log.warning("%s: %s", message % share, name_some(words, 50))


def _restrict(lexicon: Lexicon, heard: set[str]) -> Lexicon:
    """Return the lexicon without the pronunciations that use a phone which was never heard."""
    unheard = sorted(set(lexicon.phones) - heard)
    if not unheard:
        return lexicon
    log.warning(
        "no transcript uses %s, so the model leaves out the pronunciations that do: %s",
        counted(len(unheard), "phone"),
        name_some(unheard),
    )
    entries = {
        word: tuple(way for way in ways if heard.issuperset(way.phones)) for word, ways in lexicon.entries.items()
    }
    return Lexicon({word: ways for word, ways in entries.items() if ways})
