"""Finding the hypothesis that belongs to each transcript: by id, by line or by time."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from os.path import isdir
from pathlib import Path
from typing import NamedTuple, Protocol

from recog.audio.files import AUDIO_SUFFIXES
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.transcripts import marks_its_ids, parse_transcripts
from recog.evaluation.time_marked import Segment, read_segments, words_by_segment
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.files import PathName
from recog.support.text import fold, read_lines

_CORPUS_SUFFIXES = (".scp", ".fileids", *AUDIO_SUFFIXES)
_LIKE_AN_ID = re.compile(r"\d|[_/]")


class HasIdAndText(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def text(self) -> str | None: ...


Reference = CorpusSource | Mapping[str, str]
Hypotheses = PathName | Mapping[str, str] | Iterable[HasIdAndText]


class TextPair(NamedTuple):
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
        return f"{self.path}: " if self.path else ""

    @property
    def first_words(self) -> list[str]:
        return [fold(line.split()[0]) for _, line in self.lines or ()]

    def parse(self) -> None:
        """Take the first word of each plain line as its id."""
        if self.path and self.lines:
            self.texts = parse_transcripts(self.path, self.lines)


def pair_texts(reference: Reference, hypotheses: Hypotheses, ids: bool | None = None) -> list[TextPair]:
    """Each transcript with its hypothesis, in order of id. Whatever has no partner is named in a warning.

    `ids` says whether lines of plain text start with an id. By default that is judged from the files.
    """
    said, heard = _read_reference(reference, ids), _read_hypotheses(hypotheses, ids)
    if not ids and _is_transcript_of_one(said, heard):
        said.texts = {Path(said.path or "").stem: "\n".join(line for _, line in said.lines or ())}
        heard.parse()
    elif said.lines and heard.lines and not (_have_ids(said, heard) if ids is None else ids):
        _number_lines(said, heard)
    elif ids is False and (said.lines is None or heard.lines is None):
        raise RecogError("only files of text can be paired line by line; give two, or leave out --no-ids")
    else:
        said.parse()
        heard.parse()
    # A corpus's own ids come first: its CTM may give times within each utterance.
    if said.segments and heard.segments and not (said.is_corpus and said.texts.keys() & heard.texts.keys()):
        _divide_by_time(said, heard)
    return _pair_by_id(said, heard)


def _read_reference(reference: Reference, ids: bool | None) -> _Side:
    if isinstance(reference, Mapping):
        return _Side(texts=reference)
    path = reference if isinstance(reference, str | PathLike) else None
    if path is not None and not (isdir(path) or Path(path).suffix.lower() in _CORPUS_SUFFIXES):
        return _read_file(path, ids)
    corpus = read_corpus(reference)
    segments = {
        u.id: Segment(u.recording, str((u.channel or 0) + 1), u.start, u.end or math.inf, u.text, u.speaker)
        for u in sorted(corpus, key=lambda u: u.start)
        if u.recording
    }
    return _Side(path, {u.id: u.text for u in corpus}, {u.id: u.speaker for u in corpus}, segments, is_corpus=True)


def _read_hypotheses(hypotheses: Hypotheses, ids: bool | None) -> _Side:
    if isinstance(hypotheses, str | PathLike):
        return _read_file(hypotheses, ids)
    if isinstance(hypotheses, Mapping):
        return _Side(texts=hypotheses)
    texts = {}
    for each in hypotheses:
        if each.id in texts:
            raise RecogError(f"two hypotheses have the id {each.id}; give one for each utterance")
        texts[each.id] = each.text
    return _Side(texts=texts)


def _read_file(path: PathName, ids: bool | None) -> _Side:
    lines = list(read_lines(path))
    if ids is False:
        return _Side(path, lines=lines)
    segments = read_segments(path, lines)
    if segments is None:
        return _Side(path, parse_transcripts(path, lines)) if marks_its_ids(path, lines) else _Side(path, lines=lines)
    texts, speakers = {}, {}
    for recording, own in _grouped(segments, "recording").items():
        texts[recording] = " ".join(segment.text or "" for segment in own)
        speakers[recording] = own[0].speaker if len(_grouped(own, "speaker")) == 1 else None
    named: dict[str, Segment] = {}
    for segment in segments:
        name = segment.name
        named[f"{name}-{len(named)}" if name in named else name] = segment
    return _Side(path, texts, speakers, named)


def _is_transcript_of_one(said: _Side, heard: _Side) -> bool:
    """Whether the reference is plain text named after the only hypothesis, as talk.txt is after talk.wav."""
    name = fold(Path(said.path or "").stem)
    names = heard.first_words or [fold(str(each)) for each in heard.texts]
    return bool(said.lines) and names == [name] and name not in said.first_words


def _have_ids(said: _Side, heard: _Side) -> bool:
    """Ids mostly have a digit. Others can be told from first words only in that they never repeat, and match."""
    ours, theirs = said.first_words, heard.first_words
    if any(2 * sum(bool(_LIKE_AN_ID.search(word)) for word in words) > len(words) for words in (ours, theirs)):
        return True
    distinct = len(set(ours)) == len(ours) and len(set(theirs)) == len(theirs)
    if distinct and (set(theirs) <= set(ours) or set(ours) <= set(theirs)):
        log.warning("%sthe first word of each line was taken as its id; say --ids or --no-ids", said.place)
        return True
    log.warning("%sthe lines seem to have no ids, so they were paired in order; say --ids or --no-ids", said.place)
    return False


def _number_lines(said: _Side, heard: _Side) -> None:
    """Name each text after the reference's line. Blank lines are empty texts, unless only the others pair up."""
    ours, theirs = dict(said.lines or ()), dict(heard.lines or ())
    if max(ours) == max(theirs):
        numbers = sorted(ours.keys() | theirs.keys())
        ours, theirs = ({number: lines.get(number, "") for number in numbers} for lines in (ours, theirs))
    elif len(ours) == len(theirs):
        theirs = dict(zip(ours, theirs.values(), strict=True))
    elif len(ours) == 1 or len(theirs) == 1:
        ours, theirs = {1: "\n".join(ours.values())}, {1: "\n".join(theirs.values())}
    elif not theirs.keys() <= ours.keys():
        raise RecogError(
            f"{heard.place}has {counted(len(theirs), 'line')}, but the reference has {len(ours):,}; "
            "give each the same lines, or start each line with an id"
        )
    width = len(str(max(ours)))
    said.texts, heard.texts = ({f"line-{n:0{width}}": text for n, text in lines.items()} for lines in (ours, theirs))


