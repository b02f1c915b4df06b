"""The one way to turn written text into words."""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from recog.language.text import asides
from recog.language.text.numbers import NUMBER, known_language, number_readings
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
_ELISION = re.compile(r"'(?:tis|twas|twere|twill|twould|em|cause|till?|bout|n'?)", re.IGNORECASE)
_PLAIN = re.compile(r"[A-Za-z\s]*|[A-Z'\s]*|[a-z'\s]*")
_QUOTED_WORD = re.compile(r"(?<!\S)'\w\w+'(?!\S)")
_CHUNK = re.compile(r"[^\s—―]+")
_LATIN = re.compile("[A-Za-zÀ-ɏḀ-ỿ]")
_SENTENCE_END = re.compile(rf"""[{_STOPS}]+["'“”’«»)」』）]*|</?s>""", re.IGNORECASE)
# A shorter line was ended by its writer, not by the margin.
_WRAPPED_CHARACTERS = 50


@dataclass(frozen=True, slots=True)
class Token:
    """`text[start:end]` as written, without the punctuation around it.

    `readings` are the word sequences that it may be spoken as, likeliest first. An empty one means "not spoken".
    """

    start: int
    end: int
    readings: tuple[Reading, ...]


def nothing_listed(word: str) -> bool:
    return False


def tokenise(text: str, listed: Listed = nothing_listed, *, language: str | None = None) -> list[Token]:
    """The tokens of `text` that may be spoken, in order. Punctuation, notes, labels and time stamps give none.

    Parameters
    ----------
    text
        Any amount of text. Keep its line breaks, which help to find speaker labels.
    listed
        Whether a lexicon has a token, given in the text's own case. Such a token stays as written.
    language
        In which numbers are read, such as "de". By default it is English, but in text that is mostly
        in another alphabet numbers stay as digits.
    """
    if is_plain(text):
        return [Token(*chunk.span(), ((chunk[0],),)) for chunk in _CHUNK.finditer(text)]
    text, doubts = _blank_asides(text.translate(APOSTROPHES), listed)
    tokens = list(_Scanner(text, listed, known_language(language) if language else _assumed_language(text)))
    return [_in_doubt(token, doubts.get(token.start)) for token in tokens] if doubts else tokens


def words_of(text: str, listed: Listed = nothing_listed, *, language: str | None = None) -> list[str]:
    """The likeliest reading of each token. The parameters are those of `tokenise`."""
    if is_plain(text):
        return text.split()
    return [word for token in tokenise(text, listed, language=language) for word in token.readings[0]]


def is_plain(text: str) -> bool:
    """Whether the words are just `text.split()`. In text of one case, as in LibriSpeech, apostrophes are letters."""
    if not text.isascii():
        return text.replace(" ", "").isalpha() and "ʼ" not in text and unicodedata.is_normalized("NFC", text)
    return bool(_PLAIN.fullmatch(text)) and not ("'" in text and _QUOTED_WORD.search(text))


def sentence_ends(text: str, tokens: Sequence[Token]) -> list[int]:
    """The offset in `text` just after each sentence, with its closing punctuation. `tokens` come from `tokenise`.

    A line break ends a sentence too, except in wrapped prose: after a long line, a sentence that began
    with a capital may go on in lower case.
    """
    ends: list[int] = []
    first = None
    for token, following in pairwise([*tokens, Token(len(text), len(text), ())]):
        first = first or token
        gap = text[token.end : following.start]
        if gap == " " and following.readings:
            continue
        stop = _SENTENCE_END.search(gap)
        if stop and following.readings and _runs_on(text, token, stop, following):
            stop = None
        if stop or not following.readings or ("\n" in gap and not _is_wrapped(text, first, token, following)):
            closing = stop.end() if stop and stop[0][0] != "<" else len(gap) - len(gap.lstrip(_CLOSING + "'’"))
            ends.append(token.end + closing)
            first = None
    return ends


def _runs_on(text: str, token: Token, stop: re.Match[str], following: Token) -> bool:
    """Whether a stop belongs to an abbreviation, or is inside a name such as example.com."""
    if token.end + stop.end() == following.start and stop[0][0] in ".!?" and text[following.start].islower():
        return True
    word = text[token.start : token.end]
    return stop.span() == (0, 1) and stop[0] == "." and _is_abbreviation(word) and word not in ("a", "i")


def _is_wrapped(text: str, first: Token, last: Token, following: Token) -> bool:
    line_end = text.index("\n", last.end)
    return (
        line_end - text.rfind("\n", 0, line_end) > _WRAPPED_CHARACTERS
        and text.count("\n", last.end, following.start) == 1
        and text[first.start].isupper()
        and text[following.start].islower()
    )


def _is_abbreviation(word: str) -> bool:
    return word.lower() in _TITLES or (len(word) == 1 and word.isalpha() and word.upper() != word.lower() != "i")


def _assumed_language(text: str) -> str | None:
    if text.isascii():
        return "en"
    return "en" if 2 * len(_LATIN.findall(text)) >= sum(map(str.isalpha, text)) else None


def _blank_asides(text: str, listed: Listed) -> tuple[str, dict[int, asides.Spoken]]:
    """The text with spaces for what is not spoken, and the doubt at each offset that may not be."""
    doubts: dict[int, asides.Spoken] = {}
    for find in asides.unspoken, asides.remarks, asides.labels:
        pieces, done = [], 0
        for start, end, spoken in find(text):
            written = text[start:end]
            if written.lower() not in _NEVER_WORDS and listed(written):
                continue
            if spoken == "no":
                pieces += [text[done:start], re.sub(".", " ", written)]
                done = end
            else:
                doubts.update(dict.fromkeys(range(start, end), spoken))
        text = "".join([*pieces, text[done:]])
    return text, doubts


