"""The public way to compare schemes: every scheme in every condition."""

import os
import shlex
import tempfile
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.corpus.layouts import CorpusSource
from recog.evaluation.cells import Cell, CellStore
from recog.evaluation.conditions import Condition, Snrs, Source, listed, read_conditions, read_snrs
from recog.evaluation.entries import Entry, Schemes, read_entries
from recog.evaluation.error_rates import score
from recog.evaluation.results_files import check_folder, write_results
from recog.evaluation.rows import CLEAN, Evaluation, Row
from recog.evaluation.stereo import StereoSource
from recog.evaluation.timing import TimedDecoder, clock_for
from recog.evaluation.wording import as_flags
from recog.language.source import LanguageSource
from recog.recognition.recogniser import Recogniser
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.support.errors import RecogError, each_problem_once, log, name_some
from recog.support.files import PathName
from recog.support.guard import guarding_inputs
from recog.support.tables import printable

_IN_MEMORY = "(in memory)"


@guarding_inputs()
def evaluate(
    corpora: CorpusSource,
    *,
    model: Model | PathName | None = None,
    lm: LanguageSource | None = None,
    noise: Source | Iterable[Source] = (),
    snr: Snrs = (),
    room: Source | Iterable[Source] = (),
    compensate: Schemes = ("none", "vts"),
    training: CorpusSource | None = None,
    output: PathName,
    equate: Iterable[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Decode and score each condition with each scheme, and write the results.

    Args:
        corpora: Transcribed speech. With `noise` or `room` the corpora are joined; otherwise each path is a condition.
        model: As for `Recogniser`.
        lm: As for `Recogniser`.
        noise: Recordings of noise, each of which is mixed in at each `snr`.
        snr: Decibels, or "clean" for no noise.
        room: Impulse responses, or "none" for dry speech. Each noise and SNR is tried in each room.
        compensate: Names or `CustomScheme`s. A name such as "dpmc:covariance=full" has its own options.
        training: Clean speech, mixed with each condition's noise for schemes that learn from stereo data.
        output: The folder for the results. Whatever an earlier run finished there is not decoded again.
        equate: Words to count as one, such as "O=OH".
        jobs: The number of workers.
        scheduler: The address of a Dask cluster on which to decode.
        options: Keywords of `Recogniser`, which go to the schemes that can use them.
    """
    folder = Path(output)
    clock = clock_for(scheduler)
    language = lm if lm is None or isinstance(lm, str | os.PathLike) else list(lm)
    equated = (equate,) if isinstance(equate, str) else tuple(equate)
    with each_problem_once(), tempfile.TemporaryDirectory(prefix="recog-") as scratch:
        entries = read_entries(compensate, options or {})
        score({"trial": "word"}, {"trial": "word"}, equate=equated)  # refuses a bad `equate` before the work
        check_folder(folder)
        store = CellStore(folder / "cells", model, language, clock)
        sources = listed(corpora)
        noises = listed(noise)
        snrs = read_snrs(snr)
        rooms = listed(room)
        conditions = read_conditions(sources, noises, snrs, rooms)
        stereo = _stereo_source(entries, conditions, model, training, Path(scratch))

        def new_decoder(entry: Entry, options: Mapping[str, Any]) -> TimedDecoder:
            recogniser = Recogniser(model, language, compensate=entry.scheme, **options)
            return TimedDecoder(recogniser, jobs, scheduler)

        rows = _run_grid(conditions, entries, new_decoder, stereo, store, equated)
    flags = {
        "model": None if model is None else _name_of(model),
        "lm": None if language is None else _name_of(language),
        "room": _names_of(rooms),
        "noise": _names_of(noises),
        "snr": ",".join("clean" if level == CLEAN else f"{level:g}" for level in snrs) or None,
        "compensate": ",".join(entry.label for entry in entries),
        "training": None if training is None else _name_of(training),
        "equate": list(equated),
        **_without_folders(options or {}),
        "output": _name_of(folder),
    }
    evaluation = Evaluation(
        rows=tuple(rows),
        clock=clock,
        model=_name_of(model),
        lm=_name_of(language),
        equate=equated,
        options={printable(entry.label): _without_folders(entry.options) for entry in entries},
        corpus=name_some(_names_of(sources)),
        command=shlex.join(["recog", "evaluate", *_names_of(sources), *as_flags(flags)]),
    )
    write_results(evaluation, folder)
    log.info("the report is %s", folder / "report.html")
    return evaluation


def _run_grid(
    conditions: list[Condition],
    entries: list[Entry],
    new_decoder: Callable[[Entry, Mapping[str, Any]], TimedDecoder],
    stereo: StereoSource | None,
    store: CellStore,
    equate: tuple[str, ...],
) -> list[Row]:
    """Return a scored row for each entry in each condition, decoding only the cells that the store lacks."""
    # A scheme that learns from stereo data needs a new decoder in each condition. The others keep one throughout.
    decoders = {entry.label: new_decoder(entry, entry.options) for entry in entries if not entry.needs_stereo}

    def decode(condition: Condition, entry: Entry) -> Cell:
        if stereo and entry.needs_stereo:
            decoder = new_decoder(entry, stereo.options(condition, entry))
        else:
            decoder = decoders[entry.label]
        return decoder.decode(condition)

    grid = list(product(conditions, entries))
    rows = []
    for number, (condition, entry) in enumerate(grid, 1):
        title = f"[{number}/{len(grid)}] {condition.name}, {printable(entry.label)}"
        stereo_digest = stereo.digest if stereo and entry.needs_stereo else None
        key = store.key(condition, entry, stereo_digest)
        cell = _find_or_decode(store, key, condition, partial(decode, condition, entry), title)
        row = _scored(condition, entry, cell, equate)
        log.info("%s: WER %.1f%%", title, row.score.wer)
        rows.append(row)
    return rows


def _stereo_source(
    entries: list[Entry],
    conditions: list[Condition],
    model: Model | PathName | None,
    training: CorpusSource | None,
    scratch: Path,
) -> StereoSource | None:
    """Return the checked stereo data for the entries that learn from it, or None if none does."""
    learners = [entry for entry in entries if entry.needs_stereo]
    if not learners:
        if training is not None:
            raise RecogError("no listed scheme can use --training; list one that learns from stereo data")
        return None
    if training is not None and any(condition.room for condition in conditions):
        raise RecogError("--training cannot be put in a --room; make pairs with `recog mix`, and give --stereo")
    loaded = find_model(model)
    for entry in learners:  # refuses bad options before the work
        AcousticsByBandwidth.check(loaded, entry.compensation(stereo=None, known_stereo=scratch))
    source = StereoSource(loaded, training, learners[0].options.get("stereo"), scratch)
    source.check(conditions)
    return source


def _find_or_decode(store: CellStore, key: str, condition: Condition, decode: Callable[[], Cell], title: str) -> Cell:
    """Return the stored cell with this key, or else decode it and store it."""
    cell = store.load(key)
    if cell is not None:
        log.info("%s: already decoded", title)
        for message in cell.failures.values():
            log.error("%s", message)
        return cell
    log.info("%s: decoding", title)
    cell = decode()
    # The key vouches only for faults that the survey saw. Any other may pass, so it earns another try.
    if cell.failures.keys().isdisjoint(condition.speech.lengths):
        store.save(key, cell)
    return cell


def _scored(condition: Condition, entry: Entry, cell: Cell, equate: tuple[str, ...]) -> Row:
    """Score a cell's words against its condition's transcripts."""
    return Row(
        condition=condition.name,
        noise=condition.noise,
        snr=condition.snr,
        scheme=printable(entry.label),
        score=score(condition.speech.utterances, cell.hypotheses, equate=equate),
        audio_seconds=cell.audio_seconds,
        decoding_seconds=cell.decoding_seconds,
        failed=tuple(sorted(cell.failures)),
        room=condition.room,
    )


def _without_folders(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options as a report shows them, with files and stereo corpora by name."""
    shown = {name: _name_of(value) if isinstance(value, os.PathLike) else value for name, value in options.items()}
    if options.get("stereo"):
        shown["stereo"] = tuple(map(_name_of, options["stereo"]))
    return shown


def _names_of(sources: list[Source]) -> list[str]:
    """Return the name of each source. Utterances in memory are named once, however many there are."""
    names = [_name_of(source) for source in sources if isinstance(source, str | os.PathLike)]
    if len(names) < len(sources):
        names.append(_IN_MEMORY)
    return names


def _name_of(source: object) -> str:
    """Return a source's name without its folder, as reports get passed on."""
    if isinstance(source, str | os.PathLike):
        return printable(Path(os.path.abspath(source)).name)
    return "(shipped)" if source is None else _IN_MEMORY
