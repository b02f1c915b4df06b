"""The names by which aligned phones are written: the model's, the dictionary's with their stress, or IPA."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from recog.acoustic.model import Model
from recog.graphs.pronouncing import english_in_use
from recog.language.lexicon.english import with_stress
from recog.language.lexicon.entries import Lexicon
from recog.language.lexicon.ipa import ipa_of
from recog.language.lexicon.phones import has_english_phones
from recog.support.errors import RecogError, one_of

Style = Literal["model", "dictionary", "ipa"]


@dataclass(frozen=True)
class PhoneLabels:
    """Names the phones of words. `extra` is the user's lexicon, and `english` says whether CMUdict may be asked."""

    style: Style = "model"
    extra: Lexicon = field(default_factory=lambda: Lexicon({}))
    english: bool = False

    @classmethod
    def for_model(cls, style: Style, model: Model, extra: Lexicon) -> "PhoneLabels":
        """Check that the style suits the model."""
        one_of("phone_labels", style, get_args(Style))
        if style == "ipa" and not has_english_phones(model.phones):
            raise RecogError("--phone-labels ipa converts ARPAbet, and this model has other phones; choose dictionary")
        return cls(style, extra, style != "model" and bool(english_in_use(model)))

    def of(self, word: str, phones: tuple[str, ...]) -> tuple[str, ...]:
        """Return the names for one pronunciation of a word, given those of the model."""
        if self.style == "model":
            return phones
        written = self.extra.as_written(word, phones) or (with_stress(word, phones) if self.english else phones)
        return tuple(map(ipa_of, written)) if self.style == "ipa" else written