def _in_doubt(token: Token, spoken: asides.Spoken | None) -> Token:
    if spoken is None:
        return token
    readings = (*token.readings, ()) if spoken == "likely" else ((), *token.readings)
    return replace(token, readings=tuple(dict.fromkeys(readings)))


class _Scanner:
    """Finds the tokens in text that holds only speech. With no `language`, numbers stay as digits."""

    def __init__(self, text: str, listed: Listed, language: str | None) -> None:
        self._text, self._listed, self._language = text, listed, language
        self._english = language is not None and language.startswith("en")
        self._in_single_quotes = False

    def __iter__(self) -> Iterator[Token]:
        done = 0
        for chunk in _CHUNK.finditer(self._text):
            # A number may reach into the next chunk, as in "$5 million".
            start, end = max(done, chunk.start()), chunk.end()
            if start == chunk.start() and chunk[0].isascii() and chunk[0].isalpha():
                yield Token(start, end, ((chunk[0],),))
            elif start < end and (token := self._listed_token(start, end)):
                yield token
            else:
                while start < end and (piece := _pieces().search(self._text, start, end)):
                    token = self._read(piece)
                    if token:
                        yield token
                    start = done = max(piece.end(), token.end if token else 0)
            if "'" in chunk[0]:
                self._follow_quotes(chunk[0])

    def _follow_quotes(self, chunk: str) -> None:
        chunk = chunk.lstrip(_OPENING).rstrip(_CLOSING)
        if chunk.endswith("'"):
            self._in_single_quotes = False
        elif chunk.startswith("'") and not _ELISION.fullmatch(chunk):
            self._in_single_quotes = True

    def _listed_token(self, start: int, end: int) -> Token | None:
        """The chunk, with as much of its punctuation as the lexicon lists."""
        chunk = self._text[start:end]
        opened = chunk.lstrip(_OPENING)
        bare = opened.rstrip(_CLOSING)
        inner = end - len(opened)
        candidates = [(inner, bare), (start, chunk), (start, chunk.rstrip(",;:" + _STOPS))]
        if opened.startswith(".", len(bare)):
            # CMUdict lists "in." beside "in", and a full stop is likelier than inches.
            candidates.insert(0 if _is_abbreviation(bare) or "." in bare else 1, (inner, bare + "."))
        for at, written in candidates:
            if any(map(str.isalnum, written)) and self._listed(word := unicodedata.normalize("NFC", written)):
                return Token(at, at + len(written), ((word,),))
        return None

    def _read(self, piece: re.Match[str]) -> Token | None:
        start, end = piece.span()
        match piece.lastgroup:
            case "word":
                return self._word(start, end)
            case "number" if number := NUMBER.match(self._text, start):
                spelt = self._language and not self._listed(number[0]) and number_readings(number, self._language)
                return _token(*number.span(), spelt or [number["digits"]])
            case "initials":
                return _token(start, end, [piece[0].replace(".", " ")])
            case "mark":
                return _token(start, end, [piece[0]])
            case "sign" if self._english:
                return _token(start, end, _SIGNS[piece[0]])
        return None

    def _word(self, start: int, end: int) -> Token:
        text = self._text
        opens_quote = text.endswith("'", 0, start)
        if opens_quote and _ELISION.fullmatch(text, start - 1, end):
            start -= 1
        elif text.startswith(("s'", "S'", "n'", "N'"), end - 1) and not (opens_quote or self._in_single_quotes):
            end += 1
        word = unicodedata.normalize("NFC", text[start:end])
        phrases = [word]
        if self._english and text.startswith(".", end) and word.lower() in _TITLES and not self._listed(word):
            phrases += _TITLES[word.lower()]
        elif self._language and (code := re.fullmatch(r"([A-Za-z]+)(\d+)([A-Za-z]*)", word)) and not self._listed(word):
            number = NUMBER.match(code[2])
            spelt = number_readings(number, self._language) if number else []
            phrases += [f"{code[1]} {phrase} {code[3]}" for phrase in spelt]
        return _token(start, end, phrases)


def _token(start: int, end: int, phrases: Iterable[str]) -> Token:
    return Token(start, end, tuple(dict.fromkeys(tuple(phrase.split()) for phrase in phrases)))


@functools.cache
def _pieces() -> re.Pattern[str]:
    # \w misses the combining marks and joiners that many scripts need inside words.
    marks = "".join(c for c in map(chr, range(0x300, 0x20000)) if unicodedata.category(c)[0] == "M")
    letter = r"[^\W\d_¼-¾]"
    rest = rf"(?:[^\W_]|[{marks}\u200c\u200d])"
    return re.compile(
        r"(?P<mark></?\w+>|\[\w+\])"  # <unk>, and those that are listed
        r"|(?P<number>(?:(?<![^\s(])[-−])?[$€£¥₹]?(?:\d|(?<![^\s($€£])\.\d)|[$€£¥₹]$)"
        rf"|(?P<initials>(?:{letter}\.){{2,12}}(?!\w)|[A-Za-z](?:\.[A-Za-z]){{1,11}}\b)"  # U.S.
        rf"|(?P<word>{letter}{rest}*(?:['_&]{rest}+)*)"  # don't, new_york, mp3
        r"|(?P<sign>[&+=@×¼-¾]|%(?![A-Za-z])|#(?=\d)|(?<=\d)[-–](?=\d)|(?<=\w)\.(?=[a-z]))"
    )
