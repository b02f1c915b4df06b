"""The `recog align` command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import recog
from recog.cli.options import Channel, ExtraLexicon, Jobs, ModelFile, RecordingTimes, ResultFolder, with_options
from recog.cli.output import ResultWriter, renderer, utterances_of
from recog.support.errors import file_error

_TRANSCRIPTS = (".txt", ".lab", ".srt", ".vtt", ".textgrid", ".md")


@with_options("reverb", "stereo", "known_stereo")
def align(
    corpus: Annotated[
        list[Path],
        Argument(metavar="CORPUS", help="Corpus folders, or audio files, each perhaps followed by its text."),
    ],
    model: ModelFile = None,
    lexicon: ExtraLexicon = None,
    compensate: Annotated[str, Option(metavar="SCHEME", help="`recog schemes` lists them.")] = "vts",
    format: Annotated[
        Literal["ctm", "json", "textgrid", "srt", "vtt"], Option(help="The form of the results.")
    ] = "ctm",
    phones: Annotated[bool, Option("--phones", help="List phones in the CTM, instead of words.")] = False,
    force: Annotated[
        bool, Option("--force", help="Trust the text, and place every word however badly it fits.")
    ] = False,
    recording_times: RecordingTimes = False,
    output: ResultFolder = None,
    channel: Channel = None,
    jobs: Jobs = None,
    *,
    options: dict[str, Any],
) -> None:
    """Find when each word and phone of a known transcript was said, and where the two disagree."""
    from recog.output.subtitles import as_written

    recordings, texts = _with_texts(corpus)
    utterances = [
        replace(u, text=texts[u.audio], fault=None) if isinstance(u.audio, Path) and u.audio in texts else u
        for u in utterances_of(recordings, channel, format, output)
    ]
    writer = ResultWriter(format, utterances, output)
    results = recog.align(
        utterances, model=model, lexicon=lexicon, force=force, compensate=compensate, jobs=jobs, **options
    )
    if format in ("srt", "vtt"):
        results = (as_written(result, u.text or "") for result, u in zip(results, utterances, strict=True))
    writer.write(results, renderer(format, utterances, recording_times, phones))


def _with_texts(arguments: list[Path]) -> tuple[list[Path], dict[object, str]]:
    """The arguments that are not transcripts, and the text that was named for any of them."""
    from recog.corpus.layouts import read_transcript

    recordings, scripts = list[Path](), []
    for path in arguments:
        if path.suffix.lower() in _TRANSCRIPTS and not path.is_dir():
            scripts.append((path, recordings[-1] if recordings else None))
        else:
            recordings.append(path)
    texts: dict[object, str] = {}
    for path, before in scripts:
        # A shell pattern lists the files by name, so a namesake comes before the recording that is next to it.
        owner = next((each for each in recordings if each.with_suffix("") == path.with_suffix("")), before)
        owner = owner or (recordings[0] if len(recordings) == 1 else None)
        if owner is None or owner in texts or owner.is_dir():
            raise file_error(path, "is a transcript of no one recording; give each audio file, and then its text")
        texts[owner] = read_transcript(path)
    return recordings, texts
