"""The one way to turn written text into words."""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from recog.language.text import asides
from recog.language.text.names import is_name, name_readings
from recog.language.text.numbers import NUMBER, is_english, number_readings, reads_numbers
from recog.language.text.units import unit_after, unit_readings
from recog.support.text import APOSTROPHES

Reading = tuple[str, ...]
Listed = Callable[[str], bool]

_STOPS = ".!?…。！？।؟"
_OPENING = '"“”„«»‹›(¿¡*「『（'
_CLOSING = '"“”„«»‹›),;:*」』），、' + _STOPS
_NEVER_WORDS = frozenset({"<s>", "</s>", "<sil>"})
_TITLES = {
    "mr": ["mister"],
    "mrs": ["missus"],
    "ms": [],
    "messrs": [],
    "dr": ["doctor", "drive"],
    "vs": ["versus"],
    "prof": ["professor"],
    "rev": ["reverend"],
    "st": ["saint", "street"],
    "mt": ["mount"],
    "capt": ["captain"],
    "col": ["colonel"],
}
_SIGNS = {
    "&": ["and"],
    "+": ["plus"],
    "=": ["equals"],
    "@": ["at"],
    "%": ["percent"],
    "×": ["times", "by"],
    "#": ["number", ""],
    ".": ["", "dot"],
    "-": ["", "to"],
    "–": ["", "to"],
    "½": ["a half", "and a half", "half"],
    "¼": ["a quarter", "and a quarter"],
    "¾": ["three quarters"],
}
_OTHER_SIGNS = {
    "de": {"&": ["und"], "+": ["plus"], "=": ["gleich"], "×": ["mal"], "%": ["Prozent"], "-": ["", "bis"]},
    "es": {"&": ["y"], "+": ["más"], "=": ["igual a", "igual"], "×": ["por"], "%": ["por ciento"], "-": ["", "a"]},
    "fr": {"&": ["et"], "+": ["plus"], "=": ["égale"], "×": ["fois"], "%": ["pour cent"], "-": ["", "à"]},
    "nl": {"&": ["en"], "+": ["plus"], "=": ["is"], "×": ["keer", "maal"], "%": ["procent"], "-": ["", "tot"]},
}
_ELISION = re.compile(r"'(?:tis|twas|twere|twill|twould|em|cause|till?|bout|n'?)", re.IGNORECASE)
_PLAIN = re.compile(r"[A-Za-z\s]*|[A-Z'\s]*|[a-z'\s]*")
_QUOTED_WORD = re.compile(r"(?<!\S)'\w\w+'(?!\S)")
_CHUNK = re.compile(r"[^\s—―]+")
_WORD_END = re.compile(r"\S+\Z")
_LONGEST_WORD = 64
_MOST_FINAL_MARKS = 2
_CODE = re.compile(r"([A-Za-z]+)(\d+)([A-Za-z]*)")  # such as mp3
_INNER_MARK = r"['_&:=·^~`@+*%#]{1,2}|(?<=\d)[.,](?=\d)"
_LATIN = re.compile("[A-Za-zÀ-ɏḀ-ỿ]")
_SENTENCE_END = re.compile(rf"""[{_STOPS}]+["'“”’«»)」』）]*|</?s>""", re.IGNORECASE)
# A shorter line was ended by its writer, not by the margin.
_WRAPPED_CHARACTERS = 50


@dataclass(frozen=True, slots=True)
class Token:
    """A word or number as written, `text[start:end]`, without the punctuation around it.

    `readings` are the word sequences that it may be spoken as, likeliest first. An empty one means "not spoken".
    """

    start: int
    end: int
    readings: tuple[Reading, ...]


def nothing_listed(word: str) -> bool:
    """Stand in for a lexicon that lists no word."""
    return False


def tokenise(text: str, listed: Listed = nothing_listed, *, language: str | None = None) -> list[Token]:
    """Return the tokens of `text` that may be spoken, in order. Punctuation, notes, labels and time stamps give none.

    Parameters
    ----------
    text
        Any amount of text. Keep its line breaks, which help to find speaker labels.
    listed
        Whether a lexicon has a token, given in the text's own case. Such a token stays as written.
    language
        In which numbers are read, such as "de". By default it is English, but in text that is mostly
        in another alphabet numbers stay as digits. In a language whose numbers cannot be read, they stay too,
        and so do the digits and marks within a word, and any apostrophe at its edge.
    """
    if is_plain(text):
        return [Token(*chunk.span(), ((chunk[0],),)) for chunk in _CHUNK.finditer(text)]
    text, doubts = _blank_asides(text.translate(APOSTROPHES), listed)
    language = language or _assumed_language(text)
    tokens = list(_Scanner(text, listed, language))
    return [_in_doubt(token, doubts.get(token.start)) for token in tokens] if doubts else tokens


