"""The public way to compare schemes: every scheme in every condition."""

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from recog.acoustic.model import Model
from recog.corpus.layouts import CorpusSource
from recog.evaluation.cells import Cell, CellStore
from recog.evaluation.conditions import Condition, Snrs, Source, read_conditions
from recog.evaluation.entries import Entry, read_entries
from recog.evaluation.error_rates import score
from recog.evaluation.html_report import html_report
from recog.evaluation.results_files import csv_results, json_results
from recog.evaluation.rows import Evaluation, Row
from recog.evaluation.stereo import StereoSource
from recog.evaluation.timing import TimedDecoder, clock_for
from recog.graphs.build import LanguageSource
from recog.recognition.options import DecodingOptions
from recog.recognition.recogniser import Recogniser
from recog.recognition.shipped import find_model
from recog.support.errors import RecogError, each_problem_once, log
from recog.support.files import PathName, check_writable, write_text
from recog.support.tables import printable

_FILES = {"results.json": json_results, "results.csv": csv_results, "report.html": html_report}


def evaluate(
    corpora: CorpusSource,
    *,
    model: Model | PathName | None = None,
    lm: LanguageSource | None = None,
    noise: Source | Iterable[Source] = (),
    snr: Snrs = (),
    compensate: str | Iterable[str] = ("none", "vts"),
    training: CorpusSource | None = None,
    output: PathName,
    equate: Iterable[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Decode and score each condition with each scheme, and write the results to the folder `output`.

    With `noise`, the corpora are joined and mixed with each noise at each `snr` (decibels, or "clean").
    Without it, each path is a condition. `options` are keywords of `Recogniser`, and go to the schemes
    that can use them; an entry such as "dpmc:covariance=full" has its own. Schemes that learn from
    stereo data get it from the clean corpus `training`, mixed with each condition's noise. Whatever an
    earlier run finished in `output` is not decoded again.
    """
    folder, clock = Path(output), clock_for(scheduler)
    language = lm if lm is None or isinstance(lm, str | os.PathLike) else list(lm)
    equated = (equate,) if isinstance(equate, str) else tuple(equate)
    with each_problem_once(), tempfile.TemporaryDirectory(prefix="recog-") as scratch:
        entries = read_entries(compensate, options or {})
        score({"trial": "word"}, {"trial": "word"}, equate=equated)  # refuses a bad `equate` before the work
        for name in _FILES:
            check_writable(folder / name)
        store = CellStore(folder / "cells", model, language, clock)
        conditions = read_conditions(corpora, noise, snr)
        stereo = _stereo_source(entries, conditions, model, training, Path(scratch))

        def new_decoder(entry: Entry, options: Mapping[str, Any]) -> TimedDecoder:
            return TimedDecoder(Recogniser(model, language, compensate=entry.scheme.name, **options), jobs, scheduler)

        decoders = {entry.label: new_decoder(entry, entry.options) for entry in entries if not entry.needs_stereo}

        def decode(condition: Condition, entry: Entry) -> Cell:
            if stereo and entry.needs_stereo:
                return new_decoder(entry, stereo.options(condition, entry)).decode(condition)
            return decoders[entry.label].decode(condition)

        grid, rows = list(product(conditions, entries)), []
        for number, (condition, entry) in enumerate(grid, 1):
            title = f"[{number}/{len(grid)}] {condition.name}, {printable(entry.label)}"
            key = store.key(condition, entry, stereo.digest if stereo and entry.needs_stereo else None)
            cell = _find_or_decode(store, key, condition, partial(decode, condition, entry), title)
            rows.append(_scored(condition, entry, cell, equated))
            log.info("%s: WER %.1f%%", title, rows[-1].score.wer)
    given = {printable(entry.label): _described(entry.options) for entry in entries}
    evaluation = Evaluation(tuple(rows), clock, _name_of(model), _name_of(language), equated, given)
    for name, render in _FILES.items():
        write_text(folder / name, render(evaluation))
    log.info("the report is %s", folder / "report.html")
    return evaluation


def _stereo_source(
    entries: list[Entry],
    conditions: list[Condition],
    model: Model | PathName | None,
    training: CorpusSource | None,
    scratch: Path,
) -> StereoSource | None:
    learners = [entry for entry in entries if entry.needs_stereo]
    if not learners:
        if training is not None:
            raise RecogError("no listed scheme can use --training; list one that learns from stereo data")
        return None
    loaded = find_model(model)
    for entry in learners:  # refuses bad options before the work
        given = {**entry.options, "compensate": entry.scheme.name, "stereo": None, "known_stereo": scratch}
        DecodingOptions.of(given).compensation.check(loaded)
    source = StereoSource(loaded, training, learners[0].options.get("stereo"), scratch)
    source.check(conditions)
    return source


def _find_or_decode(store: CellStore, key: str, condition: Condition, decode: Callable[[], Cell], title: str) -> Cell:
    if cell := store.load(key):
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
    return Row(
        condition.name,
        condition.noise,
        condition.snr,
        printable(entry.label),
        score(condition.speech.utterances, cell.hypotheses, equate=equate),
        cell.audio_seconds,
        cell.decoding_seconds,
        tuple(sorted(cell.failures)),
    )


def _described(options: Mapping[str, Any]) -> Mapping[str, Any]:
    """Stereo corpora are shown by name, as they may be lists of utterances."""
    return {**options, "stereo": " ".join(map(_name_of, options["stereo"]))} if "stereo" in options else options


def _name_of(source: Model | PathName | list[str] | None) -> str:
    """Without its folder, as reports get passed on."""
    if isinstance(source, str | os.PathLike):
        return printable(Path(source).name)
    return "(shipped)" if source is None else "(in memory)"
