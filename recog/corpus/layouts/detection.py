"""Telling layouts apart."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

from recog.audio.files import read_audio
from recog.corpus.layouts.folder import has_text_files, read_folder, read_recording
from recog.corpus.layouts.ids import Found, printable, with_unique_ids
from recog.corpus.layouts.kaldi import read_kaldi
from recog.corpus.layouts.librispeech import is_transcript_table, read_librispeech
from recog.corpus.layouts.manifest import choose_manifests, has_manifest_suffix, parts_named, read_manifest
from recog.corpus.layouts.paths import is_audio, list_files
from recog.corpus.layouts.sphinx import find_fileids, read_sphinx
from recog.corpus.unfinished import MARK, refuse_unfinished
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError, file_error, log, name_some
from recog.support.files import PathName
from recog.support.guard import note_input

CorpusSource = PathName | Utterance | Iterable[PathName | Utterance]


def read_corpus(
    source: CorpusSource, *, part: Literal["train", "test"] = "test", speakers_from_folders: bool = False
) -> list[Utterance]:
    """The utterances, sorted by id.

    `part` chooses among a corpus's lists or tables. For "train", subtitles and TextGrids also cut their
    recordings into segments. With `speakers_from_folders`, each recording's speaker is the subfolder that holds it.

    An entry that is at fault is kept, and raises its error when it is loaded.
    """
    sources = list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    found: list[Found] = []
    seen: set[str] = set()
    for item in sources:
        if isinstance(item, Utterance):
            found.append(Found(item, None))
        elif not isinstance(item, str | os.PathLike):
            raise RecogError(
                f"a corpus is made of paths and utterances, not of {type(item).__name__}; "
                "give samples as Utterance(id, samples, sample_rate=...)"
            )
        elif not os.fspath(item):
            raise RecogError("the path of a corpus is empty; name a folder or an audio file")
        elif os.path.abspath(item) not in seen:
            seen.add(os.path.abspath(item))
            own = _read_path(Path(item), part, alone=len(sources) == 1)
            found += _with_folders_as_speakers(own) if speakers_from_folders else own
    for entry in found:
        if isinstance(entry.utterance.audio, str | os.PathLike):
            note_input(entry.utterance.audio)
    return sorted(with_unique_ids(found), key=lambda utterance: utterance.id)


def _read_path(path: Path, part: str, *, alone: bool) -> list[Found]:
    try:
        found = _read_directory(path, part) if path.is_dir() else _read_file(path, part, alone=alone)
    except OSError as error:
        raise file_error(error.filename or path, f"cannot be read ({error.strerror}); check the path") from None
    if not found:
        raise file_error(path, "holds no utterances; give audio files, a folder of them, a table, or a Kaldi corpus")
    return found


def _read_directory(folder: Path, part: str) -> list[Found]:
    refuse_unfinished([folder / MARK])
    if (folder / "wav.scp").exists():
        return _found_in(folder, read_kaldi(folder / "wav.scp"))
    if fileids := find_fileids(folder, part):
        return _found_in(folder, read_sphinx(fileids))
    # Common Voice has too many clips to list.
    if (folder / "clips").is_dir() and (tables := choose_manifests(folder, sorted(folder.glob("[!.]*.tsv")), part)):
        return _read_manifests(folder, tables, [])
    files = list_files(folder)
    refuse_unfinished(files)
    if inner := next((file for file in files if file.name == "wav.scp"), None):
        raise file_error(folder, f"holds corpora and is not one itself; name one, such as {inner.parent}")
    if any(map(is_transcript_table, files)):
        return _found_in(folder, read_librispeech(files))
    if not has_text_files(files) and (tables := choose_manifests(folder, files, part)):
        return _read_manifests(folder, tables, files)
    return read_folder(files, part)


def _read_manifests(folder: Path, tables: list[Path], files: list[Path]) -> list[Found]:
    """Unless the tables are for one part of the corpus, the recordings that they leave out are added."""
    found = [each for table in tables for each in read_manifest(table)]
    if any(parts_named(folder, table) for table in tables):
        log.info("reading %s", name_some(list(map(str, tables)), 5))
        return found
    listed = {os.path.realpath(str(each.utterance.audio)) for each in found}
    unlisted = [file for file in files if is_audio(file) and os.path.realpath(file) not in listed]
    return found + read_folder(unlisted, "test")


def _read_file(path: Path, part: str, *, alone: bool) -> list[Found]:
    # Among several files, a missing one is the fault of one utterance.
    if not path.exists() and (alone or not path.suffix):
        raise file_error(path, "does not exist; check the path")
    if path.suffix.lower() == ".scp":
        return _found_in(path.parent, read_kaldi(path))
    if path.suffix.lower() == ".fileids":
        return _found_in(path.with_suffix(""), read_sphinx(path))
    if has_manifest_suffix(path):
        return read_manifest(path)
    if path.is_fifo():
        # A pipe can be read only once.
        samples, rate = read_audio(path)
        return [Found(Utterance(path.stem, samples, sample_rate=rate), path.parent)]
    return read_recording(path, part)


def _found_in(folder: Path, utterances: list[Utterance]) -> list[Found]:
    return [Found(utterance, folder) for utterance in utterances]


def _with_folders_as_speakers(found: list[Found]) -> list[Found]:
    """A speaker is the first folder in which the paths differ, or else the one that holds all the recordings."""
    folders = {
        place: Path(os.path.abspath(each.utterance.audio)).parent
        for place, each in enumerate(found)
        if isinstance(each.utterance.audio, Path) and not each.utterance.fault
    }
    named = list(found)
    common = Path(os.path.commonpath(list(folders.values()))) if folders else Path()
    for place, folder in folders.items():
        speaker = printable((*folder.relative_to(common).parts, common.name)[0])
        named[place] = found[place]._replace(utterance=replace(found[place].utterance, speaker=speaker), corpus=common)
    return named


def read_one(path: PathName, remedy: str) -> Utterance:
    found = [] if os.path.isdir(path) else read_corpus(path)
    if len(found) != 1:
        raise file_error(path, f"is not one recording; {remedy}")
    return found[0]