def words_of(text: str, listed: Listed = nothing_listed, *, language: str | None = None) -> list[str]:
    """Return the words of the likeliest reading of each token. The parameters are those of `tokenise`."""
    if is_plain(text):
        return text.split()
    return [word for token in tokenise(text, listed, language=language) for word in token.readings[0]]


def is_plain(text: str) -> bool:
    """Return whether the words are just `text.split()`.

    In text of one case, as in LibriSpeech, apostrophes are letters.
    """
    if not text.isascii():
        return text.replace(" ", "").isalpha() and "ʼ" not in text and unicodedata.is_normalized("NFC", text)
    return bool(_PLAIN.fullmatch(text)) and not ("'" in text and _QUOTED_WORD.search(text))


def sentence_ends(text: str, tokens: Sequence[Token]) -> list[int]:
    """Return the offset just after each sentence, with its closing punctuation. `tokens` come from `tokenise`.

    A line break ends a sentence too, except in wrapped prose: after a long line, a sentence that began
    with a capital may go on in lower case.
    """
    ends: list[int] = []
    first = None
    for token, following in pairwise([*tokens, Token(len(text), len(text), ())]):
        first = first or token
        gap = text[token.end : following.start]
        is_last = not following.readings
        if gap == " " and not is_last:
            continue
        stop = _SENTENCE_END.search(gap)
        if stop and not is_last and _runs_on(text, token, stop, following):
            stop = None
        if stop or is_last or ("\n" in gap and not _is_wrapped(text, first, token, following)):
            ends.append(token.end + _closing_length(gap, stop))
            first = None
    return ends


def _closing_length(gap: str, stop: re.Match[str] | None) -> int:
    """Return how many characters of the gap after a sentence are its closing punctuation."""
    if stop and not stop[0].startswith("<"):
        return stop.end()
    return len(gap) - len(gap.lstrip(_CLOSING + "'’"))


def _runs_on(text: str, token: Token, stop: re.Match[str], following: Token) -> bool:
    """Return whether a stop belongs to an abbreviation, or is inside a name such as example.com."""
    if token.end + stop.end() == following.start and stop[0][0] in ".!?" and text[following.start].islower():
        return True
    word = text[token.start : token.end]
    return stop.span() == (0, 1) and stop[0] == "." and _is_abbreviation(word) and word not in ("a", "i")


def _is_wrapped(text: str, first: Token, last: Token, following: Token) -> bool:
    """Return whether the sentence from `first` to `last` goes on with `following`, on the next line."""
    line_end = text.index("\n", last.end)
    return (
        line_end - text.rfind("\n", 0, line_end) > _WRAPPED_CHARACTERS
        and text.count("\n", last.end, following.start) == 1
        and text[first.start].isupper()
        and text[following.start].islower()
    )


def _is_abbreviation(word: str) -> bool:
    is_cased_letter = len(word) == 1 and word.isalpha() and word.upper() != word.lower()
    return word.lower() in _TITLES or (is_cased_letter and word.lower() != "i")


def _assumed_language(text: str) -> str | None:
    """Return English for text that is mostly in the Latin alphabet, and otherwise None."""
    if text.isascii():
        return "en"
    return "en" if 2 * len(_LATIN.findall(text)) >= sum(map(str.isalpha, text)) else None


def _blank_asides(text: str, listed: Listed) -> tuple[str, dict[int, asides.Spoken]]:
    """Return the text with spaces for what is not spoken, and the doubt at each offset that may not be."""
    doubts: dict[int, asides.Spoken] = {}
    for find in asides.unspoken, asides.long_times, asides.remarks, asides.labels:
        pieces = []
        done = 0
        for start, end, spoken in find(text):
            written = text[start:end]
            if written.lower() not in _NEVER_WORDS and listed(written):
                continue
            if _splits_a_listed_word(text, start, end, listed):
                continue
            if spoken == "no":
                pieces += [text[done:start], re.sub(".", " ", written)]
                done = end
            else:
                doubts.update(dict.fromkeys(range(start, end), spoken))
        text = "".join([*pieces, text[done:]])
    return text, doubts


