"""Telling layouts apart."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from recog.audio.files import read_audio
from recog.corpus.layouts.folder import read_folder, read_recording
from recog.corpus.layouts.ids import Found, with_unique_ids
from recog.corpus.layouts.kaldi import read_kaldi
from recog.corpus.layouts.librispeech import is_transcript_table, read_librispeech
from recog.corpus.layouts.paths import list_files
from recog.corpus.layouts.sphinx import find_fileids, read_sphinx
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError, file_error
from recog.support.files import PathName

CorpusSource = PathName | Utterance | Iterable[PathName | Utterance]


def read_corpus(source: CorpusSource, *, part: Literal["train", "test"] = "test") -> list[Utterance]:
    """The utterances, sorted by id. `part` chooses between the lists of a Sphinx corpus.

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
            found += _read_path(Path(item), part, alone=len(sources) == 1)
    return sorted(with_unique_ids(found), key=lambda utterance: utterance.id)


def _read_path(path: Path, part: str, *, alone: bool) -> list[Found]:
    try:
        found = _read_directory(path, part) if path.is_dir() else _read_file(path, alone=alone)
    except OSError as error:
        raise file_error(error.filename or path, f"cannot be read ({error.strerror}); check the path") from None
    if not found:
        raise file_error(path, "holds no utterances; give audio files, a folder of them, or a Kaldi or Sphinx corpus")
    return found


def _read_directory(folder: Path, part: str) -> list[Found]:
    if (folder / "wav.scp").exists():
        return _found_in(folder, read_kaldi(folder / "wav.scp"))
    if fileids := find_fileids(folder, part):
        return _found_in(folder, read_sphinx(fileids))
    files = list_files(folder)
    if inner := next((file for file in files if file.name == "wav.scp"), None):
        raise file_error(folder, f"holds corpora and is not one itself; name one, such as {inner.parent}")
    if any(map(is_transcript_table, files)):
        return _found_in(folder, read_librispeech(files))
    return [_found_alone(utterance) for utterance in read_folder(files)]


def _read_file(path: Path, *, alone: bool) -> list[Found]:
    # Among several files, a missing one is the fault of one utterance.
    if not path.exists() and (alone or not path.suffix):
        raise file_error(path, "does not exist; check the path")
    if path.suffix.lower() == ".scp":
        return _found_in(path.parent, read_kaldi(path))
    if path.suffix.lower() == ".fileids":
        return _found_in(path.with_suffix(""), read_sphinx(path))
    if path.is_fifo():
        # A pipe can be read only once.
        samples, rate = read_audio(path)
        return [Found(Utterance(path.stem, samples, sample_rate=rate), path.parent)]
    return [_found_alone(read_recording(path))]


def _found_in(folder: Path, utterances: list[Utterance]) -> list[Found]:
    return [Found(utterance, folder) for utterance in utterances]


def _found_alone(utterance: Utterance) -> Found:
    file = Path(str(utterance.audio))
    return Found(utterance, file.parent, file.suffix)


def read_one(path: PathName, remedy: str) -> Utterance:
    found = [] if os.path.isdir(path) else read_corpus(path)
    if len(found) != 1:
        raise file_error(path, f"is not one recording; {remedy}")
    return found[0]
