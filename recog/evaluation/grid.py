"""The public way to compare systems: every scheme on every model, in every condition."""

import os
import shlex
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.mixing import SnrBy
from recog.evaluation.cells import Cell, CellStore
from recog.evaluation.conditions import Condition, Snrs, Source, distinct_names, listed, read_conditions, read_snrs
from recog.evaluation.entries import Schemes, as_list, names_a_plug_in, read_entries
from recog.evaluation.error_rates import score
from recog.evaluation.files_read import FilesRead
from recog.evaluation.results_files import check_folder, write_results
from recog.evaluation.rows import CLEAN, Evaluation, Row, SweepPoint, system_name
from recog.evaluation.sweeps import label_at, sweeps_in, swept, value_text, with_sweeps_as_lists
from recog.evaluation.systems import Bench, ModelSource, System
from recog.evaluation.timing import clock_for
from recog.evaluation.true_noise import with_true_noise_settled
from recog.evaluation.wording import as_flags
from recog.language.source import LanguageSource
from recog.support.cache import digest
from recog.support.errors import RecogError, each_problem_once, log, name_some
from recog.support.files import PathName
from recog.support.guard import guarding_inputs
from recog.support.tables import printable

_IN_MEMORY = "(in memory)"


@guarding_inputs()
def evaluate(
    corpora: CorpusSource,
    *,
    model: ModelSource | Iterable[ModelSource] = None,
    lm: LanguageSource | None = None,
    noise: Source | Iterable[Source] = (),
    snr: Snrs = (),
    snr_by: SnrBy = "speaker",
    room: Source | Iterable[Source] = (),
    compensate: Schemes = ("none", "vts"),
    training: CorpusSource | None = None,
    speakers_from_folders: bool = False,
    output: PathName,
    equate: Iterable[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Decode and score each condition with each scheme on each model, and write the results.

    Args:
        corpora: Transcribed speech. With `noise` or `room` the corpora are joined; otherwise each path is a condition.
        model: As for `Recogniser`, or a list of models to compare.
        lm: As for `Recogniser`.
        noise: Recordings of noise, each of which is mixed in at each `snr`.
        snr: Decibels, or "clean" for no noise.
        snr_by: How the speech's power is measured, as for `mix`.
        room: Impulse responses, or "none" for dry speech. Each noise and SNR is tried in each room.
        compensate: Names or `CustomScheme`s. A name such as "dpmc:covariance=full" has its own options.
        training: Clean speech, mixed with each condition's noise for schemes that learn from stereo data.
        speakers_from_folders: Whether each subfolder of `corpora` and of `training` holds one speaker.
        output: The folder for the results. Whatever an earlier run finished there is not decoded again.
        equate: Words to count as one, such as "O=OH".
        jobs: The number of workers.
        scheduler: The address of a Dask cluster on which to decode.
        options: Keywords of `Recogniser`, which go to the schemes that can use them. A list of numbers is a sweep.
            If `known_noise` is "true", the schemes are given the noise that was added in each condition.
    """
    folder = Path(output)
    models = _by_name(model)
    language = lm if lm is None or isinstance(lm, str | os.PathLike) else list(lm)
    equated = (equate,) if isinstance(equate, str) else tuple(equate)
    schemes = as_list(compensate)
    shared = with_sweeps_as_lists(options or {})
    sources = listed(corpora)
    noises = listed(noise)
    snrs = read_snrs(snr)
    rooms = listed(room)
    with each_problem_once(), tempfile.TemporaryDirectory(prefix="recog-") as scratch:
        plug_in_files = FilesRead(Path(scratch), has_plug_in=names_a_plug_in(schemes))
        with plug_in_files.recording():
            listed_entries = read_entries(schemes, shared)
        score({"trial": "word"}, {"trial": "word"}, equate=equated)  # refuses a bad `equate` before the work
        check_folder(folder)
        store = CellStore(folder / "cells")
        conditions = read_conditions(
            sources, noises, snrs, rooms, snr_by=snr_by, speakers_from_folders=speakers_from_folders
        )
        entries = [with_true_noise_settled(entry, conditions, noises, scheduler) for entry in swept(listed_entries)]
        training_speech = training
        if training is not None and speakers_from_folders:
            training_speech = read_corpus(training, part="train", speakers_from_folders=True)
        bench = Bench(conditions, language, training_speech, plug_in_files, Path(scratch), jobs, scheduler)
        systems = bench.systems(models, entries)
        rows = _run_grid(conditions, systems, store, equated)

    model_names = [name or _name_of(source) for name, source in models.items()]
    flags = {
        "model": None if model is None else model_names,
        "lm": None if language is None else _name_of(language),
        "room": _names_of(rooms),
        "noise": _names_of(noises),
        "snr": ",".join("clean" if level == CLEAN else f"{level:g}" for level in snrs) or None,
        "snr_by": None if snr_by == "speaker" else snr_by,
        "compensate": ",".join(entry.label for entry in listed_entries),
        "training": None if training is None else _name_of(training),
        "speakers_from_folders": speakers_from_folders,
        "equate": list(equated),
        **_without_folders(shared),
        **{name: ",".join(map(value_text, values)) for name, values in sweeps_in(shared).items()},
        "output": _name_of(folder),
    }
    evaluation = Evaluation(
        rows=tuple(rows),
        clock=clock_for(scheduler),
        model=", ".join(model_names),
        lm=_name_of(language),
        equate=equated,
        options={printable(entry.label): _without_folders(entry.options) for entry in entries},
        corpus=name_some(_names_of(sources)),
        command=shlex.join(["recog", "evaluate", *_names_of(sources), *as_flags(flags)]),
        sweeps=_sweep_points(systems),
    )
    write_results(evaluation, folder)
    log.info("the report is %s", folder / "report.html")
    return evaluation


def _by_name(model: ModelSource | Iterable[ModelSource]) -> dict[str | None, ModelSource]:
    """Return the models under names that tell them apart. One model alone needs no name."""
    if isinstance(model, str) or not isinstance(model, Iterable):
        return {None: model}
    models = list(model)
    if not models:
        raise RecogError("the list of models is empty; give one or more, or None for the shipped one")
    if len(models) == 1:
        return {None: models[0]}
    paths = [source for source in models if isinstance(source, str | os.PathLike)]
    file_names = iter(distinct_names(paths, stems=False))
    named: dict[str | None, ModelSource] = {}
    for number, source in enumerate(models, 1):
        name = next(file_names) if isinstance(source, str | os.PathLike) else f"model {number}"
        named[name] = source
    return named


def _run_grid(
    conditions: Sequence[Condition], systems: Sequence[System], store: CellStore, equate: tuple[str, ...]
) -> list[Row]:
    """Return a scored row for each system in each condition, decoding only the cells that the store lacks."""
    grid = list(product(conditions, systems))
    rows = []
    for number, (condition, system) in enumerate(grid, 1):
        name = system_name(printable(system.entry.label), system.model_name)
        title = f"[{number}/{len(grid)}] {condition.name}, {name}"
        cell = _find_or_decode(store, condition, system, title)
        row = _scored(condition, system, cell, equate)
        log.info("%s: WER %.1f%%", title, row.score.wer)
        rows.append(row)
    return rows


def _find_or_decode(store: CellStore, condition: Condition, system: System, title: str) -> Cell:
    """Return the stored cell if all that it read is unchanged, or else decode it and store it."""
    key = digest(system.recipe, condition.digest)
    cell = store.load(key)
    changed = store.changed_files(cell, system.set_up_files) if cell else []
    if cell and not changed:
        log.info("%s: already decoded", title)
        for message in cell.failures.values():
            log.error("%s", message)
        return cell
    reason = f" again, because of {name_some(changed, 3)}" if changed else ""
    log.info("%s: decoding%s", title, reason)
    cell = system.decode(condition)
    # The key vouches only for faults that the survey saw. Any other may pass, so it earns another try.
    if cell.failures.keys().isdisjoint(condition.speech.lengths):
        store.save(key, cell)
    return cell


def _scored(condition: Condition, system: System, cell: Cell, equate: tuple[str, ...]) -> Row:
    """Score a cell's words against its condition's transcripts."""
    return Row(
        condition=condition.name,
        noise=condition.noise,
        snr=condition.snr,
        scheme=printable(system.entry.label),
        score=score(condition.speech.utterances, cell.hypotheses, equate=equate, language=system.language),
        audio_seconds=cell.audio_seconds,
        decoding_seconds=cell.decoding_seconds,
        failed=tuple(sorted(cell.failures)),
        room=condition.room,
        model=system.model_name,
        settings=cell.settings,
        stage_seconds=cell.stage_seconds,
    )


def _sweep_points(systems: Sequence[System]) -> dict[str, dict[str, SweepPoint]]:
    """Return each system's point in each sweep. Systems that differ only in that option share a line."""
    sweeps: dict[str, dict[str, SweepPoint]] = defaultdict(dict)
    for system in systems:
        entry = system.entry
        name = system_name(printable(entry.label), system.model_name)
        for option, value in entry.point.items():
            others = {other: entry.point[other] for other in entry.point if other != option}
            line = system_name(printable(label_at(entry.stem, others)), system.model_name)
            sweeps[option][name] = SweepPoint(line, value)
    return dict(sweeps)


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