def _splits_a_listed_word(text: str, start: int, end: int, listed: Listed) -> bool:
    """Return whether a bracket of the aside `text[start:end]` is a letter of a listed word, as in Buckwalter's <lY."""
    if text[start] not in "<[{(*":
        return False
    for bracket in start, end - 1:
        before = _WORD_END.search(text, max(bracket - _LONGEST_WORD, 0), bracket)
        after = _CHUNK.match(text, bracket)
        word = (before[0] if before else "") + (after[0] if after else "")
        if word != text[start:end] and any(map(str.isalnum, word)) and listed(word):
            return True
    return False


def _in_doubt(token: Token, spoken: asides.Spoken | None) -> Token:
    """Return the token with a silent reading too, if it may not be spoken."""
    if spoken is None:
        return token
    readings = (*token.readings, ()) if spoken == "likely" else ((), *token.readings)
    return replace(token, readings=tuple(dict.fromkeys(readings)))


class _Scanner:
    """The tokens in text that holds only speech. With no `language`, numbers stay as digits."""

    def __init__(self, text: str, listed: Listed, language: str | None) -> None:
        self._text = text
        self._listed = listed
        self._is_literal = language is not None and not reads_numbers(language)
        self._language = None if self._is_literal else language
        self._english = language is not None and is_english(language)
        self._signs = _SIGNS if self._english else _OTHER_SIGNS.get((language or "")[:2].lower(), {})
        self._in_single_quotes = False
        self._read_to = 0  # a number may reach into the next chunk, as in "$5 million"

    def __iter__(self) -> Iterator[Token]:
        for chunk in _CHUNK.finditer(self._text):
            start = max(self._read_to, chunk.start())
            end = chunk.end()
            if start == chunk.start() and chunk[0].isascii() and chunk[0].isalpha():
                yield Token(start, end, ((chunk[0],),))
            elif start < end:
                yield from self._tokens_between(start, end)
            if "'" in chunk[0]:
                self._follow_quotes(chunk[0])

    def _tokens_between(self, start: int, end: int) -> Iterator[Token]:
        """Yield the chunk as one token if the lexicon lists it, or else a token for each of its pieces."""
        token = self._listed_token(start, end)
        if token:
            yield token
            return
        while start < end:
            piece = _pieces(self._is_literal).search(self._text, start, end)
            if not piece:
                return
            start = piece.end()
            for token in self._read(piece):
                yield token
                start = max(start, token.end)
            self._read_to = start

    def _follow_quotes(self, chunk: str) -> None:
        """Note whether the text after this chunk is in single quotes, where a closing one is no apostrophe."""
        chunk = chunk.lstrip(_OPENING).rstrip(_CLOSING)
        if chunk.endswith("'"):
            self._in_single_quotes = False
        elif chunk.startswith("'") and not _ELISION.fullmatch(chunk):
            self._in_single_quotes = True

    def _listed_token(self, start: int, end: int) -> Token | None:
        """Return the chunk with as much of its punctuation as the lexicon lists, or None if it is not listed."""
        chunk = self._text[start:end]
        opened = chunk.lstrip(_OPENING)
        bare = opened.rstrip(_CLOSING)
        inner = end - len(opened)
        candidates = [(inner, bare), (start, chunk), (start, chunk.rstrip(",;:" + _STOPS))]
        # A mark that ends a word, as a colon for length does, may have punctuation after it.
        candidates += [(inner, opened[:length]) for length in range(len(bare) + 1, len(opened))[:_MOST_FINAL_MARKS]]
        if opened.startswith(".", len(bare)):
            # CMUdict lists "in." beside "in", and a full stop is likelier than inches.
            rank = 0 if _is_abbreviation(bare) or "." in bare else 1
            candidates.insert(rank, (inner, bare + "."))
        for at, written in candidates:
            word = unicodedata.normalize("NFC", written)
            if any(map(str.isalnum, written)) and self._listed(word):
                return Token(at, at + len(written), ((word,),))
        return None

    def _read(self, piece: re.Match[str]) -> list[Token]:
        """Return the tokens that start with a match of `_pieces`. There are none if that is not spoken."""
        start, end = piece.span()
        match piece.lastgroup:
            case "word":
                return [self._word(start, end)]
            case "number":
                return self._number(start)
            case "initials":
                return [_token(start, end, [piece[0].replace(".", " ")])]
            case "literal":
                return [_token(start, end, [unicodedata.normalize("NFC", piece[0])])]
            case "mark":
                return [_token(start, end, [piece[0]])]
            case "sign" if piece[0] in self._signs:
                return [_token(start, end, self._signs[piece[0]])]
        return []

    def _number(self, start: int) -> list[Token]:
        """Return the tokens of the number that starts here, and of any unit after it.

        The number stays as digits if it is listed or cannot be spelled.
        """
        number = NUMBER.match(self._text, start)
        if not number:
            return []
        phrases = []
        if self._language and not self._listed(number[0]):
            phrases = number_readings(number, self._language)
        tokens = [_token(*number.span(), phrases or [number["digits"]])]
        unit = unit_after(number)
        if unit and self._language:
            tokens.append(self._unit(unit, number["digits"], self._language))
        return tokens

    def _unit(self, unit: re.Match[str], digits: str, language: str) -> Token:
        """Return the token of a unit, which may also be said as it is written."""
        written = unit["unit"]
        as_written = " ".join(re.findall("[A-Za-z]+", written))
        phrases = unit_readings(written, digits, language)
        if self._listed(written):  # then the lexicon may well lack the full words
            phrases = [written, *(phrase for phrase in phrases if all(map(self._listed, phrase.split())))]
        return _token(*unit.span("unit"), [*phrases, as_written])

    def _word(self, start: int, end: int) -> Token:
        """Return the token of a word, with any apostrophe that belongs to it."""
        text = self._text
        opens_quote = text.endswith("'", 0, start)
        if opens_quote and _ELISION.fullmatch(text, start - 1, end):
            start -= 1
        elif text.startswith(("s'", "S'", "n'", "N'"), end - 1) and not (opens_quote or self._in_single_quotes):
            end += 1
        word = unicodedata.normalize("NFC", text[start:end])
        phrases = [word]
        code = _CODE.fullmatch(word)
        if self._english and text.startswith(".", end) and word.lower() in _TITLES and not self._listed(word):
            phrases += _TITLES[word.lower()]
        elif self._language and code and not self._listed(word):
            before, digits, after = code.groups()
            number = NUMBER.match(digits)
            spelt = number_readings(number, self._language) if number else []
            phrases += [f"{before} {phrase} {after}" for phrase in spelt]
        if self._english and is_name(word) and not self._listed(word):
            phrases += map(" ".join, name_readings(word))
        return _token(start, end, phrases)


