"""The `recog align` command."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import recog
from recog.cli.options import (
    Channel,
    ExtraLexicon,
    Jobs,
    Language,
    ModelFile,
    RecordingTimes,
    ResultFolder,
    SpeakersFromFolders,
    with_options,
)
from recog.cli.output import ResultWriter, mirrored_places, renderer, utterances_of
from recog.support.errors import RecogError, file_error
from recog.support.files import check_writable, write_text

_TRANSCRIPT_SUFFIXES = (".txt", ".lab", ".srt", ".vtt", ".textgrid", ".md")


@with_options("network", "reverb", "wpe", "stereo", "known_stereo")
def align(
    corpus: Annotated[
        list[Path],
        Argument(metavar="CORPUS", help="Corpus folders, or audio files, each perhaps followed by its text."),
    ],
    model: ModelFile = None,
    lexicon: ExtraLexicon = None,
    lexicon_wins: Annotated[
        bool, Option("--lexicon-wins", help="Its words have only the pronunciations that it gives.")
    ] = False,
    save_guesses: Annotated[
        Path | None, Option(metavar="FILE", help="Write the unknown words as a lexicon, to correct and give back.")
    ] = None,
    language: Language = None,
    compensate: Annotated[
        str | None, Option(metavar="SCHEME", help="`recog schemes` lists them. [default: vts]")
    ] = None,
    format: Annotated[
        Literal["ctm", "json", "mlf", "textgrid", "srt", "vtt", "csv"], Option(help="The form of the results.")
    ] = "ctm",
    phones: Annotated[bool, Option("--phones", help="List phones in the CTM or the MLF.")] = False,
    phone_labels: Annotated[
        Literal["model", "dictionary", "ipa"], Option(help="`dictionary` keeps the stress, as in AO1.")
    ] = "model",
    cue_per_line: Annotated[bool, Option("--cue-per-line", help="Make a subtitle of each line of the text.")] = False,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write a CSV that ranks the files by how doubtful they are.")
    ] = None,
    mirror: Annotated[
        bool | None,
        Option("--mirror/--no-mirror", help="Give --output the corpus's folders. [default: for interviews]"),
    ] = None,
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
    from recog.output import spreadsheets, subtitles

    is_subtitles = format in ("srt", "vtt")
    if cue_per_line and not is_subtitles:
        raise RecogError("--cue-per-line is for subtitles; add --format srt or --format vtt")
    recordings, transcripts = _recordings_and_transcripts(corpus)
    utterances = utterances_of(recordings, channel, format, output, speakers_from_folders=speakers_from_folders)
    utterances = [_with_named_text(utterance, transcripts) for utterance in utterances]
    if mirror is None:
        mirror = any(turn.speaker for utterance in utterances for turn in utterance.turns)
    writer = ResultWriter(format, utterances, output, places=mirrored_places(recordings, utterances) if mirror else {})
    if report:
        check_writable(report)
    render = renderer(format, utterances, recording_times, phones)
    if cue_per_line:
        render = partial(subtitles.srt if format == "srt" else subtitles.vtt, word_by_word=True)
    results = recog.align(
        utterances,
        model=model,
        lexicon=lexicon,
        lexicon_wins=lexicon_wins,
        save_guesses=save_guesses,
        language=language,
        phone_labels=phone_labels,
        force=force,
        compensate=compensate,
        jobs=jobs,
        **options,
    )
    rows = []

    def to_write() -> Iterator["recog.Result"]:
        for result, utterance in zip(results, utterances, strict=True):
            rows.append(spreadsheets.report_row(result))
            as_written = subtitles.by_lines if cue_per_line else subtitles.as_written
            yield as_written(result, utterance.text or "") if is_subtitles else result

    writer.write(to_write(), render)
    if report:
        write_text(report, spreadsheets.report(rows))


def _recordings_and_transcripts(arguments: list[Path]) -> tuple[list[Path], dict[Path, Path]]:
    """Return the arguments that are not transcripts, and the transcript that was named for any of them."""
    recordings: list[Path] = []
    transcripts: list[tuple[Path, Path | None]] = []
    for path in arguments:
        if path.suffix.lower() in _TRANSCRIPT_SUFFIXES and not path.is_dir():
            preceding = recordings[-1] if recordings else None
            transcripts.append((path, preceding))
        else:
            recordings.append(path)

    named: dict[Path, Path] = {}
    for transcript, preceding in transcripts:
        recording = _recording_of(transcript, preceding, recordings)
        if recording is None or recording in named or recording.is_dir():
            raise file_error(transcript, "is a transcript of no one recording; give each audio file, and then its text")
        named[recording] = transcript
    return recordings, named


def _recording_of(transcript: Path, preceding: Path | None, recordings: list[Path]) -> Path | None:
    """Return the recording that a transcript belongs to: its namesake, the one before it, or the only one."""
    # A shell pattern lists the files by name, so a namesake comes before the recording that is next to it.
    for recording in recordings:
        if recording.with_suffix("") == transcript.with_suffix(""):
            return recording
    if preceding is not None:
        return preceding
    return recordings[0] if len(recordings) == 1 else None


def _with_named_text(utterance: "recog.Utterance", transcripts: dict[Path, Path]) -> "recog.Utterance":
    """Give an utterance the text that was named for its recording, in place of any that lies beside it."""
    from recog.corpus.layouts.folder import with_transcript

    if isinstance(utterance.audio, Path) and utterance.audio in transcripts:
        return with_transcript(replace(utterance, fault=None), transcripts[utterance.audio])
    return utterance
