"""Pronunciations for training on a corpus that comes with no lexicon."""

from collections.abc import Mapping
from typing import Literal

from recog.language.lexicon.english import english_lexicon, guess_pronunciations, why_not_english
from recog.language.lexicon.entries import Lexicon
from recog.language.lexicon.letters import letter_lexicon
from recog.support.errors import RecogError, counted, log
from recog.support.text import fold

# Ethiopic has about 350 syllables. Chinese has thousands of characters, most too rare to train.
_MOST_LETTERS = 400


def automatic_lexicon(word_counts: Mapping[str, int]) -> tuple[Lexicon, Literal["english", "letters"]]:
    """Return pronunciations of the transcripts' words, and the model's `spelling`. Log which kind was chosen.

    English gets ARPAbet phones from the extra `english`, and any other text gets its letters.
    """
    reason = why_not_english(word_counts)
    if reason is None:
        listed = english_lexicon(word_counts).entries
        guessed = guess_pronunciations(set(map(fold, word_counts)) - listed.keys()).entries
        log.info("no lexicon was given, so the words are taken as English, with %s guessed", f"{len(guessed):,}")
        return Lexicon(dict(sorted((listed | guessed).items()))), "english"
    lexicon = letter_lexicon(word_counts)
    if not lexicon.entries:
        raise RecogError("no word of the transcripts is made of letters; give a lexicon")
    if len(lexicon.phones) > _MOST_LETTERS:
        raise RecogError(
            f"the transcripts have {len(lexicon.phones):,} different characters, too many for phones; give a lexicon"
        )
    log.warning("no lexicon was given, so the phones are %s: %s", counted(len(lexicon.phones), "letter"), reason)
    return lexicon, "letters"