def _divide_by_time(said: _Side, heard: _Side) -> None:
    """Make each of the reference's segments an utterance, and share the hypothesis words among them."""
    names: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, segment in said.segments.items():
        names[segment.recording][segment.channel].append(name)
    recordings = _grouped(heard.segments.values(), "recording")
    texts: dict[str, str] = {}
    for recording, own in _respelt(recordings.keys(), names.keys()).items():
        channels, known = _grouped(recordings[recording], "channel"), names.get(own, {})
        for channel, words in channels.items():
            # Tools call the only channel 0, 1 or A.
            members = next(iter(known.values())) if len(known) == len(channels) == 1 else known.get(channel)
            if members:
                texts |= zip(members, words_by_segment([said.segments[name] for name in members], words), strict=True)
            else:
                texts[f"{recording}-{channel}"] = ""
    ignored = {name for name, segment in said.segments.items() if segment.text is None and not said.is_corpus}
    heard.texts = {name: text for name, text in texts.items() if name not in ignored}
    if not said.is_corpus:
        said.texts = {name: segment.text for name, segment in said.segments.items() if name not in ignored}
        said.speakers = {name: segment.speaker for name, segment in said.segments.items()}


def _pair_by_id(reference: _Side, hypotheses: _Side) -> list[TextPair]:
    said = {name: text for name, text in sorted(reference.texts.items()) if text is not None}
    heard = {own: hypotheses.texts[name] for name, own in _respelt(hypotheses.texts, reference.texts).items()}
    if not any(map(str.strip, said.values())):
        raise RecogError(
            f"{reference.place}the reference has no transcripts; "
            "give a transcribed corpus, or a file of 'id WORDS' lines"
        )
    if said.keys().isdisjoint(heard):
        found = f"the hypotheses have {name_some(heard, 3)}" if heard else "there are no hypotheses"
        remedy = ", or say --no-ids if the lines have none" if reference.lines and hypotheses.lines else ""
        raise RecogError(
            f"{hypotheses.place}no id matches: the reference has {name_some(said, 3)}, but {found}; "
            f"score the corpus that was decoded{remedy}"
        )
    _warn(said.keys() - heard.keys(), "with no hypothesis, counted as deletions")
    _warn(heard.keys() - reference.texts.keys(), "in the hypotheses but not in the reference, ignored")
    _warn(reference.texts.keys() - said.keys(), "left out for want of a transcript")
    return [TextPair(name, reference.speakers.get(name), text, heard.get(name) or "") for name, text in said.items()]


def _respelt(names: Collection[str], known: Collection[str]) -> dict[str, str]:
    """Each name as `known` spells it, where just one of each differs only in case."""
    spare = [name for name in known if name not in names]
    strays = [name for name in names if name not in known]
    spare_uses, stray_uses = (Counter(fold(str(name)) for name in each) for each in (spare, strays))
    spellings = {key: name for name in spare if spare_uses[key := fold(str(name))] == stray_uses[key] == 1}
    return {name: name if name in known else spellings.get(fold(str(name)), name) for name in names}


def _grouped(segments: Iterable[Segment], attribute: str) -> dict[str, list[Segment]]:
    groups = defaultdict(list)
    for segment in segments:
        groups[getattr(segment, attribute)].append(segment)
    return groups


def _warn(names: set[str], fate: str) -> None:
    if names:
        log.warning("%s %s: %s", counted(len(names), "utterance"), fate, name_some(sorted(names)))
