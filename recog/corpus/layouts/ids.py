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
    """An utterance, with the folder and the extension that can tell it from a namesake."""

    utterance: Utterance
    folder: Path | None
    suffix: str = ""


def with_unique_ids(found: list[Found]) -> list[Utterance]:
    """Only ids that clash are lengthened, so that the others still match their references."""
    namesakes = defaultdict(list)
    for item in found:
        namesakes[_printable(item.utterance.id)].append(item)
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
    common, counts = os.path.commonpath(folders), Counter(folders)
    utterances = []
    for (utterance, _, suffix), folder in zip(group, folders, strict=True):
        prefix = "".join(f"{name}-" for name in Path(folder).relative_to(common).parts)
        longer = _printable(prefix + key + (suffix if counts[folder] > 1 else ""))
        # A speaker's noise in one corpus says nothing about the other.
        speaker = utterance.speaker and _printable(prefix + utterance.speaker)
        utterances.append(replace(utterance, id=longer, speaker=speaker))
    return utterances


def _printable(key: str) -> str:
    """File names may hold spaces, decomposed accents and bytes that are not UTF-8."""
    key = str(key).encode(errors="backslashreplace").decode()
    return re.sub(r"[\s\x00-\x1f]+", "_", unicodedata.normalize("NFC", key)) or "_"


def _renamed(utterance: Utterance, key: str) -> Utterance:
    return utterance if utterance.id == key else replace(utterance, id=key)
