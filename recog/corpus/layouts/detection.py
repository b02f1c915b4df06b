"""Telling the layouts of corpora apart, and reading each with its own reader."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

from recog.audio.files import read_audio
from recog.corpus.layouts.folder import has_text_files, read_folder, read_recording
from recog.corpus.layouts.htk import is_script, read_script
from recog.corpus.layouts.ids import CorpusEntry, printable, with_unique_ids
from recog.corpus.layouts.kaldi import features_error, read_kaldi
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

_KALDI = "a Kaldi data directory"


def read_corpus(
    source: CorpusSource, *, part: Literal["train", "test"] = "test", speakers_from_folders: bool = False
) -> list[Utterance]:
    """Return the utterances of one or more corpora, files or `Utterance`s, sorted by id.

    `part` chooses among a corpus's lists or tables. For "train", subtitles and TextGrids also cut their
    recordings into segments. With `speakers_from_folders`, each recording's speaker is the subfolder that holds it.

    An entry that is at fault is kept, and raises its error when it is loaded.
    """
    utterances, _ = read_with_layouts(source, part=part, speakers_from_folders=speakers_from_folders)
    return utterances


def read_with_layouts(
    source: CorpusSource, *, part: Literal["train", "test"], speakers_from_folders: bool = False
) -> tuple[list[Utterance], list[str]]:
    """Return what `read_corpus` does, and a phrase for each way in which any of it was read."""
    sources = list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    entries: list[CorpusEntry] = []
    seen: set[str] = set()
    for item in sources:
        if isinstance(item, Utterance):
            entries.append(CorpusEntry(item, None, layout=""))
        elif not isinstance(item, str | os.PathLike):
            raise RecogError(
                f"a corpus is made of paths and utterances, not of {type(item).__name__}; "
                "give samples as Utterance(id, samples, sample_rate=...)"
            )
        elif not os.fspath(item):
            raise RecogError("the path of a corpus is empty; name a folder or an audio file")
        elif os.path.abspath(item) not in seen:
            seen.add(os.path.abspath(item))
            listed = _read_path(Path(item), part, alone=len(sources) == 1)
            entries += _with_folders_as_speakers(listed) if speakers_from_folders else listed
    for entry in entries:
        if isinstance(entry.utterance.audio, str | os.PathLike):
            note_input(entry.utterance.audio)
    layouts = sorted({entry.layout for entry in entries} - {""})
    return sorted(with_unique_ids(entries), key=lambda utterance: utterance.id), layouts


def _read_path(path: Path, part: str, *, alone: bool) -> list[CorpusEntry]:
    """Return the entries of a folder or a file, which is `alone` if it is the whole corpus."""
    try:
        entries = _read_directory(path, part) if path.is_dir() else _read_file(path, part, alone=alone)
    except OSError as error:
        raise file_error(error.filename or path, f"cannot be read ({error.strerror}); check the path") from None
    if not entries:
        raise file_error(path, "holds no utterances; give audio files, a folder of them, a table, or a Kaldi corpus")
    return entries


def _read_directory(folder: Path, part: str) -> list[CorpusEntry]:
    """Try each layout in turn, starting with those that can be told without listing every file."""
    refuse_unfinished([folder / MARK])
    if (folder / "wav.scp").exists():
        return _entries_in(folder, read_kaldi(folder / "wav.scp"), _KALDI)
    fileids = find_fileids(folder, part)
    if fileids:
        return _entries_in(folder, read_sphinx(fileids), f"Sphinx's list {fileids}")
    if (folder / "clips").is_dir():  # Common Voice has too many clips to list
        tables = choose_manifests(folder, sorted(folder.glob("[!.]*.tsv")), part)
        if tables:
            return _read_manifests(folder, tables, [])

    files = list_files(folder)
    refuse_unfinished(files)
    for file in files:
        if file.name == "wav.scp":
            raise file_error(folder, f"holds corpora and is not one itself; name one, such as {file.parent}")
    if folder / "feats.scp" in files and not any(map(is_audio, files)):
        raise features_error(folder / "feats.scp")
    if any(map(is_transcript_table, files)):
        return _entries_in(folder, read_librispeech(files), "LibriSpeech's folders")
    tables = [] if has_text_files(files) else choose_manifests(folder, files, part)
    if tables:
        return _read_manifests(folder, tables, files)
    return read_folder(files, part)


def _read_manifests(folder: Path, tables: list[Path], files: list[Path]) -> list[CorpusEntry]:
    """Return the tables' entries. Unless they are for one part of the corpus, add the recordings that they omit."""
    entries = [entry for table in tables for entry in read_manifest(table, files)]
    if any(parts_named(folder, table) for table in tables):
        log.info("reading %s", name_some(list(map(str, tables)), 5))
        return entries
    listed = {os.path.realpath(str(entry.utterance.audio)) for entry in entries}
    unlisted = [file for file in files if is_audio(file) and os.path.realpath(file) not in listed]
    return entries + read_folder(unlisted, "test")


def _read_file(path: Path, part: str, *, alone: bool) -> list[CorpusEntry]:
    """Read a list, a table or a recording. The first two are known by their extensions."""
    # Among several files, a missing one is the fault of one utterance.
    if not path.exists() and (alone or not path.suffix):
        raise file_error(path, "does not exist; check the path")
    if path.suffix.lower() == ".scp":
        if is_script(path):
            return [entry._replace(layout=f"HTK's script {path}") for entry in read_script(path)]
        return _entries_in(path.parent, read_kaldi(path), _KALDI)
    if path.suffix.lower() == ".fileids":
        return _entries_in(path.with_suffix(""), read_sphinx(path), f"Sphinx's list {path}")
    if has_manifest_suffix(path):
        return read_manifest(path, [])
    if path.is_fifo():
        # A pipe can be read only once.
        samples, rate = read_audio(path)
        return [CorpusEntry(Utterance(path.stem, samples, sample_rate=rate), path.parent)]
    return read_recording(path, part)


def _entries_in(folder: Path, utterances: list[Utterance], layout: str) -> list[CorpusEntry]:
    return [CorpusEntry(utterance, folder, layout=layout) for utterance in utterances]


def _with_folders_as_speakers(entries: list[CorpusEntry]) -> list[CorpusEntry]:
    """Name each speaker after the first folder in which the paths differ, or else the one that holds them all."""
    folders = {}
    for place, entry in enumerate(entries):
        if isinstance(entry.utterance.audio, Path) and not entry.utterance.fault:
            folders[place] = Path(os.path.abspath(entry.utterance.audio)).parent
    if not folders:
        return entries
    common = Path(os.path.commonpath(list(folders.values())))
    named = list(entries)
    for place, folder in folders.items():
        subfolders = folder.relative_to(common).parts
        speaker = printable(subfolders[0] if subfolders else common.name)
        utterance = replace(entries[place].utterance, speaker=speaker)
        named[place] = entries[place]._replace(utterance=utterance, corpus=common)
    return named


def read_one(path: PathName, remedy: str) -> Utterance:
    """Return the one utterance that a file holds. Otherwise raise an error that ends with `remedy`."""
    utterances = [] if os.path.isdir(path) else read_corpus(path)
    if len(utterances) != 1:
        raise file_error(path, f"is not one recording; {remedy}")
    return utterances[0]
