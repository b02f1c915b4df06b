"""The public way to compare schemes: every scheme in every condition."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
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
from recog.evaluation.timing import TimedDecoder, clock_for
from recog.evaluation.wording import printable
from recog.recognition.recogniser import Recogniser
from recog.search.build import LanguageSource
from recog.support.errors import log
from recog.support.files import PathName, check_writable, write_text

_FILES = {"results.json": json_results, "results.csv": csv_results, "report.html": html_report}


def evaluate(
    corpora: CorpusSource,
    *,
    model: Model | PathName | None,
    lm: LanguageSource | None,
    noise: Source | Iterable[Source] = (),
    snr: Snrs = (),
    compensate: str | Iterable[str] = ("none", "vts"),
    output: PathName,
    equate: Iterable[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Decode and score each condition with each scheme, and write the results to the folder `output`.

    With `noise`, the corpora are joined and mixed with each noise at each `snr` (decibels, or "clean").
    Without it, each path is a condition. `options` are keywords of `Recogniser`, and go to the schemes
    that can use them; an entry such as "dpmc:covariance=full" has its own. Whatever an earlier run
    finished in `output` is not decoded again.
    """
    folder, clock = Path(output), clock_for(scheduler)
    language = lm if lm is None or isinstance(lm, str | os.PathLike) else list(lm)
    equated = (equate,) if isinstance(equate, str) else tuple(equate)
    with _each_problem_once():
        entries = read_entries(compensate, options or {})
        score({"trial": "word"}, {"trial": "word"}, equate=equated)  # refuses a bad `equate` before the work
        for name in _FILES:
            check_writable(folder / name)
        store = CellStore(folder / "cells", model, language, clock)
        conditions = read_conditions(corpora, noise, snr)
        sources: dict[str, Any] = {"model": model, "lm": language}
        decoders = {
            entry.label: TimedDecoder(
                Recogniser(**sources, compensate=entry.scheme.name, **entry.options), jobs, scheduler
            )
            for entry in entries
        }
        grid, rows = list(product(conditions, entries)), []
        for number, (condition, entry) in enumerate(grid, 1):
            title = f"[{number}/{len(grid)}] {condition.name}, {printable(entry.label)}"
            cell = _find_or_decode(store, condition, entry, decoders[entry.label], title)
            rows.append(_scored(condition, entry, cell, equated))
            log.info("%s: WER %.1f%%", title, rows[-1].score.wer)
    given = {printable(entry.label): entry.options for entry in entries}
    evaluation = Evaluation(tuple(rows), clock, _name_of(model), _name_of(language), equated, given)
    for name, render in _FILES.items():
        write_text(folder / name, render(evaluation))
    log.info("the report is %s", folder / "report.html")
    return evaluation


def _find_or_decode(store: CellStore, condition: Condition, entry: Entry, decoder: TimedDecoder, title: str) -> Cell:
    key = store.key(condition, entry)
    if cell := store.load(key):
        log.info("%s: already decoded", title)
        for message in cell.failures.values():
            log.error("%s", message)
        return cell
    log.info("%s: decoding", title)
    cell = decoder.decode(condition)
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


def _name_of(source: Model | PathName | list[str] | None) -> str:
    """Without its folder, as reports get passed on."""
    if isinstance(source, str | os.PathLike):
        return printable(Path(source).name)
    return "(shipped)" if source is None else "(in memory)"


@contextmanager
def _each_problem_once() -> Iterator[None]:
    """Every cell would repeat the same complaints about the corpus and the language model."""
    seen: set[str] = set()

    def is_news(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        repeated = record.getMessage() in seen
        seen.add(record.getMessage())
        return not repeated

    log.addFilter(is_news)
    try:
        yield
    finally:
        log.removeFilter(is_news)
