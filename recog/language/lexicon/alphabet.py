"""The letters of a language, as its writers count them: with their accents, as digraphs, or as marks such as ʼ."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from recog.language.lexicon.entries import Lexicon, Pronunciation
from recog.support.errors import file_error
from recog.support.files import PathName
from recog.support.lazy import cached_property
from recog.support.text import fold, quoted, read_lines

AlphabetSource = PathName | Iterable[str]

# Hyphens, joiners, Hangul's placeholder before a vowel, and the Arabic stroke that only stretches a word.
_SILENT = "-_\u200c\u200d\u110b\u0640"
_ACCENTS = "\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff"
_CLUSTER = re.compile(f"(?s).[{_ACCENTS}]*")
_NUKTA = 7  # two of Unicode's combining classes
_VIRAMA = 9
_LONGEST_LETTER = 4  # clusters, as in German's tsch
_FEWEST_EXAMPLES = 10  # of an accented letter that is a phone of its own


@dataclass(frozen=True)
class Alphabet:
    """Some letters, each folded and composed. A word is spelled with the longest that fits at each place."""

    letters: tuple[str, ...] = ()

    @classmethod
    def read(cls, source: AlphabetSource) -> "Alphabet":
        """Read a list of letters, or a file that has them between spaces, commas or lines. # starts a comment."""
        is_file = isinstance(source, str) or not isinstance(source, Iterable)
        lines = read_lines(source) if is_file else enumerate(source, 1)  # type: ignore[arg-type]
        name = str(source) if is_file else "the alphabet"
        letters = set()
        for number, line in lines:
            for field in re.split(r"[\s,;]+", re.sub(r"(^|\s)#(\s.*|\w\w.*)", "", line)):
                letter = _composed(field.removeprefix("◌") if len(field) < 3 or field[0] != '"' else field.strip('"'))
                if len(_CLUSTER.findall(_decomposed(letter))) > _LONGEST_LETTER:
                    raise file_error(name, f"{quoted(field)} is too long for a letter; put spaces between them", number)
                letters.add(letter)
        if not letters - {""}:
            raise file_error(name, "holds no letters; list them with spaces between, as in `a b ch d`")
        return cls(tuple(sorted(letters - {""})))

    @classmethod
    def of(cls, words: Iterable[str]) -> "Alphabet":
        """Return the letters of some words, each with all its accents. A vowel sign or a jamo is a letter too."""
        clusters = {cluster for word in words if is_spellable(word) for cluster in _CLUSTER.findall(_decomposed(word))}
        return cls(tuple(sorted({_composed(cluster) for cluster in clusters if _is_sounded(cluster[0])})))

    def without_rare(self, word_counts: Mapping[str, int]) -> "Alphabet":
        """Return the alphabet without any rare letter that the others can spell, as ǹ is spelled by n."""
        counts, _ = self.counts(word_counts)
        rare = {letter for letter in self.letters if counts[letter] < _FEWEST_EXAMPLES}
        common = Alphabet(tuple(letter for letter in self.letters if letter not in rare))
        needed = [letter for letter in rare if counts[letter] and not common.spell(letter)]
        return Alphabet(tuple(sorted([*common.letters, *needed])))

    @cached_property
    def marks(self) -> str:
        """The characters of the letters that would otherwise be taken for digits or punctuation."""
        characters = set(_decomposed("".join(self.letters)))
        return "".join(sorted(each for each in characters if unicodedata.category(each)[0] not in "LM"))

    def has_marked(self, word: str) -> bool:
        """Return whether this is a word of the alphabet that holds one of its `marks`, and so must stay whole."""
        if not any(mark in word for mark in self.marks) or not any(map(str.isalpha, word)):
            return False
        return all(unicodedata.category(left_over)[0] in "LM" for left_over in self._split(word)[1])

    def spell(self, word: str) -> tuple[str, ...]:
        """Return a word's letters, less any accents or marks that are not letters. It has none if it needs others."""
        letters, left_overs = self._split(word)
        return tuple(letters) if is_spellable(word) and not any(map(str.isalpha, left_overs)) else ()

    def lexicon(self, words: Iterable[str]) -> Lexicon:
        """Return a pronunciation of each word that can be spelled, with a phone for each of its letters."""
        spellings = {key: self.spell(key) for key in sorted(set(map(fold, words)))}
        return Lexicon({key: (Pronunciation(letters, 1.0),) for key, letters in spellings.items() if letters})

    def counts(self, word_counts: Mapping[str, int]) -> tuple[Counter[str], dict[str, list[str]]]:
        """Return how often each letter is used, and the words in which each other character is passed over."""
        counts = Counter[str]()
        passed_over: dict[str, list[str]] = {}
        for word in sorted(filter(is_spellable, word_counts), key=lambda word: (-word_counts[word], word)):
            letters, left_overs = self._split(word)
            for letter in letters:
                counts[letter] += word_counts[word]
            for character in dict.fromkeys(left_overs):
                passed_over.setdefault(character, []).append(word)
        return counts, passed_over

    def _split(self, word: str) -> tuple[list[str], list[str]]:
        """Return a word's letters, and the characters that are in none of them and are not silent by nature."""
        letters = []
        left_overs = []
        for piece in self._pieces.findall(_decomposed(word)):
            if piece in self._by_decomposition:
                letters.append(self._by_decomposition[piece])
            elif piece not in _SILENT and unicodedata.combining(piece) not in (_NUKTA, _VIRAMA):
                left_overs.append(piece)
        return letters, left_overs

    @cached_property
    def _by_decomposition(self) -> dict[str, str]:
        return {_decomposed(letter): letter for letter in self.letters}

    @cached_property
    def _pieces(self) -> re.Pattern[str]:
        longest_first = sorted(self._by_decomposition, key=len, reverse=True)
        return re.compile("|".join([*map(re.escape, longest_first), "."]))


def is_spellable(word: str) -> bool:
    """Return whether a word is neither a number nor a mark such as <unk>."""
    return any(map(str.isalpha, word)) and not word.startswith(("<", "[", "++"))


def _decomposed(text: str) -> str:
    # NFKD also undoes ligatures and wide forms, but it would turn ʰ into h. The final sigma is only a shape.
    parts = (
        unicodedata.normalize("NFD" if unicodedata.category(each) == "Lm" else "NFKD", each) for each in fold(text)
    )
    return unicodedata.normalize("NFD", "".join(parts).replace("ς", "σ"))


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", _decomposed(text))


def _is_sounded(character: str) -> bool:
    if unicodedata.category(character).startswith("M"):
        return unicodedata.combining(character) not in (_NUKTA, _VIRAMA)
    return character.isalpha() and character not in _SILENT
