"""Measure every scheme, and write the results tables of docs/schemes.md. An interrupted run resumes."""

import re
from collections.abc import Sequence
from pathlib import Path

from measure import (
    AN4_LEXICON,
    AN4_LM,
    AN4_SIZE,
    DATA,
    LIBRI_LEXICON,
    LIBRI_LM,
    LIBRI_SIZE,
    NOISES,
    fill,
    parser_for,
    table,
    trained,
)

import recog
from recog.compensation.registry import SCHEMES
from recog.evaluation.entries import read_entries
from recog.evaluation.error_rates import paired_test

LIBRI_ENTRIES = [*SCHEMES, "jud:predictor=stereo"]
AN4_ENTRIES = [
    *LIBRI_ENTRIES,
    *("pcmllr:predictor=stereo", "pst:predictor=stereo", "vts:covariance=block", "vts:noise_components=2"),
    *(f"{name}:covariance=full" for name in ("evts", "dpmc", "spr", "fe-joint")),
    *(f"{name}:covariance=diagonal" for name in ("mmse", "mmse-ud")),
]
HEADER = ("Scheme", "WER", "Errors against `vts`", "p", "Real-time factor", "CPU against `none`")


def on_an4(sets: Path, work: Path, entries: Sequence[str], noises: Sequence[str] = NOISES) -> recog.Evaluation:
    learning = any(entry.needs_stereo for entry in read_entries(entries, {}))
    return recog.evaluate(
        sets / "an4/test-clean",
        model=trained(work / "an4.model", sets / "an4/train-clean", AN4_LEXICON, *AN4_SIZE),
        lm=AN4_LM,
        noise=[DATA / f"noise/test/{noise}.flac" for noise in noises],
        snr=10,
        compensate=entries,
        training=sets / "an4/train-clean" if learning else None,
        equate=["O=OH"],
        output=work / "schemes-an4",
        jobs=1,
    )


def on_libri(sets: Path, work: Path) -> recog.Evaluation:
    return recog.evaluate(
        sets / "libri/dev-noisy-14",
        model=trained(work / "libri.model", sets / "libri/train-clean", LIBRI_LEXICON, *LIBRI_SIZE),
        lm=LIBRI_LM,
        compensate=LIBRI_ENTRIES,
        options={"stereo": (sets / "libri/train-clean", sets / "libri/train-multi")},
        output=work / "schemes-libri",
        jobs=1,
    )


def as_flags(label: str) -> str:
    return "`" + re.sub(r":(\w+)=", r" --\1 ", label).replace("_", "-") + "`"


def results_table(evaluation: recog.Evaluation) -> str:
    results = {result.scheme: result for result in evaluation.pooled}
    vts, none = results["vts"], results["none"]
    return table(
        HEADER,
        (
            (
                as_flags(label),
                result.score.wer,
                f"{result.score.errors / vts.score.errors:.2f}",
                "" if result is vts else f"{max(paired_test(vts.score, result.score), 0.01):.2f}",
                f"{result.real_time_factor:.3f}",
                result.real_time_factor / none.real_time_factor,
            )
            for label, result in results.items()
        ),
    )


def main() -> None:
    arguments = parser_for(__doc__, ("an4", "libri")).parse_args()
    for part in arguments.parts:
        folders = arguments.sets, arguments.work
        fill("schemes.md", part, results_table(on_an4(*folders, AN4_ENTRIES) if part == "an4" else on_libri(*folders)))


if __name__ == "__main__":
    main()
