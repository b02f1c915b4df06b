"""Pronunciations for a corpus that comes with no lexicon: English phones, its letters, or eSpeak NG's phones."""

from collections.abc import Mapping

from recog.language.lexicon.alphabet import Alphabet
from recog.language.lexicon.english import english_lexicon, guess_pronunciations
from recog.language.lexicon.entries import Lexicon
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.text import fold

# Ethiopic has about 350 syllables. Chinese has thousands of characters, most too rare to train.
_MOST_LETTERS = 400


def english_for_corpus(word_counts: Mapping[str, int]) -> Lexicon:
    """Return CMUdict's pronunciations of the words, and guesses at the rest."""
    listed = english_lexicon(word_counts).entries
    guessed = guess_pronunciations(set(map(fold, word_counts)) - listed.keys()).entries
    log.info("no lexicon was given, so the phones are English, with %s guessed", counted(len(guessed), "word"))
    return Lexicon(dict(sorted((listed | guessed).items())))


def alphabet_for_corpus(word_counts: Mapping[str, int], given: Alphabet) -> Alphabet:
    """Return the letters that will be phones: those that are given, or else the words' own. Say what they are."""
    whole = given if given.letters else Alphabet.of(word_counts)
    counts, passed_over = whole.counts(word_counts)
    if not counts:
        raise RecogError("no word of the transcripts is made of letters; give a lexicon")
    if len(counts) > _MOST_LETTERS:
        raise RecogError(
            f"the transcripts have {len(counts):,} different characters, too many for phones; give a lexicon"
        )
    log.info("the alphabet: %s", described(counts))
    alphabet = whole.without_rare(word_counts)
    if rare := [letter for letter in sorted(counts) if letter not in alphabet.letters]:
        shared = [f"{letter} as {' '.join(alphabet.spell(letter))}" for letter in rare]
        log.info("these are too rare for phones of their own: %s", name_some(shared, 50))
    for message in passed_over_messages(passed_over):
        log.warning("%s", message)
    return alphabet


def described(letter_counts: Mapping[str, int]) -> str:
    """Return the letters in order, each with its count."""
    return ", ".join(f"{letter} {letter_counts[letter]}" for letter in sorted(letter_counts))


def passed_over_messages(passed_over: Mapping[str, list[str]]) -> list[str]:
    """Return a warning for each character that words have and the alphabet lacks, given those words."""
    messages = []
    for character, words in sorted(passed_over.items()):
        effect = "cannot be spelled" if character.isalpha() else "is said without it"
        messages.append(
            f"{character!r} is not in the alphabet, so a word that has it {effect}, as with {name_some(words, 3)}; "
            "if it is a sound, list it with --alphabet"
        )
    return messages
