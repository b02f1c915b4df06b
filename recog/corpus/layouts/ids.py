"""Making ids unique and free of white space."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError, counted, log
from recog.support.text import quoted


class Found(NamedTuple):
    """An utterance, with the folder and the extension that can tell it from a namesake.

    `corpus` is the folder within which its speaker's name is unique, where that is not `folder`.
    """

    utterance: Utterance
    folder: Path | None
    suffix: str = ""
    corpus: Path | None = None


def with_unique_ids(found: list[Found]) -> list[Utterance]:
    """Only ids that clash are lengthened, so that the others still match their references."""
    namesakes = defaultdict(list)
    for item in found:
        namesakes[printable(item.utterance.id)].append(item)
    corpus = {key: _renamed(group[0].utterance, key) for key, group in namesakes.items() if len(group) == 1}
    lengthened = []
    for key, group in sorted(namesakes.items()):
        for utterance in _tell_apart(key, group) if len(group) > 1 else []:
            free, copy = utterance.id, 1
            while free in corpus:
                copy += 1
                free = f"{utterance.id}-{copy}"
            corpus[free] = _renamed(utterance, free)
            lengthened.append(free)
    if lengthened:
        log.warning(
            f"{counted(len(lengthened), 'utterance')} shared an id with another, "
            f"and took a longer one such as {lengthened[-1]}"
        )
    return list(corpus.values())


def _tell_apart(key: str, group: list[Found]) -> list[Utterance]:
    folders = [os.path.abspath(item.folder) for item in group if item.folder is not None]
    if len(folders) < len(group):
        raise RecogError(f"{len(group)} utterances have the id {quoted(key)}; give each its own")
    corpora = [os.path.abspath(item.corpus or folder) for item, folder in zip(group, folders, strict=True)]
    counts, utterances = Counter(folders), []
    for item, folder, prefix, corpus in zip(group, folders, _prefixes(folders), _prefixes(corpora), strict=True):
        utterance = item.utterance
        longer = printable(prefix + key + (item.suffix if counts[folder] > 1 else ""))
        # A speaker's noise in one corpus says nothing about the other.
        speaker = utterance.speaker and printable(corpus + utterance.speaker)
        utterances.append(replace(utterance, id=longer, speaker=speaker))
    return utterances


def _prefixes(folders: list[str]) -> list[str]:
    """For each folder, the names that set it apart from the others, as in "ann-day1-"."""
    common = os.path.commonpath(folders)
    return ["".join(f"{name}-" for name in Path(folder).relative_to(common).parts) for folder in folders]


def printable(key: str) -> str:
    """A name fit for a table. File names may hold spaces, decomposed accents and bytes that are not UTF-8."""
    key = str(key).encode(errors="backslashreplace").decode()
    return re.sub(r"[\s\x00-\x1f]+", "_", unicodedata.normalize("NFC", key)) or "_"


def _renamed(utterance: Utterance, key: str) -> Utterance:
    return utterance if utterance.id == key else replace(utterance, id=key)
