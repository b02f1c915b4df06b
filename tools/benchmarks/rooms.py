"""Rooms: errors and CPU time with and without the model of reverberation, and behind WPE.

`dev` writes AN4's held-out training speakers in the development rooms into WORK, for tools/tuning/sweep.py.
`an4` and `libri` measure the test rooms, and `babble` a noise that changes. WPE needs the extra `bench`.
"""

from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import soundfile

import recog
from recog.corpus.layouts import read_corpus
from tools.common.measure import (
    AN4_LEXICON,
    AN4_LM,
    AN4_SIZE,
    DATA,
    LIBRI_LEXICON,
    LIBRI_LM,
    LIBRI_SIZE,
    SNRS,
    decode,
    parser_for,
    show,
    show_header,
    trained,
)
from tools.tuning.sweep_training import held_out

ROOMS = ("bathroom", "office", "lecture")
RATE = 16000


def development_sets(sets: Path, work: Path) -> None:
    """Write held-out training speakers in each development room, and in three dry noises."""
    _, speech = held_out(read_corpus(sets / "an4/train-clean"), 0)
    noises = sorted((DATA / "noise/train").iterdir())
    for room, noise in zip(sorted((DATA / "rooms/dev").glob("*.flac")), noises, strict=False):
        recog.mix(speech, room=room, noise=noise, snr=20, output=work / f"dev-{room.stem}")
    for noise, snr in ((noises[1], 40), (noises[0], 10), (noises[3], 5)):
        recog.mix(speech, noise=noise, snr=snr, output=work / f"dev-{noise.stem}-{snr}")


def behind_wpe(corpus: Path, folder: Path) -> Path:
    """Return a folder with a dereverberated copy of a corpus, from 30 taps over each speaker's joined audio."""
    from nara_wpe.utils import istft, stft
    from nara_wpe.wpe import wpe

    if folder.exists():
        return folder
    for speaker, group in groupby(read_corpus(corpus), lambda utterance: utterance.speaker):
        speech = {utterance.id: utterance.load(RATE) for utterance in group}
        joined = np.concatenate(list(speech.values()))
        spectra = stft(joined[None], size=512, shift=128).transpose(2, 0, 1)
        dry_spectra = wpe(spectra, taps=30, delay=3, iterations=3)
        [dry] = istft(dry_spectra.transpose(1, 2, 0), size=512, shift=128)
        ends = np.cumsum([len(samples) for samples in speech.values()])
        (folder / str(speaker)).mkdir(parents=True)
        for name, samples in zip(speech, np.split(dry, ends), strict=False):
            soundfile.write(folder / str(speaker) / f"{name}.wav", samples, RATE, "FLOAT")
    return folder


def an4(sets: Path, work: Path, with_wpe: bool) -> None:
    """Show AN4's errors in each room, and the CPU time against that with no model of the room."""
    corpora = [sets / "an4/test-clean", *(sets / f"an4/test-room-{room}" for room in ROOMS)]
    show_header("AN4", "Dry and clean", *ROOMS, "Mean of rooms", "CPU, dry", "CPU, rooms")
    for preset in ("balanced",) if with_wpe else ("balanced", "accurate"):
        path = work / ("an4.model" if preset == "balanced" else f"an4-{preset}.model")
        model = trained(path, sets / "an4/train-clean", AN4_LEXICON, *AN4_SIZE, "--preset", preset)
        inputs = [behind_wpe(corpus, work / f"wpe-{corpus.name}") if with_wpe else corpus for corpus in corpora]
        options = ["--preset", preset]
        if with_wpe:
            options.append("--speakers-from-folders")
        first = None
        for reverb in ("none", "auto"):
            runs = [decode(corpus, model, AN4_LM, *options, "--reverb", reverb) for corpus in inputs]
            rates = [run.wer(corpus) for run, corpus in zip(runs, corpora, strict=True)]
            seconds = np.array([runs[0].cpu, sum(run.cpu for run in runs[1:])])
            first = seconds if first is None else first
            name = f"`{preset}`, `--reverb {reverb}`"
            if with_wpe:
                name = f"WPE, then {name}"
            show(name, *rates, float(np.mean(rates[1:])), *(f"{ratio:.2f}" for ratio in seconds / first))


def babble(sets: Path, work: Path) -> None:
    """Show AN4's errors in babble, with the noise taken to be steady, and by default."""
    model = trained(work / "an4.model", sets / "an4/train-clean", AN4_LEXICON, *AN4_SIZE)
    corpora = [sets / f"an4/test-babble-{snr}" for snr in SNRS]
    show_header("AN4 in babble, `balanced`", *(f"{snr} dB" for snr in SNRS), "Mean")
    for name, options in (("One steady noise", ("--noise-components", 1, "--reverb", "none")), ("By default", ())):
        rates = [decode(corpus, model, AN4_LM, "--preset", "balanced", *options).wer(corpus) for corpus in corpora]
        show(name, *rates, float(np.mean(rates)))


def libri(sets: Path, work: Path) -> None:
    """Show LibriSpeech's errors in rooms, and the CPU time against that with no model of the room."""
    model = trained(work / "libri.model", sets / "libri/train-clean", LIBRI_LEXICON, *LIBRI_SIZE)
    recog.build_graph(model, LIBRI_LM)
    corpora = [sets / "libri/test-clean", sets / "libri/test-rooms"]
    first = None
    show_header("LibriSpeech, `balanced`", "Dry and clean", "Rooms", "CPU, dry", "CPU, rooms")
    for reverb in ("none", "auto"):
        runs = [decode(corpus, model, LIBRI_LM, "--preset", "balanced", "--reverb", reverb) for corpus in corpora]
        first = first or runs
        ratios = (f"{run.cpu / plain.cpu:.2f}" for run, plain in zip(runs, first, strict=True))
        show(f"`--reverb {reverb}`", *(run.wer(corpus) for run, corpus in zip(runs, corpora, strict=True)), *ratios)


def main() -> None:
    """Measure the parts that the command line names."""
    arguments = parser_for(__doc__, ("dev", "an4", "wpe", "libri", "babble")).parse_args()
    jobs = {
        "dev": development_sets,
        "an4": partial(an4, with_wpe=False),
        "wpe": partial(an4, with_wpe=True),
        "libri": libri,
        "babble": babble,
    }
    for part in arguments.parts:
        jobs[part](arguments.sets, arguments.work)


if __name__ == "__main__":
    main()
