"""Finding the hypothesis that belongs to each transcript: by id, by line or by time."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from os.path import isdir
from pathlib import Path
from typing import NamedTuple, Protocol

from recog.audio.files import AUDIO_SUFFIXES
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.transcripts import marks_its_ids, parse_transcripts
from recog.corpus.utterance import Utterance
from recog.evaluation.time_marked import Segment, read_segments, words_by_segment
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.files import PathName
from recog.support.text import fold, read_lines

_CORPUS_SUFFIXES = (".scp", ".fileids", *AUDIO_SUFFIXES)
_LIKE_AN_ID = re.compile(r"\d|[_/]")


class HasIdAndText(Protocol):
    """A hypothesis in memory, such as a `Result`."""

    @property
    def id(self) -> str:
        """The id of the utterance."""

    @property
    def text(self) -> str | None:
        """The words that were heard."""


Reference = CorpusSource | Mapping[str, str]
Hypotheses = PathName | Mapping[str, str] | Iterable[HasIdAndText]


class TextPair(NamedTuple):
    """An utterance's transcript, and the hypothesis that belongs to it."""

    id: str
    speaker: str | None
    reference: str
    hypothesis: str


@dataclass
class _Side:
    """The reference or the hypotheses. A file of plain lines has only `lines` until it is known to have ids."""

    path: PathName | None = None
    texts: Mapping[str, str | None] = field(default_factory=dict)
    speakers: Mapping[str, str | None] = field(default_factory=dict)
    segments: Mapping[str, Segment] = field(default_factory=dict)
    lines: list[tuple[int, str]] | None = None
    is_corpus: bool = False

    @property
    def place(self) -> str:
        """The start of a message about this side: its file, if it has one."""
        return f"{self.path}: " if self.path else ""

    @property
    def first_words(self) -> list[str]:
        """The first word of each plain line, with its case folded."""
        return [fold(line.split()[0]) for _, line in self.lines or ()]

    @property
    def stem(self) -> str:
        """The name of this side's file, without its folder and suffix."""
        return Path(self.path or "").stem

    def parse(self) -> None:
        """Take the first word of each plain line as its id."""
        if self.path and self.lines:
            self.texts = parse_transcripts(self.path, self.lines)


def pair_texts(reference: Reference, hypotheses: Hypotheses, ids: bool | None = None) -> list[TextPair]:
    """Return each transcript with its hypothesis, in order of id. Whatever has no partner is named in a warning.

    `ids` says whether lines of plain text start with an id. By default that is judged from the files.
    """
    said = _read_reference(reference, ids)
    heard = _read_hypotheses(hypotheses, ids)
    if not ids and _is_transcript_of_one(said, heard):
        said.texts = {said.stem: "\n".join(line for _, line in said.lines or ())}
        heard.parse()
    elif said.lines and heard.lines and not _have_ids(said, heard, ids):
        _number_lines(said, heard)
    elif ids is False and (said.lines is None or heard.lines is None):
        raise RecogError("only files of text can be paired line by line; give two, or leave out --no-ids")
    else:
        said.parse()
        heard.parse()
    # A corpus's own ids come first: its CTM may give times within each utterance.
    matches_corpus_ids = said.is_corpus and not said.texts.keys().isdisjoint(heard.texts)
    if said.segments and heard.segments and not matches_corpus_ids:
        _divide_by_time(said, heard)
    return _pair_by_id(said, heard)


def _read_reference(reference: Reference, ids: bool | None) -> _Side:
    """Read the reference from a mapping, a file of transcripts or a corpus."""
    if isinstance(reference, Mapping):
        return _Side(texts=reference)
    path = reference if isinstance(reference, str | PathLike) else None
    if path is not None and not names_a_corpus(path):
        return _read_file(path, ids)
    corpus = read_corpus(reference)
    return _Side(
        path,
        texts={utterance.id: utterance.text for utterance in corpus},
        speakers={utterance.id: utterance.speaker for utterance in corpus},
        segments=_segments_of(corpus),
        is_corpus=True,
    )


def names_a_corpus(path: PathName) -> bool:
    """Return whether a reference is a corpus, rather than a file of transcripts."""
    return isdir(path) or Path(path).suffix.lower() in _CORPUS_SUFFIXES


def _segments_of(corpus: list[Utterance]) -> dict[str, Segment]:
    """Return the utterances that were cut from recordings, by id and in order of time."""
    segments = {}
    for utterance in sorted(corpus, key=lambda utterance: utterance.start):
        if utterance.recording:
            channel = str((utterance.channel or 0) + 1)  # NIST counts from 1
            end = utterance.end or math.inf
            segments[utterance.id] = Segment(
                utterance.recording, channel, utterance.start, end, utterance.text, utterance.speaker
            )
    return segments


