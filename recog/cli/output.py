"""Where results go: standard output, or a file for each utterance."""

import os
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from recog.support.errors import RecogError, file_error, log
from recog.support.files import OutputFolder, write_text

if TYPE_CHECKING:
    from recog.corpus.utterance import Utterance
    from recog.output.results import Result

WHOLE_FILES = ("srt", "vtt", "textgrid")
"""The forms that cannot hold two utterances."""

_SUFFIXES = {"text": ".txt", "textgrid": ".TextGrid"}
_FORM_OF_SUFFIX = {".txt": "text"} | {f".{form}": form for form in ("trn", "json", "ctm", "mlf", "csv", *WHOLE_FILES)}


def utterances_of(
    corpus: list[Path],
    channel: int | None,
    form: str,
    folder: Path | None,
    rate: int | None = None,
    speakers_from_folders: bool = False,
    big_endian: bool = False,
) -> list["Utterance"]:
    """Read the corpus, and check that its results can go to `folder`, or be printed, in this form.

    `rate` and `big_endian` describe any file with no header.
    """
    from recog.corpus.layouts import read_corpus

    sources = [_read_pipe(path, rate, big_endian) if rate and path.is_fifo() else path for path in corpus]
    utterances = read_corpus(sources, speakers_from_folders=speakers_from_folders)
    if rate is not None:
        utterances = [
            replace(utterance, sample_rate=utterance.sample_rate or rate, big_endian=big_endian)
            for utterance in utterances
        ]
    if folder is not None:
        _check_folder(folder, form, utterances)
    elif form in WHOLE_FILES and len(utterances) > 1:
        raise RecogError(f"--format {form} holds one recording, and there are {len(utterances)}; give --output DIR")
    return in_channel(utterances, channel)


def _read_pipe(path: Path, rate: int, big_endian: bool) -> "Utterance":
    """Read all of a named pipe, whose samples are at `rate` unless a header says otherwise."""
    from recog.audio.files import read_audio
    from recog.corpus.utterance import Utterance

    samples, actual_rate = read_audio(path, sample_rate=rate, big_endian=big_endian)
    return Utterance(path.stem, samples, sample_rate=actual_rate)


def _check_folder(folder: Path, form: str, utterances: list["Utterance"]) -> None:
    """Warn of a folder that is named like a file, and refuse one in which results would pass for transcripts."""
    meant_form = _FORM_OF_SUFFIX.get(folder.suffix.lower())
    if meant_form and not folder.is_dir():
        log.warning(
            "--output makes a folder named %s; for one file, use `--format %s > %s`", folder, meant_form, folder
        )
    if form == "text":
        recordings = [utterance.audio for utterance in utterances if isinstance(utterance.audio, str | PathLike)]
        audio_folders = {Path(recording).parent.resolve() for recording in recordings}
        if folder.resolve() in audio_folders:
            raise file_error(folder, "holds the recordings, and .txt files there are their transcripts; choose another")


def mirrored_places(corpus: list[Path], utterances: list["Utterance"]) -> dict[str, Path]:
    """Return the path of each recording within the corpus's folders, without its suffix, if it has one of its own."""
    folders = [os.path.abspath(path if path.is_dir() else path.parent) for path in corpus]
    root = Path(os.path.commonpath(folders))
    audio = {
        each.id: Path(os.path.abspath(each.audio)) for each in utterances if isinstance(each.audio, str | PathLike)
    }
    places = {name: path.relative_to(root).with_suffix("") for name, path in audio.items() if path.is_relative_to(root)}
    uses = Counter(str(place).casefold() for place in places.values())
    return {name: place for name, place in places.items() if uses[str(place).casefold()] == 1}


def in_channel(utterances: list["Utterance"], channel: int | None) -> list["Utterance"]:
    """Return the utterances with this channel chosen, or as they are if `channel` is None."""
    if channel is None:
        return utterances
    return [replace(utterance, channel=channel) for utterance in utterances]


def renderer(
    form: str, utterances: list["Utterance"], recording_times: bool, phones: bool = False
) -> Callable[["Result"], str]:
    """Return the function that turns a result into text of this form."""
    from recog.output.formats import FORMATS, mlf_entry, phone_ctm, recording_ctm

    if form != "ctm":
        if recording_times:
            raise RecogError("--recording-times is for CTM; add --format ctm")
        return partial(mlf_entry, phones=phones) if form == "mlf" else FORMATS[form]
    if recording_times:
        return recording_ctm(utterances, phones=phones)
    return phone_ctm if phones else FORMATS[form]


class ResultWriter:
    """Prints results, or writes a file for each in `folder`. The files of `utterances` are checked at once."""

    def __init__(
        self,
        form: str,
        utterances: list["Utterance"],
        folder: Path | None,
        lattices: Path | None = None,
        places: dict[str, Path] | None = None,
    ) -> None:
        ids = [utterance.id for utterance in utterances]
        self._form = form
        self._texts = None if folder is None else OutputFolder(folder, _SUFFIXES.get(form, f".{form}"), ids, places)
        self._lattices = None if lattices is None else OutputFolder(lattices, ".slf", ids)

    def write(self, results: Iterable["Result"], render: Callable[["Result"], str]) -> None:
        """Write each result as it comes. Those that failed have been reported already."""
        from recog.corpus.mlf import MLF_HEADER
        from recog.output.formats import slf
        from recog.output.spreadsheets import PHONE_HEADING

        header = {"mlf": f"{MLF_HEADER}\n", "csv": PHONE_HEADING}.get(self._form, "")
        if self._texts is None:
            print(header, end="")
        for result in results:
            if result.error:
                continue
            if result.rejected and self._form != "json":
                reason = (
                    f'it may not be "{result.nearest.text}"' if result.nearest else "it matches none of the phrases"
                )
                log.info("%s: rejected, as %s; a higher --garbage-cost accepts more", result.id, reason)
            text = render(result)
            if self._texts is not None:
                write_text(self._texts.file_of(result.id), f"{header}{text}\n" if text else "")
            elif text:
                print(text, flush=True)
            if self._lattices is not None:
                write_text(self._lattices.file_of(result.id), slf(result) + "\n")
