"""Error rates and CPU times on AN4, as tables for docs/benchmarks.md."""

from pathlib import Path
from statistics import mean

import recog
from tools.common.measure import (
    AN4_LEXICON,
    AN4_LM,
    AN4_SIZE,
    NOISES,
    SNRS,
    command,
    decode,
    parser_for,
    show,
    show_header,
    unit,
)

COLUMNS = ("Clean", *(f"{snr} dB" for snr in SNRS), "Noisy mean", "Channel", "CPU")
AT_10_DB = (
    "--noise-components 1",
    "--noise-per utterance",
    "--noise-per incremental",
    "--estimator em",
    "--estimator monte-carlo",
    "--preset fast",
    "--adapt cmllr",
    "--adapt mllr",
    "--adapt ncmllr",
)


def every_set(name: str, sets: Path, model: Path, seconds: float, *options: str) -> None:
    """Show one system's row of errors, and its CPU time in units of `seconds`.

    The CPU time is that of the 20 noisy sets, each decoded by a command of its own.
    """

    def wer_of(folder: Path) -> float:
        return decode(folder, model, AN4_LM, *options).wer(folder)

    clean = wer_of(sets / "an4/test-clean")
    channel = wer_of(sets / "an4/test-channel-15")
    folders = [sets / f"an4/test-{noise}-{snr}" for snr in SNRS for noise in NOISES]
    runs = [decode(folder, model, AN4_LM, *options) for folder in folders]
    rates = [done.wer(folder) for done, folder in zip(runs, folders, strict=True)]
    by_snr = [mean(rates[i : i + len(NOISES)]) for i in range(0, len(rates), len(NOISES))]
    show(name, clean, *by_snr, mean(rates), channel, sum(done.cpu for done in runs) / seconds)


def training(corpus: Path, model: Path, seconds: float, *options: object) -> Path:
    """Train and time a model, unless it is there from an earlier run."""
    if not model.exists():
        done = command("train", corpus, "--lexicon", AN4_LEXICON, "--output", model, "--jobs", 1, *AN4_SIZE, *options)
        print(f"Training {model.name} took {done.cpu / seconds:.2f} units.")
    recog.build_graph(model, AN4_LM)
    return model


def options(sets: Path, model: Path) -> None:
    """Show the errors with each of some options, as a mean over the noises at 10 dB."""
    folders = [sets / f"an4/test-{noise}-10" for noise in NOISES]
    show_header("Option", "WER at 10 dB")
    for option in AT_10_DB:
        flags = "--compensate", "vts", *option.split()
        show(f"`{option}`", mean(decode(folder, model, AN4_LM, *flags).wer(folder) for folder in folders))


def main() -> None:
    """Measure the parts that the command line names."""
    arguments = parser_for(__doc__, ("basic", "options", "accurate", "accurate-multi", "multi")).parse_args()
    sets = arguments.sets
    work = arguments.work
    seconds = unit(arguments.sets)

    def model(name: str, corpus: str, *options: object) -> Path:
        return training(sets / "an4" / corpus, work / f"{name}.model", seconds, *options)

    for part in arguments.parts:
        if part == "basic":
            show_header("System", *COLUMNS)
            for scheme in ("none", "vts"):
                every_set(f"`{scheme}`", sets, model("an4", "train-clean"), seconds, "--compensate", scheme)
        elif part == "options":
            options(sets, model("an4", "train-clean"))
        elif part == "multi":
            show_header("System", *COLUMNS)
            for kind in ("channel", "vts"):
                adaptive = model(f"an4-multi-{kind}", "train-multi", "--adaptive", kind)
                every_set(f"`--adaptive {kind}`, multi-condition", sets, adaptive, seconds, "--preset", "balanced")
        else:
            corpus = "train-multi" if part == "accurate-multi" else "train-clean"
            preset = "--preset", "accurate"
            show_header("System", *COLUMNS)
            every_set(f"`accurate`, {corpus}", sets, model(f"an4-{part}", corpus, *preset), seconds, *preset)


if __name__ == "__main__":
    main()