def _read_hypotheses(hypotheses: Hypotheses, ids: bool | None) -> _Side:
    """Read the hypotheses from a file, a mapping or results."""
    if isinstance(hypotheses, str | PathLike):
        return _read_file(hypotheses, ids)
    if isinstance(hypotheses, Mapping):
        return _Side(texts=hypotheses)
    texts = {}
    for hypothesis in hypotheses:
        if hypothesis.id in texts:
            raise RecogError(f"two hypotheses have the id {hypothesis.id}; give one for each utterance")
        texts[hypothesis.id] = hypothesis.text
    return _Side(texts=texts)


def _read_file(path: PathName, ids: bool | None) -> _Side:
    """Read a file of either side: STM or CTM, a form that marks its ids, or else plain lines."""
    lines = list(read_lines(path))
    if ids is False:
        return _Side(path, lines=lines)
    segments = read_segments(path, lines)
    if segments is not None:
        return _side_of_segments(path, segments)
    if marks_its_ids(path, lines):
        return _Side(path, texts=parse_transcripts(path, lines))
    return _Side(path, lines=lines)


def _side_of_segments(path: PathName, segments: list[Segment]) -> _Side:
    """Return a side with a text for each whole recording, and with each segment under a distinct name."""
    texts = {}
    speakers = {}
    for recording, parts in _grouped(segments, "recording").items():
        texts[recording] = " ".join(segment.text or "" for segment in parts)
        has_one_speaker = len({segment.speaker for segment in parts}) == 1
        speakers[recording] = parts[0].speaker if has_one_speaker else None
    named: dict[str, Segment] = {}
    for segment in segments:
        name = segment.name
        if name in named:
            name = f"{name}-{len(named)}"
        named[name] = segment
    return _Side(path, texts, speakers, named)


def _is_transcript_of_one(said: _Side, heard: _Side) -> bool:
    """Return whether the reference is plain text named after the only hypothesis, as talk.txt is after talk.wav."""
    name = fold(said.stem)
    heard_ids = heard.first_words or [fold(str(heard_id)) for heard_id in heard.texts]
    return bool(said.lines) and heard_ids == [name] and name not in said.first_words


def _have_ids(said: _Side, heard: _Side, ids: bool | None) -> bool:
    """Return whether the lines of two plain files start with ids: as `ids` says, or else by a guess.

    Ids mostly have a digit. Others can be told from first words only in that they never repeat, and match.
    """
    if ids is not None:
        return ids
    said_words = said.first_words
    heard_words = heard.first_words
    if _mostly_like_ids(said_words) or _mostly_like_ids(heard_words):
        return True
    said_set = set(said_words)
    heard_set = set(heard_words)
    never_repeat = len(said_set) == len(said_words) and len(heard_set) == len(heard_words)
    if never_repeat and (heard_set <= said_set or said_set <= heard_set):
        log.warning("%sthe first word of each line was taken as its id; say --ids or --no-ids", said.place)
        return True
    log.warning("%sthe lines seem to have no ids, so they were paired in order; say --ids or --no-ids", said.place)
    return False


def _mostly_like_ids(words: list[str]) -> bool:
    like_ids = [word for word in words if _LIKE_AN_ID.search(word)]
    return 2 * len(like_ids) > len(words)


def _number_lines(said: _Side, heard: _Side) -> None:
    """Name each text after the reference's line. Blank lines are empty texts, unless only the others pair up."""
    said_lines = dict(said.lines or ())
    heard_lines = dict(heard.lines or ())
    if max(said_lines) == max(heard_lines):
        numbers = sorted(said_lines.keys() | heard_lines.keys())
        said_lines = {number: said_lines.get(number, "") for number in numbers}
        heard_lines = {number: heard_lines.get(number, "") for number in numbers}
    elif len(said_lines) == len(heard_lines):
        heard_lines = dict(zip(said_lines, heard_lines.values(), strict=True))
    elif len(said_lines) == 1 or len(heard_lines) == 1:
        said_lines = {1: "\n".join(said_lines.values())}
        heard_lines = {1: "\n".join(heard_lines.values())}
    elif not heard_lines.keys() <= said_lines.keys():
        raise RecogError(
            f"{heard.place}has {counted(len(heard_lines), 'line')}, but the reference has {len(said_lines):,}; "
            "give each the same lines, or start each line with an id"
        )
    digits = len(str(max(said_lines)))
    said.texts = {f"line-{number:0{digits}}": text for number, text in said_lines.items()}
    heard.texts = {f"line-{number:0{digits}}": text for number, text in heard_lines.items()}


