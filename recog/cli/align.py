"""The `recog align` command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import recog
from recog.cli.options import (
    Channel,
    ExtraLexicon,
    Jobs,
    ModelFile,
    RecordingTimes,
    ResultFolder,
    SpeakersFromFolders,
    with_options,
)
from recog.cli.output import ResultWriter, renderer, utterances_of
from recog.support.errors import file_error

_TRANSCRIPT_SUFFIXES = (".txt", ".lab", ".srt", ".vtt", ".textgrid", ".md")


@with_options("network", "reverb", "wpe", "stereo", "known_stereo")
def align(
    corpus: Annotated[
        list[Path],
        Argument(metavar="CORPUS", help="Corpus folders, or audio files, each perhaps followed by its text."),
    ],
    model: ModelFile = None,
    lexicon: ExtraLexicon = None,
    compensate: Annotated[
        str | None, Option(metavar="SCHEME", help="`recog schemes` lists them. [default: vts]")
    ] = None,
    format: Annotated[
        Literal["ctm", "json", "mlf", "textgrid", "srt", "vtt"], Option(help="The form of the results.")
    ] = "ctm",
    phones: Annotated[bool, Option("--phones", help="List phones in the CTM or the MLF.")] = False,
    force: Annotated[
        bool, Option("--force", help="Trust the text, and place every word however badly it fits.")
    ] = False,
    recording_times: RecordingTimes = False,
    output: ResultFolder = None,
    speakers_from_folders: SpeakersFromFolders = False,
    channel: Channel = None,
    jobs: Jobs = None,
    *,
    options: dict[str, Any],
) -> None:
    """Find when each word and phone of a known transcript was said, and where the two disagree."""
    from recog.output.subtitles import as_written

    recordings, texts = _recordings_and_texts(corpus)
    utterances = utterances_of(recordings, channel, format, output, speakers_from_folders=speakers_from_folders)
    utterances = [_with_named_text(utterance, texts) for utterance in utterances]
    writer = ResultWriter(format, utterances, output)
    results = recog.align(
        utterances, model=model, lexicon=lexicon, force=force, compensate=compensate, jobs=jobs, **options
    )
    if format in ("srt", "vtt"):
        pairs = zip(results, utterances, strict=True)
        results = (as_written(result, utterance.text or "") for result, utterance in pairs)
    writer.write(results, renderer(format, utterances, recording_times, phones))


def _recordings_and_texts(arguments: list[Path]) -> tuple[list[Path], dict[Path, str]]:
    """Return the arguments that are not transcripts, and the text that was named for any of them."""
    from recog.corpus.layouts import read_transcript

    recordings: list[Path] = []
    transcripts: list[tuple[Path, Path | None]] = []
    for path in arguments:
        if path.suffix.lower() in _TRANSCRIPT_SUFFIXES and not path.is_dir():
            preceding = recordings[-1] if recordings else None
            transcripts.append((path, preceding))
        else:
            recordings.append(path)

    texts: dict[Path, str] = {}
    for transcript, preceding in transcripts:
        recording = _recording_of(transcript, preceding, recordings)
        if recording is None or recording in texts or recording.is_dir():
            raise file_error(transcript, "is a transcript of no one recording; give each audio file, and then its text")
        texts[recording] = read_transcript(transcript)
    return recordings, texts


def _recording_of(transcript: Path, preceding: Path | None, recordings: list[Path]) -> Path | None:
    """Return the recording that a transcript belongs to: its namesake, the one before it, or the only one."""
    # A shell pattern lists the files by name, so a namesake comes before the recording that is next to it.
    for recording in recordings:
        if recording.with_suffix("") == transcript.with_suffix(""):
            return recording
    if preceding is not None:
        return preceding
    return recordings[0] if len(recordings) == 1 else None


def _with_named_text(utterance: "recog.Utterance", texts: dict[Path, str]) -> "recog.Utterance":
    """Give an utterance the text that was named for its recording, in place of any that lies beside it."""
    if isinstance(utterance.audio, Path) and utterance.audio in texts:
        return replace(utterance, text=texts[utterance.audio], fault=None)
    return utterance
