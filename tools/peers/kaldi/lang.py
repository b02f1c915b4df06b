"""The text of what Kaldi keeps in a `lang` folder: symbols, the lexicon FST, the topology and sets of phones."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

EPSILON = "<eps>"
BACKOFF = "#0"
SILENCE = "SIL"
SPOKEN_NOISE = "SPN"
# It stands for training words that the lexicon lacks. No language model has it, so it is never decoded.
UNKNOWN_WORD = "<spoken-noise>"
WORD_POSITIONS = ("_B", "_E", "_I", "_S")
# A pause between words is as likely as none, so both have this cost.
PAUSE_COST = math.log(2)

# For each emitting state of an HMM, the probability of each next state.
Transitions = Sequence[dict[int, float]]
SPEECH_HMM: Transitions = [{state: 0.75, state + 1: 0.25} for state in range(3)]
SILENCE_HMM: Transitions = [
    dict.fromkeys((0, 1, 2, 3), 0.25),
    *[dict.fromkeys((1, 2, 3, 4), 0.25)] * 3,
    {4: 0.75, 5: 0.25},
]


class Entry(NamedTuple):
    """One pronunciation of a word."""

    word: str
    phones: tuple[str, ...]


def read_entries(path: Path) -> list[Entry]:
    """Read a lexicon in CMUdict's form. Its words are put in capitals, to match the transcripts."""
    entries = set()
    for line in path.read_text().splitlines():
        word, *phones = line.split()
        word = re.sub(r"\(\d+\)$", "", word)
        entries.add(Entry(word.upper(), tuple(phones)))
    return sorted(entries)


def with_positions(phones: Sequence[str]) -> tuple[str, ...]:
    """Mark each phone as the beginning, inside or end of its word, or as a singleton."""
    if len(phones) == 1:
        return (f"{phones[0]}_S",)
    first, *inside, last = phones
    return (f"{first}_B", *(f"{phone}_I" for phone in inside), f"{last}_E")


def disambiguated(entries: Sequence[Entry]) -> list[Entry]:
    """End homophones with #1, #2 and so on. With word positions, no pronunciation is a prefix of another."""
    totals = Counter(entry.phones for entry in entries)
    seen: Counter[tuple[str, ...]] = Counter()
    distinct = []
    for word, phones in entries:
        if totals[phones] > 1:
            seen[phones] += 1
            phones = (*phones, f"#{seen[phones]}")
        distinct.append(Entry(word, phones))
    return distinct


def _numbered(symbols: Iterable[str]) -> dict[str, int]:
    """Return a symbol table, in which epsilon is 0."""
    return {symbol: number for number, symbol in enumerate([EPSILON, *symbols])}


class Lang:
    """A lexicon with word-position phones. A *family* is one phone in all its positions, and shares a tree."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        speech = sorted({phone for entry in entries for phone in entry.phones})
        self.speech_families = [[phone + position for position in WORD_POSITIONS] for phone in speech]
        self.silence_families = [
            [phone + position for position in ("", *WORD_POSITIONS)] for phone in (SILENCE, SPOKEN_NOISE)
        ]
        self.families = self.silence_families + self.speech_families

        entries = [*entries, Entry(UNKNOWN_WORD, (SPOKEN_NOISE,))]
        self.entries = disambiguated([Entry(word, with_positions(phones)) for word, phones in entries])
        endings = {entry.phones[-1] for entry in self.entries}
        self.disambiguation_symbols = [BACKOFF, *sorted(ending for ending in endings if ending.startswith("#"))]

        phones = [phone for family in self.families for phone in family]
        words = sorted({entry.word for entry in entries})
        self.phone_ids = _numbered([*phones, *self.disambiguation_symbols])
        self.word_ids = _numbered([*words, BACKOFF, "<s>", "</s>"])

    def ids(self, phones: Iterable[str], separator: str = " ") -> str:
        """Return the numbers of some phones, as text."""
        return separator.join(str(self.phone_ids[phone]) for phone in phones)

    def transcript_ids(self, words: Iterable[str]) -> list[str]:
        """Return the numbers of a transcript's words, as text."""
        unknown = self.word_ids[UNKNOWN_WORD]
        return [str(self.word_ids.get(word, unknown)) for word in words]

    def words_text(self) -> str:
        """Return the symbol table of the words."""
        return "".join(f"{word} {number}\n" for word, number in self.word_ids.items())

    def lexicon_fst(self) -> str:
        """Return L in OpenFst's text form, with numbers for labels. A pause may come before and after any word."""
        start, between_words, before_pause = range(3)

        def arc(source: int, target: int, phone: str, word: str, cost: float = 0.0) -> str:
            return f"{source} {target} {self.phone_ids[phone]} {self.word_ids[word]} {cost}\n"

        lines = [
            arc(start, between_words, EPSILON, EPSILON, PAUSE_COST),
            arc(start, before_pause, EPSILON, EPSILON, PAUSE_COST),
            arc(before_pause, between_words, SILENCE, EPSILON),
            arc(between_words, between_words, BACKOFF, BACKOFF),
        ]
        newest_state = before_pause
        for word, phones in self.entries:
            state = between_words
            output = word
            for phone in phones[:-1]:
                newest_state += 1
                lines.append(arc(state, newest_state, phone, output))
                state = newest_state
                output = EPSILON
            lines.append(arc(state, between_words, phones[-1], output, PAUSE_COST))
            lines.append(arc(state, before_pause, phones[-1], output, PAUSE_COST))
        lines.append(f"{between_words}\n")
        return "".join(lines)

    def topology(self) -> str:
        """Return the HMMs: three states from left to right for speech, and five for silence."""
        lines = [
            "<Topology>",
            *self._topology_entry(self.speech_families, SPEECH_HMM),
            *self._topology_entry(self.silence_families, SILENCE_HMM),
            "</Topology>",
        ]
        return "\n".join(lines) + "\n"

    def _topology_entry(self, families: list[list[str]], hmm: Transitions) -> Iterator[str]:
        """Yield the lines that give some phones one HMM."""
        yield "<TopologyEntry>"
        yield f"<ForPhones> {' '.join(map(self.ids, families))} </ForPhones>"
        for state, transitions in enumerate(hmm):
            arcs = " ".join(f"<Transition> {target} {probability}" for target, probability in transitions.items())
            yield f"<State> {state} <PdfClass> {state} {arcs} </State>"
        yield f"<State> {len(hmm)} </State>"
        yield "</TopologyEntry>"

    def phone_sets(self) -> str:
        """Return a line for each family."""
        return "".join(f"{self.ids(family)}\n" for family in self.families)

    def tree_roots(self) -> str:
        """Return the tree's roots: one for each family, shared by all its states."""
        return "".join(f"shared split {self.ids(family)}\n" for family in self.families)

    def position_questions(self) -> str:
        """Return a line for each word position, of the speech phones there, and likewise for silence."""
        questions = [*zip(*self.speech_families, strict=True), *zip(*self.silence_families, strict=True)]
        return "".join(f"{self.ids(question)}\n" for question in questions)

    def context_independent_phones(self) -> str:
        """Return the silence phones, with colons between."""
        return ":".join(self.ids(family, ":") for family in self.silence_families)

    def monophone_states(self) -> int:
        """Return the number of states when each family has one HMM."""
        return len(self.speech_families) * len(SPEECH_HMM) + len(self.silence_families) * len(SILENCE_HMM)
