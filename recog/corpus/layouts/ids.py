"""Making ids unique and free of white space."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Container
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError, counted, log
from recog.support.text import quoted


class CorpusEntry(NamedTuple):
    """An utterance, with the folder and the extension that can tell it from a namesake.

    `corpus` is the folder within which its speaker's name is unique, where that is not `folder`.
    `layout` tells the user how it was read.
    """

    utterance: Utterance
    folder: Path | None
    suffix: str = ""
    corpus: Path | None = None
    layout: str = "audio files, with any transcripts beside them"


def with_unique_ids(entries: list[CorpusEntry]) -> list[Utterance]:
    """Return the utterances with unique ids. Only ids that clash are lengthened, so the rest match their references."""
    namesakes = defaultdict(list)
    for entry in entries:
        namesakes[printable(entry.utterance.id)].append(entry)
    corpus = {key: _renamed(group[0].utterance, key) for key, group in namesakes.items() if len(group) == 1}
    clashes = {key: group for key, group in namesakes.items() if len(group) > 1}
    lengthened = []
    copies: Counter[str] = Counter()
    for key in sorted(clashes):
        for utterance in _tell_apart(key, clashes[key]):
            longer_id = _unused_id(utterance.id, corpus, copies)
            corpus[longer_id] = _renamed(utterance, longer_id)
            lengthened.append(longer_id)
    if lengthened:
        log.warning(
            f"{counted(len(lengthened), 'utterance')} shared an id with another, "
            f"and took a longer one such as {lengthened[-1]}"
        )
    return list(corpus.values())


def _unused_id(wanted: str, taken: Container[str], copies: Counter[str]) -> str:
    """Return `wanted`, or if that is taken, the first of `wanted-2`, `wanted-3` and so on that is not.

    `copies` counts the ids that were tried for each wanted one, so that none is tried twice.
    """
    while True:
        copies[wanted] += 1
        candidate = wanted if copies[wanted] == 1 else f"{wanted}-{copies[wanted]}"
        if candidate not in taken:
            return candidate


def _tell_apart(key: str, group: list[CorpusEntry]) -> list[Utterance]:
    """Lengthen the id `key` of each namesake with the names of its folders, and if need be with its extension."""
    folders = [os.path.abspath(entry.folder) for entry in group if entry.folder is not None]
    if len(folders) < len(group):
        raise RecogError(f"{len(group)} utterances have the id {quoted(key)}; give each its own")
    corpora = [os.path.abspath(entry.corpus or folder) for entry, folder in zip(group, folders, strict=True)]
    namesakes_in = Counter(folders)
    id_prefixes = _prefixes(folders)
    speaker_prefixes = _prefixes(corpora)
    utterances = []
    for entry, folder, id_prefix, speaker_prefix in zip(group, folders, id_prefixes, speaker_prefixes, strict=True):
        suffix = entry.suffix if namesakes_in[folder] > 1 else ""
        # A speaker's noise in one corpus says nothing about the other.
        speaker = entry.utterance.speaker and printable(speaker_prefix + entry.utterance.speaker)
        utterances.append(replace(entry.utterance, id=printable(id_prefix + key + suffix), speaker=speaker))
    return utterances


def _prefixes(folders: list[str]) -> list[str]:
    """Return for each folder the names that set it apart from the others, as in "ann-day1-"."""
    common = os.path.commonpath(folders)
    return ["".join(f"{name}-" for name in Path(folder).relative_to(common).parts) for folder in folders]


def printable(key: str) -> str:
    """Return a name fit for a table. File names may hold spaces, decomposed accents and bytes that are not UTF-8."""
    key = str(key).encode(errors="backslashreplace").decode()
    return re.sub(r"[\s\x00-\x1f]+", "_", unicodedata.normalize("NFC", key)) or "_"


def _renamed(utterance: Utterance, key: str) -> Utterance:
    return utterance if utterance.id == key else replace(utterance, id=key)
