"""Matching the transcripts to pronunciations, which settles the model's phones."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from recog.acoustic.model import Spelling
from recog.acoustic.topology import GARBAGE
from recog.corpus.utterance import Utterance
from recog.graphs.lexicon_fst import Variant, variants_of
from recog.graphs.pronouncing import has_english_phones
from recog.language.lexicon.automatic import automatic_lexicon
from recog.language.lexicon.english import english_lexicon, guess_pronunciations
from recog.language.lexicon.entries import SILENCE, Lexicon
from recog.language.text.normalise import Listed, Reading, nothing_listed, tokenise
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.text import fold


@dataclass(frozen=True)
class Vocabulary:
    phones: tuple[str, ...]
    readings: Mapping[str, list[tuple[Reading, ...]]]  # of each token of each utterance
    variants: Mapping[str, list[Variant]]  # of every word of those readings
    counts: Mapping[str, int]  # of the words that have pronunciations, by the likeliest readings
    lexicon: Lexicon  # for the model to keep: the part that these phones can say
    spelling: Spelling

    @classmethod
    def match(cls, utterances: Sequence[Utterance], given: Lexicon | None) -> "Vocabulary":
        texts = {utterance.id: utterance.text or "" for utterance in utterances}
        spelling: Spelling
        lexicon, spelling = (
            (given, "lexicon") if given else automatic_lexicon(_every_word(texts.values(), nothing_listed))
        )

        def listed(word: str) -> bool:  # with letters as phones, a number must not be read in English
            return bool(lexicon.lookup(word)) or (spelling == "letters" and word[:1].isdigit())

        tokens = {name: tokenise(text, listed) for name, text in texts.items()}
        found = {word: lexicon.lookup(word) for word in sorted(_every_word(texts.values(), listed))}
        guesses = _guesses([word for word in found if not found[word]], lexicon)
        if not any(found.values()):
            raise RecogError("no word of the transcripts is in the lexicon; check that the two belong together")
        found = {word: ways or guesses.lookup(word) for word, ways in found.items()}

        # A token with no reading that can be said is one stretch of garbage.
        readings = {
            name: [
                tuple(reading for reading in token.readings if all(map(found.get, reading)))
                or ((texts[name][token.start : token.end],),)
                for token in own
            ]
            for name, own in tokens.items()
        }
        counts = Counter(word for own in readings.values() for token in own for word in token[0])
        used = sorted({word for own in readings.values() for token in own for reading in token for word in reading})
        missing = [word for word in used if not found.get(word)]
        _warn("the lexicon lacks %s, whose pronunciation was guessed", [w for w in used if guesses.lookup(w)], counts)
        _warn("the lexicon lacks %s, trained as garbage", missing, counts)
        heard = {phone for word in used for way in found.get(word, ()) for phone in way.phones} - {SILENCE}
        phones = (SILENCE, *sorted(heard - {GARBAGE}), *([GARBAGE] if missing or GARBAGE in heard else []))
        numbers = {phone: number for number, phone in enumerate(phones)}
        variants = {word: variants_of(found.get(word, ()), numbers) or [((len(phones) - 1,), 0.0)] for word in used}
        spoken = Counter[str]()
        for word in sorted(counts.keys() - set(missing)):
            spoken[fold(word)] += counts[word]
        return cls(phones, readings, variants, spoken, _restrict(lexicon, set(phones)), spelling)


def _every_word(texts: Iterable[str], listed: Listed) -> Counter[str]:
    """Of every reading."""
    return Counter(word for text in texts for token in tokenise(text, listed) for way in token.readings for word in way)


def _guesses(missing: list[str], lexicon: Lexicon) -> Lexicon:
    """From the extra `english`, if it is installed, for the words that it can say with the lexicon's phones."""
    phones = set(lexicon.phones)
    with suppress(RecogError):
        if missing and has_english_phones(phones):
            entries = guess_pronunciations(missing).entries | english_lexicon(missing).entries
            return Lexicon({word: ways for word, ways in entries.items() if phones.issuperset(ways[0].phones)})
    return Lexicon({})


def _warn(message: str, words: list[str], counts: Counter[str]) -> None:
    if words := sorted(filter(counts.get, words), key=lambda word: -counts[word]):
        tokens = sum(counts[word] for word in words)
        share = f"{counted(len(words), 'word')} ({tokens:,} of {counts.total():,} in the transcripts)"
        log.warning("%s: %s", message % share, name_some(words, 50))


def _restrict(lexicon: Lexicon, heard: set[str]) -> Lexicon:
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
