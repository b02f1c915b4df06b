"""How a corpus is written: its language, its letters, and where its words get their pronunciations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from recog.language.lexicon.alphabet import Alphabet, AlphabetSource
from recog.language.lexicon.english import why_not_english
from recog.language.lexicon.entries import Lexicon, read_lexicon
from recog.language.lexicon.espeak import check_voice
from recog.language.lexicon.phones import has_english_phones
from recog.language.text.languages import UNDETERMINED, checked_language, written_words
from recog.language.text.numbers import is_english, reads_numbers
from recog.support.errors import RecogError, log
from recog.support.files import PathName

LexiconSource = PathName | Mapping[str, str | Sequence[str]]


@dataclass(frozen=True)
class Writing:
    """What the user has said of the transcripts. `espeak` is whether eSpeak NG is to pronounce them."""

    lexicon: Lexicon | None = None
    language: str | None = None
    alphabet: Alphabet = field(default_factory=Alphabet)
    espeak: bool = False

    @classmethod
    def of(
        cls, lexicon: LexiconSource | None, language: str | None, alphabet: AlphabetSource | None, espeak: bool = False
    ) -> "Writing":
        """Check these keywords of `train`, and read their files."""
        checked_language(language)
        if language not in (None, UNDETERMINED) and not reads_numbers(language or ""):
            log.info("numbers cannot be read in %s, so they stay as written; --lexicon may say them", language)
        if espeak:
            if language is None or lexicon is not None:
                raise RecogError("--espeak needs --language, and takes the place of --lexicon; give just the first")
            check_voice(language)
        pronunciations = None if lexicon is None else read_lexicon(lexicon)
        return cls(pronunciations, language, Alphabet() if alphabet is None else Alphabet.read(alphabet), espeak)

    @property
    def is_english(self) -> bool:
        """Whether the language is English."""
        return self.language is not None and is_english(self.language)

    def guessed_language(self, texts: Sequence[str]) -> tuple[str, str]:
        """Return the code that fits some transcripts, and a sentence that says what was guessed and why."""
        reason = None
        if self.alphabet.letters:
            reason = "an alphabet is given"
        elif not (self.lexicon and has_english_phones(self.lexicon.phones)):
            reason = why_not_english(written_words(texts))
        if reason is None:
            return "en", "the text is taken for English; if it is not, give --language"
        return UNDETERMINED, f"the text is not taken for English, as {reason}; give --language to have its numbers read"

    def settled(self, texts: Sequence[str]) -> "Writing":
        """Return this with a language, and say so if that had to be guessed."""
        if self.language is None:
            language, message = self.guessed_language(texts)
            log.info("%s", message)
            return replace(self, language=language)
        return self
