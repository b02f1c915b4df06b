"""Measure every scheme, and write the results tables of docs/schemes.md. An interrupted run resumes."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path

import recog
from recog.compensation.registry import SCHEMES
from tools.common.measure import (
    LIBRI_LEXICON,
    LIBRI_LM,
    LIBRI_SIZE,
    fill,
    parser_for,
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
    arguments = parser_for(__doc__, ("an4", "libri")).parse_args()
    logging.getLogger("recog").setLevel(logging.ERROR)
    folders = arguments.sets, arguments.work
    for part in arguments.parts:
        outcomes = cross_validate(*folders, "defaults", AN4_ENTRIES) if part == "an4" else on_libri(*folders)
        fill("schemes.md", part, results_table(outcomes))


if __name__ == "__main__":
    main()
