"""Where results go: standard output, or a file for each utterance."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from recog.support.errors import RecogError, file_error, log
from recog.support.files import OutputFolder, write_text

if TYPE_CHECKING:
    from recog.corpus.utterance import Utterance
    from recog.output.results import Result

WHOLE_FILES = ("srt", "vtt", "textgrid")
"""Forms that cannot hold two utterances."""

_SUFFIXES = {"text": ".txt", "textgrid": ".TextGrid"}
_FILE_SUFFIXES = {".txt": "text"} | {f".{form}": form for form in ("trn", "json", "ctm", *WHOLE_FILES)}


def utterances_of(
    corpus: list[Path],
    channel: int | None,
    form: str,
    folder: Path | None,
    rate: int | None = None,
    speakers_from_folders: bool = False,
) -> list["Utterance"]:
    """`rate` is that of any file with no header."""
    from recog.audio.files import read_audio
    from recog.corpus.layouts import read_corpus
    from recog.corpus.utterance import Utterance

    def from_pipe(path: Path) -> Utterance:
        samples, own_rate = read_audio(path, sample_rate=rate)
        return Utterance(path.stem, samples, sample_rate=own_rate)

    utterances = read_corpus(
        [from_pipe(path) if rate and path.is_fifo() else path for path in corpus],
        speakers_from_folders=speakers_from_folders,
    )
    if rate is not None:
        utterances = [replace(utterance, sample_rate=utterance.sample_rate or rate) for utterance in utterances]
    if form in WHOLE_FILES and folder is None and len(utterances) > 1:
        raise RecogError(f"--format {form} holds one recording, and there are {len(utterances)}; give --output DIR")
    if folder is not None and folder.suffix.lower() in _FILE_SUFFIXES and not folder.is_dir():
        own = _FILE_SUFFIXES[folder.suffix.lower()]
        log.warning("--output makes a folder named %s; for one file, use `--format %s > %s`", folder, own, folder)
    if folder is not None and form == "text":
        homes = {Path(u.audio).parent.resolve() for u in utterances if isinstance(u.audio, str | PathLike)}
        if folder.resolve() in homes:
            raise file_error(folder, "holds the recordings, and .txt files there are their transcripts; choose another")
    return in_channel(utterances, channel)


def in_channel(utterances: list["Utterance"], channel: int | None) -> list["Utterance"]:
    return utterances if channel is None else [replace(utterance, channel=channel) for utterance in utterances]


def renderer(
    form: str, utterances: list["Utterance"], recording_times: bool, phones: bool = False
) -> Callable[["Result"], str]:
    from recog.output.formats import FORMATS, phone_ctm, recording_ctm

    if form != "ctm":
        if recording_times:
            raise RecogError("--recording-times is for CTM; add --format ctm")
        return FORMATS[form]
    return recording_ctm(utterances, phones=phones) if recording_times else phone_ctm if phones else FORMATS[form]


class ResultWriter:
    """Prints results, or writes a file for each in `folder`. The files of `utterances` are checked at once."""

    def __init__(
        self, form: str, utterances: list["Utterance"], folder: Path | None, lattices: Path | None = None
    ) -> None:
        ids = [utterance.id for utterance in utterances]
        self._form = form
        self._texts = None if folder is None else OutputFolder(folder, _SUFFIXES.get(form, f".{form}"), ids)
        self._lattices = None if lattices is None else OutputFolder(lattices, ".slf", ids)

    def write(self, results: Iterable["Result"], render: Callable[["Result"], str]) -> None:
        """Write each result as it comes. Those that failed have been reported already."""
        from recog.output.formats import slf

        for result in results:
            if result.error:
                continue
            if result.rejected and self._form != "json":
                log.info(
                    "%s: rejected, as it matches none of the phrases; a higher --garbage-cost accepts more", result.id
                )
            text = render(result)
            if self._texts is not None:
                write_text(self._texts.file_of(result.id), f"{text}\n" if text else "")
            elif text:
                print(text, flush=True)
            if self._lattices is not None:
                write_text(self._lattices.file_of(result.id), slf(result) + "\n")
