"""Measure every scheme, and write the results tables of docs/schemes.md. An interrupted run resumes.

`weights` shows the errors on LibriSpeech's development set at each `Scheme.lm_scale`, from one decode of each scheme.
"""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import recog
from recog.compensation.registry import SCHEMES
from recog.corpus.layouts import read_corpus
from recog.frontend.pieces import Spectrogram
from recog.recognition.batches import group_by
from recog.recognition.passes import run_passes
from recog.recognition.recogniser import decoder_of
from recog.speaker.state import SpeakerState
from recog.support.workers import single_threaded_blas
from tools.common.measure import (
    LIBRI_LEXICON,
    LIBRI_LM,
    LIBRI_SIZE,
    fill,
    parser_for,
    show,
    show_header,
    table,
    trained,
)
from tools.tuning.cross_validation import Outcome, change, cross_validate

AN4_ENTRIES = [
    *SCHEMES,
    *("vts:noise_components=3", "vts:covariance=block", "jud:predictor=stereo"),
    *(f"{name}:covariance=full" for name in ("evts", "dpmc", "spr")),
]
LIBRI_ENTRIES = ["vts", "vts:noise_components=3", "evts", "evts:covariance=full", "pcmllr", "pst", "mmse"]
SCALES = (0.7, 0.85, 1.0, 1.15, 1.3)


def libri_model(sets: Path, work: Path) -> Path:
    return trained(work / "libri.model", sets / "libri/train-clean", LIBRI_LEXICON, *LIBRI_SIZE)


def on_libri(sets: Path, work: Path) -> dict[str, Outcome]:
    evaluation = recog.evaluate(
        sets / "libri/test-noisy-14",
        model=libri_model(sets, work),
        lm=LIBRI_LM,
        compensate=LIBRI_ENTRIES,
        options={"noise_components": 1, "preset": "balanced"},
        output=work / "schemes-libri",
        jobs=1,
    )
    return {row.scheme: Outcome(row.score, row.real_time_factor) for row in evaluation.pooled}


def weights(sets: Path, work: Path) -> None:
    speech = read_corpus(sets / "libri/dev-noisy-14")
    show_header("Scheme", *SCALES)
    for name in ("evts", "pcmllr", "pst", "mmse", "mmse-ud"):
        decoder = decoder_of(recog.Recogniser(libri_model(sets, work), LIBRI_LM, compensate=name))
        acoustics, searcher = (
            decoder.acoustics.with_filters(decoder.acoustics.model.front_end.filters),
            decoder.searcher,
        )
        front_end, texts = acoustics.front_end, {scale: {} for scale in SCALES}
        for group in group_by(speech, decoder.key):
            pieces = [Spectrogram.of(u.load(front_end.sample_rate), front_end).features(front_end) for u in group]
            for utterance, [found] in zip(group, run_passes(pieces, SpeakerState(acoustics), searcher)[0], strict=True):
                for scale, own in texts.items():
                    acoustic_costs = found.lattice.acoustics * SCHEMES[name].lm_scale / scale
                    path = searcher.decide(replace(found.lattice, acoustics=acoustic_costs)).path
                    own[utterance.id] = " ".join(searcher.graph.words[word] for word in path.words)
        show(name, *(recog.score(speech, own).wer for own in texts.values()))


def as_flags(label: str) -> str:
    return "`" + re.sub(r":(\w+)=", r" --\1 ", label).replace("_", "-") + "`"


def results_table(outcomes: Mapping[str, Outcome]) -> str:
    rows, vts = [], outcomes["vts"]
    for label, outcome in outcomes.items():
        ratios = "{:.2f} ({:.2f} to {:.2f})".format(*(1 + each / 100 for each in change(outcome.score, vts.score)))
        cost = outcome.real_time_factor / vts.real_time_factor
        rows.append((as_flags(label), outcome.score.wer, "1" if outcome is vts else ratios, cost))
    return table(("Scheme", "WER", "Errors against `vts`", "CPU against `vts`"), rows)


def main() -> None:
    arguments = parser_for(__doc__, ("an4", "libri", "weights")).parse_args()
    logging.getLogger("recog").setLevel(logging.ERROR)
    folders = arguments.sets, arguments.work
    for part in arguments.parts:
        if part == "weights":
            with single_threaded_blas():
                weights(*folders)
        else:
            outcomes = cross_validate(*folders, "defaults", AN4_ENTRIES) if part == "an4" else on_libri(*folders)
            fill("schemes.md", part, results_table(outcomes))


if __name__ == "__main__":
    main()
