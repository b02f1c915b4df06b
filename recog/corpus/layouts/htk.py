"""HTK's corpora: a master label file of words, with its recordings below it or listed in a script file."""

import itertools
import os
import re
import unicodedata
from collections import defaultdict
from pathlib import Path, PurePosixPath

from recog.corpus.layouts.ids import CorpusEntry
from recog.corpus.layouts.kaldi import FEATURES_ARE_NOT_READ, recipe_folders
from recog.corpus.layouts.paths import AudioFinder, audio_by_stem, is_audio, list_files, locate
from recog.corpus.mlf import Transcription, ids_of, is_mlf, parse_mlf
from recog.corpus.tables import Row, index_rows
from recog.corpus.utterance import Utterance
from recog.support.errors import file_error, log, name_some
from recog.support.guard import unguarded
from recog.support.htk_strings import STRING
from recog.support.text import read_lines

_FEATURE_SUFFIXES = (".mfc", ".mfcc", ".plp", ".fbk", ".fbank", ".fea", ".feat", ".cep", ".htk")
_NAME_OF_PHONE_LABELS = re.compile(r"phone|(?<![a-z])(mono|tri|wintri|aligned)(?![a-z])", re.IGNORECASE)
_RECOGNISED = re.compile(r"""\.rec["']?$""")


def holds_transcripts(mlf: Path) -> bool:
    """Return whether a file is a master label file of words that were said: not of phones, nor a recogniser's."""
    with unguarded():
        head = list(itertools.islice(read_lines(mlf), 2))
    is_output = any(_RECOGNISED.search(line) for _, line in head)
    return is_mlf(head) and not is_output and not _NAME_OF_PHONE_LABELS.search(mlf.stem)


def is_script(scp: Path) -> bool:
    """Return whether a .scp file is HTK's, with a path first on each line, where Kaldi's has an id."""
    rows = [_paths_on(line) for _, line in itertools.islice(read_lines(scp), 10)]
    return scp.name != "wav.scp" and bool(rows) and all(map(_is_script_row, rows))


def read_script(scp: Path) -> list[CorpusEntry]:
    """Return the recordings that a script file lists, with their words from a master label file beside it."""
    folders = recipe_folders(scp.parent)
    transcriptions = _transcriptions_for(scp)
    entries = []
    for number, line in read_lines(scp):
        name = _paths_on(line)[0]
        path = PurePosixPath(name.replace("\\", "/"))
        if path.suffix.lower() in _FEATURE_SUFFIXES:
            raise file_error(scp, f"lists features. {FEATURES_ARE_NOT_READ}; list the audio files", number)
        audio = locate(name, folders)
        namesakes = transcriptions.get(path.stem, [])
        text = next((entry.text for entry in namesakes if len(namesakes) == 1 or _lies_in(path, entry)), None)
        fault = None if audio else f"{scp}:{number}: {name} does not exist; correct the path"
        utterance = Utterance(path.stem, audio or scp, text, fault=fault)
        entries.append(CorpusEntry(utterance, (audio or scp).parent, corpus=scp.parent))
    return entries


def read_mlf(mlf: Path, files: list[Path]) -> list[CorpusEntry]:
    """Return an entry for each transcription. Its recording is among `files`, or by default below the label file."""
    transcriptions = _read_transcriptions(mlf)
    ids = ids_of(transcriptions)
    index_rows(mlf, (Row(entry.line, key, "") for entry, key in zip(transcriptions, ids, strict=True)))
    recordings = defaultdict(list)
    for stem, file in audio_by_stem(files or list_files(mlf.parent)).items():
        recordings[os.path.basename(stem)].append(file)
    finder = AudioFinder(recipe_folders(mlf.parent))
    entries = []
    for entry, key in zip(transcriptions, ids, strict=True):
        candidates = recordings[entry.pattern.stem]
        if len(candidates) > 1:
            candidates = [file for file in candidates if _lies_in(PurePosixPath(file.as_posix()), entry)]
        if not candidates and "*" not in str(entry.pattern):
            candidates = list(filter(None, [finder.find(str(entry.pattern.with_suffix("")))]))
        if len(candidates) == 1:
            utterance = Utterance(key, candidates[0], entry.text)
        else:
            problem = "fits several recordings" if candidates else "has no audio file of the same name"
            fault = f"{mlf}:{entry.line}: {entry.pattern} {problem}; list the audio in a .scp file, and name that"
            utterance = Utterance(key, mlf, entry.text, fault=fault)
        entries.append(CorpusEntry(utterance, mlf.parent))
    return entries


def _paths_on(line: str) -> list[str]:
    """Return the fields of a line, without their quotation marks. Backslashes stay, as they may be from Windows."""
    return [field.strip("\"'") for field in STRING.findall(line)]


def _is_script_row(paths: list[str]) -> bool:
    """Return whether these fields are a lone file, or a recording and the features that HCopy is to make of it."""
    if len(paths) == 2:
        return bool(Path(paths[0]).suffix) and Path(paths[1]).suffix.lower() in _FEATURE_SUFFIXES
    return len(paths) == 1 and (is_audio(Path(paths[0])) or "." in paths[0])


def _read_transcriptions(mlf: Path) -> list[Transcription]:
    lines = list(read_lines(mlf))
    if not is_mlf(lines):
        raise file_error(mlf, "is not a master label file; start it with the line #!MLF!#")
    return parse_mlf(mlf, lines)


def _transcriptions_for(scp: Path) -> dict[str, list[Transcription]]:
    """Return by their stems the transcriptions in the script's namesake, or else in the label files beside it."""
    namesake = scp.with_suffix(".mlf")
    mlfs = [namesake] if namesake.exists() else list(filter(holds_transcripts, sorted(scp.parent.glob("[!.]*.mlf"))))
    if len(mlfs) > 1:
        names = name_some([mlf.name for mlf in mlfs], 5)
        log.warning(
            "%s: took its words from the first of %s that has them; call the right one %s", scp, names, namesake
        )
    by_stem: dict[str, list[Transcription]] = defaultdict(list)
    for mlf in mlfs:
        earlier = set(by_stem)
        for entry in _read_transcriptions(mlf):
            if entry.pattern.stem not in earlier:
                by_stem[entry.pattern.stem].append(entry)
    return by_stem


def _lies_in(recording: PurePosixPath, transcription: Transcription) -> bool:
    """Return whether a recording's folder ends with those that a transcription's pattern names."""
    folder = unicodedata.normalize("NFC", f"/{recording.parent}")
    return folder.endswith("".join(f"/{name}" for name in transcription.folders))
