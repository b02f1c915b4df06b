"""Train a model at each value of some options, and compare its errors with the first setting's.

    python -m tools.tuning.sweep_training SETS WORK libri --preset accurate --vary update.occupancy_power=0.4,0.25

A name is a field of `TrainingOptions`. `libri` is tested on its large development sets. `an4` and `an4-multi`
are cross-validated over their training speakers, who are tested clean and in the training noises at 10 dB.
Models stay in WORK, named by their settings, and are used again.
"""

import argparse
import logging
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import recog
from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import add_noise
from recog.language.lexicon.entries import read_lexicon
from recog.support.cache import digest
from recog.support.workers import start_workers
from recog.training.options import TrainingOptions
from recog.training.trainer import train_with
from tools.common.measure import AN4_LEXICON, AN4_LM, DATA, LIBRI_LEXICON, LIBRI_LM, parser_for, show_header
from tools.tuning.sweep import add_arguments, joined, recogniser_for, scored, settings_of, show_row, with_fields

FOLDS = 5
Speech = list[recog.Utterance]


def held_out(speech: Speech, fold: int) -> tuple[Speech, Speech]:
    """The speakers to train on, and the rest."""
    speakers = set(sorted({utterance.speaker or "" for utterance in speech})[fold::FOLDS])
    return [u for u in speech if u.speaker not in speakers], [u for u in speech if u.speaker in speakers]


def in_noises(speech: Speech, snr: float, folder: Path = DATA / "noise/train") -> Speech:
    """The speakers take the folder's noises in turn."""
    noises, speakers = sorted(folder.glob("*.flac")), sorted({u.speaker or "" for u in speech})
    return [
        noisy
        for number, speaker in enumerate(speakers)
        for noise in [recog.Utterance("noise", noises[number % len(noises)])]
        for noisy in add_noise([u for u in speech if u.speaker == speaker], noise, snr=snr)
    ]


@cache
def splits(sets: Path, task: str, folds: int) -> list[tuple[Speech, list[Speech]]]:
    """Training speech, with its clean and noisy test speech."""
    if task == "libri":
        tests = [read_corpus(sets / f"libri/dev-large-{name}") for name in ("clean", "noisy-14")]
        return [(read_corpus(sets / "libri/train-clean"), tests)]
    clean = read_corpus(sets / "an4/train-clean")
    training = read_corpus(sets / "an4/train-multi") if task == "an4-multi" else clean
    tests = [held_out(clean, fold)[1] for fold in range(folds)]
    return [(held_out(training, fold)[0], [test, in_noises(test, 10)]) for fold, test in enumerate(tests)]


def models(arguments: argparse.Namespace, task: str, options: TrainingOptions) -> Iterator[Path]:
    for fold, (speech, _) in enumerate(splits(arguments.sets, task, arguments.folds)):
        path = arguments.work / f"{task}-{fold}-{digest(repr(options))[:8]}.model"
        if not path.exists():
            with start_workers(arguments.jobs) as workers:
                train_with(
                    speech, read_lexicon(LIBRI_LEXICON if task == "libri" else AN4_LEXICON), options, workers, path
                )
        yield path


def main() -> None:
    parser = parser_for(__doc__, ("libri", "an4", "an4-multi"))
    parser.add_argument("--preset", default="balanced", help="for both training and decoding")
    parser.add_argument("--adaptive")
    parser.add_argument("--folds", type=int, default=FOLDS, help="how many of AN4's five to run")
    add_arguments(parser)
    arguments = parser.parse_args()
    logging.getLogger("recog").setLevel(logging.ERROR)
    for task in arguments.parts:
        sizes, lm, first = (
            (2000, 12000) if task == "libri" else (300, 2500),
            LIBRI_LM if task == "libri" else AN4_LM,
            None,
        )
        show_header(task, "Clean", "Noisy", "All", "p", "CPU seconds to train")
        for label, values in settings_of(arguments.fixed, arguments.vary):
            options, start = (
                with_fields(TrainingOptions.of(arguments.preset, arguments.adaptive, *sizes), values),
                time.process_time(),
            )
            paths = list(models(arguments, task, options))
            seconds, by_fold = time.process_time() - start, []
            for path, (_, tests) in zip(paths, splits(arguments.sets, task, arguments.folds), strict=True):
                recogniser = recogniser_for({"model": path, "lm": lm, "preset": arguments.preset})
                by_fold.append(
                    [scored(test, list(recogniser.decode_corpus(test, jobs=arguments.jobs))) for test in tests]
                )
            scores = [joined(own) for own in zip(*by_fold, strict=True)]
            first = first or scores
            show_row(f"{label} ({paths[0].stem[-8:]})", scores, first, seconds)


if __name__ == "__main__":
    main()
