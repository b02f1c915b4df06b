"""A transcript as it was written, with the ways in which a model can say each of its tokens."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from recog.acoustic.model import Model
from recog.acoustic.topology import GARBAGE, SILENCE_PHONE
from recog.graphs.lexicon_fst import Variant, variants_of
from recog.graphs.pronouncing import ListedWords, lexicon_for
from recog.language.lexicon.entries import Lexicon
from recog.language.text.normalise import Token, tokenise
from recog.search.transcript import Readings
from recog.support.errors import counted, log, name_some
from recog.support.text import fold


@dataclass(frozen=True)
class Script:
    """`tokens` keep only the readings that can be said. `unsayable` are those that have none."""

    text: str
    tokens: Sequence[Token]
    unsayable: Sequence[str]
    variants: Mapping[str, list[Variant]]

    @property
    def readings(self) -> list[Readings]:
        return [[[self.variants[word] for word in way] for way in token.readings] for token in self.tokens]

    def line_of(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1


def read_scripts(texts: Sequence[str], model: Model, extra: Lexicon) -> list[Script]:
    """Warns of the words whose pronunciations are guessed or unknown. A word that is only silence is left out."""
    listed = ListedWords(model, extra)
    tokenised = [tokenise(text, lambda word: fold(word) in listed) for text in texts]
    words = {word for tokens in tokenised for token in tokens for way in token.readings for word in way}
    lexicon, guessed = lexicon_for(model, words, extra)
    if guessed:
        log.warning("guessed how to say %s: %s", counted(len(guessed), "word"), name_some(guessed))
    numbers = {phone: number for number, phone in enumerate(model.phones)}
    ways = {word: variants_of(lexicon.lookup(word), numbers) for word in words}
    variants = {word: [way for way in own if SILENCE_PHONE not in way[0]] for word, own in ways.items()}
    silent = {word for word in words if ways[word] and not variants[word]}

    scripts, unknown = [], set()
    for text, tokens in zip(texts, tokenised, strict=True):
        kept, unsayable = [], []
        for token in tokens:
            spoken = [tuple(word for word in way if word not in silent) for way in token.readings]
            readings, written = (
                tuple(way for way in spoken if all(map(variants.get, way))),
                text[token.start : token.end],
            )
            if not readings and GARBAGE in numbers:
                readings, variants[written] = ((written,),), [((numbers[GARBAGE],), 0.0)]
                unknown.add(written)
            if any(readings):
                kept.append(replace(token, readings=readings))
            elif not readings:
                unsayable.append(written)
        scripts.append(Script(text, kept, unsayable, variants))
    if unknown:
        names = name_some(sorted(unknown))
        log.warning("no pronunciation of %s, so any speech will do: %s", counted(len(unknown), "word"), names)
    return scripts
