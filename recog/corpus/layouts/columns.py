"""Telling what each column of a manifest holds: by its heading, or with no headings by its cells."""

import itertools
import re
from typing import NamedTuple

from recog.support.lazy import cached_property

# The headings of each column, best first, in lower case and without punctuation.
_HEADINGS = {
    "path": "audiofilepath audiopath path filepath filename wavfilename wavpath audiofilename audiofile wavfile "
    "audio wav file clip recording",
    "text": "normalizedtext normalizedtranscription text sentence transcript transcription wrd words rawtext",
    "text_file": "textfilepath textpath textfile transcriptpath transcriptfile transcriptfilepath",
    "speaker": "speaker speakerid speakername clientid spkid spk",
    "id": "id uttid utteranceid",
    "channel": "channel chan channelid channelindex",
}
_TIME_NAMES = {
    "start": ("offset", "start", "begin", "onset", "beg", "tmin", "xmin"),
    "end": ("end", "stop", "finish", "tmax", "xmax"),
    "duration": ("duration", "dur"),
}
# ELAN writes "Begin Time - ss.msec" and "Begin Time - hh:mm:ss.ms".
_TIME_HEADING = re.compile(
    r"(?:segment|seg|utterance|utt|time)?"
    rf"(?P<name>{'|'.join(itertools.chain(*_TIME_NAMES.values()))})(?:time(?:stamp)?)?(?:in)?"
    r"(?:s|secs?|seconds|ssmsec|hhmmss(?:ms)?|(?P<milliseconds>ms|msecs?|millis|milliseconds))?"
)
# The words of a heading that suggest each column.
_HINTS = {
    "start": {*_TIME_NAMES["start"], "starts", "beginning", "from", "time", "timestamp", "t0"},
    "end": {*_TIME_NAMES["end"], "ends", "ending", "to", "until", "t1"},
    "channel": {"channel", "chan", "ch", "side", "track"},
}
_WORDS_IN_A_SENTENCE = 3


class Columns:
    """What the columns with these headings hold."""

    def __init__(self, headings: list[str]) -> None:
        self.headings = headings
        plain = [re.sub(r"[\W_]", "", heading).lower() for heading in headings]
        self.places: dict[str, list[int]] = {}
        """The columns that could serve for each of a row's cells, best first."""
        for column, names in _HEADINGS.items():
            present = [plain.index(name) for name in names.split() if name in plain]
            if present:
                self.places[column] = present
        self.in_milliseconds: set[str] = set()
        self._find_times(plain)

    def __str__(self) -> str:
        return ", ".join(f'{name} from "{self.headings[places[0]]}"' for name, places in self.places.items())

    @property
    def describe_a_corpus(self) -> bool:
        """Whether there are recordings and transcripts."""
        return "path" in self.places and ("text" in self.places or "text_file" in self.places)

    def pick(self, cells: list[str]) -> dict[str, str]:
        """Return a row's cells by what they hold. A time in milliseconds ends with "ms"."""
        picked = {column: cells[places[0]] for column, places in self.places.items()}
        if "text" in picked:  # a column of normalised text is often filled in only where it differs
            texts = [cells[place] for place in self.places["text"]]
            picked["text"] = next(filter(None, texts), "")
        for column in self.in_milliseconds:
            if picked[column]:
                picked[column] += "ms"
        return picked

    @cached_property
    def doubtful_headings(self) -> list[str]:
        """The unused headings that look like a time or a channel, where none is known to give that."""
        used = {place for places in self.places.values() for place in places}
        has_end = "end" in self.places or ("start" in self.places and "duration" in self.places)
        missing = _HINTS.keys() - self.places.keys() - ({"end"} if has_end else set())
        hints = set().union(*(_HINTS[column] for column in missing))
        doubtful = []
        for place, heading in enumerate(self.headings):
            words = re.findall(r"[A-Z]?[a-z]+\d*|[A-Z]+\d*", heading)
            if place not in used and not hints.isdisjoint(map(str.lower, words)):
                doubtful.append(heading)
        return doubtful

    def _find_times(self, plain: list[str]) -> None:
        """Note the columns of the start, the end and the duration, and their units."""
        matches: dict[str, tuple[int, bool]] = {}
        for place, heading in enumerate(plain):
            match = _TIME_HEADING.fullmatch(heading)
            if match:
                matches.setdefault(match["name"], (place, bool(match["milliseconds"])))
        if "onset" in matches and "offset" in matches:  # to a phonetician, the offset is the end
            matches.setdefault("end", matches.pop("offset"))
        for column, names in _TIME_NAMES.items():
            present = [matches[name] for name in names if name in matches]
            if present:
                place, is_in_milliseconds = present[0]
                self.places[column] = [place]
                if is_in_milliseconds:
                    self.in_milliseconds.add(column)


class TextColumns(NamedTuple):
    """The columns of a table with no headings that hold its text, best first.

    `has_others` if some column holds something else, and `is_guess` if that might as well be the text.
    """

    places: list[int]
    has_others: bool
    is_guess: bool


def text_columns(rows: list[list[str]]) -> TextColumns:
    """Return the columns of text among those after the first.

    That is the one with the most words, and any other version of it.
    Where none has sentences, it is the one that varies most, since speakers repeat.
    """
    width = max(map(len, rows), default=0)
    columns = {place: [cells[place] if place < len(cells) else "" for cells in rows] for place in range(1, width)}
    columns = {place: cells for place, cells in columns.items() if any(cells)}
    if len(columns) < 2:
        return TextColumns(list(columns) or [1], has_others=False, is_guess=False)

    words = {place: _count_words(cells) for place, cells in columns.items()}
    sentences = [place for place, cells in columns.items() if words[place] >= _WORDS_IN_A_SENTENCE * _filled(cells)]
    if sentences:
        best = max(sentences, key=lambda place: (words[place], place))
    else:
        best = max(columns, key=lambda place: (len(set(columns[place])), not _are_indices(columns[place]), place))
    versions = {place for place, cells in columns.items() if _are_versions(cells, columns[best])} | {best}
    # The version in words comes first, though it may be filled in only where it differs.
    places = sorted(versions, key=lambda place: (_count_digits(columns[place]), -place))
    has_others = len(versions) < len(columns)
    return TextColumns(places, has_others, is_guess=has_others and not sentences)


def _count_digits(cells: list[str]) -> int:
    return sum(map(str.isdigit, "".join(cells)))


def _count_words(cells: list[str]) -> int:
    return sum(word[0].isalpha() for cell in cells for word in cell.split())


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _are_indices(cells: list[str]) -> bool:
    """Return whether the cells are small numbers, such as those of speakers."""
    return all(cell.isdigit() and len(cell) <= 2 for cell in cells)


def _are_versions(cells: list[str], others: list[str]) -> bool:
    """Return whether two columns hold forms of one text: where both are filled in, most rows share a word."""
    pairs = [(cell, other) for cell, other in zip(cells, others, strict=True) if cell and other]
    sharing = sum(not set(cell.lower().split()).isdisjoint(other.lower().split()) for cell, other in pairs)
    return 2 * sharing > len(pairs)