def _token(start: int, end: int, phrases: Iterable[str]) -> Token:
    readings = (tuple(phrase.split()) for phrase in phrases)
    return Token(start, end, tuple(dict.fromkeys(readings)))


@functools.cache
def _pieces(is_literal: bool) -> re.Pattern[str]:
    """Return the pattern of the parts of a chunk. It is built on first use, as that takes a while."""
    # \w misses the combining marks and joiners that many scripts need inside words.
    marks = "".join(c for c in map(chr, range(0x300, 0x20000)) if unicodedata.category(c)[0] == "M")
    letter = r"[^\W\d_¼-¾]"
    rest = rf"(?:[^\W_]|[{marks}\u200c\u200d])"
    if is_literal:
        return re.compile(rf"(?P<mark></?\w+>|\[\w+\])|(?P<literal>'?{rest}+(?:(?:{_INNER_MARK}){rest}+)*'?)")
    return re.compile(
        r"(?P<mark></?\w+>|\[\w+\])"  # <unk>, and those that are listed
        r"|(?P<number>(?:(?<![^\s(])[-−])?[$€£¥₹]?(?:\d|(?<![^\s($€£])\.\d)|[$€£¥₹]$)"
        rf"|(?P<initials>(?:{letter}\.){{2,12}}(?!\w)|[A-Za-z](?:\.[A-Za-z]){{1,11}}\b)"  # U.S.
        rf"|(?P<word>{letter}{rest}*(?:['_&]{rest}+)*)"  # don't, new_york, mp3
        r"|(?P<sign>[&+=@×¼-¾]|%(?![A-Za-z])|#(?=\d)|(?<=\d)[-–](?=\d)|(?<=\w)\.(?=[a-z]))"
    )
