"""Matching the transcripts to the lexicon, which settles the model's phones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from recog.acoustic.topology import GARBAGE
from recog.corpus.utterance import Utterance
from recog.graphs.lexicon_fst import Variant, variants_of
from recog.language.lexicon.entries import SILENCE, Lexicon
from recog.support.errors import RecogError, counted, log, name_some


@dataclass(frozen=True)
class Vocabulary:
    """`variants` covers every word of the transcripts; `lexicon` is the part that these phones can say."""

    phones: tuple[str, ...]
    variants: dict[str, list[Variant]]
    lexicon: Lexicon

    @classmethod
    def match(cls, utterances: Sequence[Utterance], lexicon: Lexicon) -> "Vocabulary":
        counts = Counter(word for utterance in utterances for word in utterance.words)
        found = {word: lexicon.lookup(word) for word in sorted(counts)}
        missing = sorted((word for word in found if not found[word]), key=lambda word: -counts[word])
        if len(missing) == len(found):
            raise RecogError("no word of the transcripts is in the lexicon; check that the two belong together")
        if missing:
            log.warning(
                "the lexicon lacks %s (%s of %s in the transcripts), trained as garbage: %s",
                counted(len(missing), "word"),
                f"{sum(counts[word] for word in missing):,}",
                f"{counts.total():,}",
                name_some(missing, 50),
            )
        heard = {phone for ways in found.values() for way in ways for phone in way.phones} | {SILENCE}
        phones = (SILENCE, *sorted(heard - {SILENCE}), *([GARBAGE] if missing else []))
        numbers = {phone: number for number, phone in enumerate(phones)}
        variants = {word: variants_of(ways, numbers) or [((len(phones) - 1,), 0.0)] for word, ways in found.items()}
        return cls(phones, variants, _restrict(lexicon, heard))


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