def _divide_by_time(said: _Side, heard: _Side) -> None:
    """Make each of the reference's segments an utterance, and share the hypothesis words among them."""
    texts = _heard_in_segments(said.segments, heard.segments.values())
    if said.is_corpus:
        heard.texts = texts
        return
    ignored = {name for name, segment in said.segments.items() if segment.text is None}
    heard.texts = {name: text for name, text in texts.items() if name not in ignored}
    said.texts = {name: segment.text for name, segment in said.segments.items() if name not in ignored}
    said.speakers = {name: segment.speaker for name, segment in said.segments.items()}


def _heard_in_segments(segments: Mapping[str, Segment], words: Iterable[Segment]) -> dict[str, str]:
    """Return the text heard in each named segment. A channel that has no segments gets a name, and an empty text."""
    segment_names: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, segment in segments.items():
        segment_names[segment.recording][segment.channel].append(name)
    words_by_recording = _grouped(words, "recording")

    texts: dict[str, str] = {}
    for recording, said_recording in _respelt(words_by_recording.keys(), segment_names.keys()).items():
        heard_channels = _grouped(words_by_recording[recording], "channel")
        said_channels = segment_names.get(said_recording, {})
        for channel, channel_words in heard_channels.items():
            if len(said_channels) == len(heard_channels) == 1:  # tools call the only channel 0, 1 or A
                [names] = said_channels.values()
            else:
                names = said_channels.get(channel, [])
            if names:
                heard_texts = words_by_segment([segments[name] for name in names], channel_words)
                texts.update(zip(names, heard_texts, strict=True))
            else:
                texts[f"{recording}-{channel}"] = ""
    return texts


def _pair_by_id(reference: _Side, hypotheses: _Side) -> list[TextPair]:
    """Pair the texts that have the same id, and warn of those that are left over."""
    said = {name: text for name, text in sorted(reference.texts.items()) if text is not None}
    spellings = _respelt(hypotheses.texts, reference.texts)
    heard = {spellings[name]: text for name, text in hypotheses.texts.items()}
    if not any(map(str.strip, said.values())):
        raise RecogError(
            f"{reference.place}the reference has no transcripts; "
            "give a transcribed corpus, or a file of 'id WORDS' lines"
        )
    if said.keys().isdisjoint(heard):
        heard_ids = f"the hypotheses have {name_some(heard, 3)}" if heard else "there are no hypotheses"
        remedy = ", or say --no-ids if the lines have none" if reference.lines and hypotheses.lines else ""
        raise RecogError(
            f"{hypotheses.place}no id matches: the reference has {name_some(said, 3)}, but {heard_ids}; "
            f"score the corpus that was decoded{remedy}"
        )
    _warn(said.keys() - heard.keys(), "with no hypothesis, counted as deletions")
    _warn(heard.keys() - reference.texts.keys(), "in the hypotheses but not in the reference, ignored")
    _warn(reference.texts.keys() - said.keys(), "left out for want of a transcript")
    return [TextPair(name, reference.speakers.get(name), text, heard.get(name) or "") for name, text in said.items()]


def _respelt(names: Collection[str], known: Collection[str]) -> dict[str, str]:
    """Map each name to its spelling in `known`, where just one of each differs only in case, or else to itself."""
    unmatched_known = _by_folded_name(name for name in known if name not in names)
    unmatched_names = _by_folded_name(name for name in names if name not in known)
    spellings = {name: name for name in names}
    for folded, strays in unmatched_names.items():
        candidates = unmatched_known.get(folded, [])
        if len(strays) == len(candidates) == 1:
            spellings[strays[0]] = candidates[0]
    return spellings


def _by_folded_name(names: Iterable[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[fold(str(name))].append(name)
    return groups


def _grouped(segments: Iterable[Segment], attribute: str) -> dict[str, list[Segment]]:
    """Group segments by the value of one attribute, keeping their order."""
    groups = defaultdict(list)
    for segment in segments:
        groups[getattr(segment, attribute)].append(segment)
    return groups


def _warn(names: set[str], fate: str) -> None:
    """Warn of what became of these utterances, if there are any."""
    if names:
        log.warning("%s %s: %s", counted(len(names), "utterance"), fate, name_some(sorted(names)))
