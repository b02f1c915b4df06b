"""Error rates and CPU times on AN4, as tables for docs/benchmarks.md."""

from pathlib import Path
from statistics import mean, median

from measure import (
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
    trained,
    unit,
)

COLUMNS = ("Clean", *(f"{snr} dB" for snr in SNRS), "Noisy mean", "Channel", "CPU")
AT_10_DB = (
    "--compensate vts",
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
    """The CPU time is that of the 20 noisy sets, each decoded by a command of its own."""
    folders = [sets / f"an4/test-{noise}-{snr}" for snr in SNRS for noise in NOISES]
    clean, channel = (
        decode(folder, model, AN4_LM, *options).wer(folder)
        for folder in (sets / "an4/test-clean", sets / "an4/test-channel-15")
    )
    runs = [decode(folder, model, AN4_LM, *options) for folder in folders]
    rates = [done.wer(folder) for done, folder in zip(runs, folders, strict=True)]
    by_snr = [mean(rates[i : i + len(NOISES)]) for i in range(0, len(rates), len(NOISES))]
    show(name, clean, *by_snr, mean(rates), channel, sum(done.cpu for done in runs) / seconds)


def basic(sets: Path, model: Path, seconds: float) -> None:
    arguments = "train", sets / "an4/train-clean", "--lexicon", AN4_LEXICON, "--output", model, "--jobs", 1
    training = command(*arguments, *AN4_SIZE)
    show_header("System", *COLUMNS)
    for scheme in ("none", "vts"):
        every_set(f"`{scheme}`", sets, model, seconds, "--compensate", scheme)
    clip = min((sets / "an4/test-clean/wav").iterdir(), key=lambda file: abs(file.stat().st_size - 3 * 2 * 16000))
    show_header("Job", "Time")
    show("Train", f"{training.cpu / seconds:.2f} units")
    show("`recog --help`", f"{median(command('--help').wall for _ in range(5)):.2f} s")
    show("Decode a 3 s file", f"{median(decode(clip, model, AN4_LM).wall for _ in range(5)):.2f} s")


def options(sets: Path, model: Path) -> None:
    folders = [sets / f"an4/test-{noise}-10" for noise in NOISES]
    show_header("Option", "WER at 10 dB")
    for option in AT_10_DB:
        show(
            f"`{option}`",
            mean(decode(folder, model, AN4_LM, *option.split()).wer(folder) for folder in folders),
        )


def main() -> None:
    arguments = parser_for(__doc__, ("basic", "options", "accurate", "accurate-multi", "multi")).parse_args()
    sets, work, seconds = arguments.sets, arguments.work, unit(arguments.sets)

    def model(name: str, corpus: str, *options: object) -> Path:
        return trained(work / f"{name}.model", sets / "an4" / corpus, AN4_LEXICON, *options)

    for part in arguments.parts:
        if part == "basic":
            basic(sets, model("an4", "train-clean", *AN4_SIZE), seconds)
        elif part == "options":
            options(sets, model("an4", "train-clean", *AN4_SIZE))
        elif part == "multi":
            show_header("System", *COLUMNS)
            for kind in ("none", "vts"):
                own = model(f"an4-multi-{kind}", "train-multi", *AN4_SIZE, "--adaptive", kind)
                every_set(f"`--adaptive {kind}`, multi-condition", sets, own, seconds)
        else:
            corpus, preset = "train-multi" if "multi" in part else "train-clean", ("--preset", "accurate")
            show_header("System", *COLUMNS)
            every_set(f"`accurate`, {corpus}", sets, model(f"an4-{part}", corpus, *preset), seconds, *preset)


if __name__ == "__main__":
    main()
