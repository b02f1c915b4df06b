"""Have a release store a graph, noise and stereo statistics with its own shipped model, in a new folder.

Run it once for each release whose shipped model is new: `python -m tools.building.shipped_fixtures COMMIT`.
The release's own command line does the work, on synthetic speech. The old folders stay as they are.
"""

import argparse
import lzma
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import soundfile

import recog
from recog.corpus.mixing import add_noise
from recog.corpus.synthetic import SAMPLE_RATE, synthesise_corpus, synthesise_noise
from tools.common.measure import ROOT
from tools.common.releases import extract

WORDS = ("ONE", "TWO", "SIX")
LEARNERS = {"front-end": ["splice"], "base": ["jud", "--predictor", "stereo"], "gaussian": ["spr"]}
CLASSES = 4
# Each Gaussian that the speech visits adds 6 kB, so the stereo corpus says one short sentence again and again.
REPEATS = 12


def write_corpus(folder: Path, utterance: recog.Utterance) -> None:
    """Write the copies of an utterance, with their transcripts."""
    folder.mkdir()
    for number in range(REPEATS):
        soundfile.write(folder / f"{number}.flac", utterance.audio, SAMPLE_RATE)
        (folder / f"{number}.txt").write_text(utterance.text or "")


def write_speech(work: Path) -> str:
    """Write the corpora `clean` and `noisy` of one sentence, and return its text."""
    corpus = synthesise_corpus(speakers=1, utterances=200, seed=2)
    two_words = (utterance for utterance in corpus if len(utterance.words) == 2)
    clean = next(utterance for utterance in two_words if len(set(utterance.words) & set(WORDS)) == 2)
    noise = recog.Utterance("noise", synthesise_noise(5, seed=3), sample_rate=SAMPLE_RATE)
    [noisy] = add_noise([replace(clean, speaker=None)], noise, snr=20)
    write_corpus(work / "clean", clean)
    write_corpus(work / "noisy", noisy)
    return " ".join(clean.words)


def run_release(work: Path, *arguments: object) -> None:
    """Run the command line of the release that has been extracted into `work`."""
    environment = os.environ | {"PYTHONPATH": str(work), "RECOG_CACHE": str(work / "cache")}
    subprocess.run([sys.executable, "-m", "recog", *map(str, arguments)], cwd=work, env=environment, check=True)


def main() -> None:
    """Make the folder tests/stored/shipped-COMMIT."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit = parser.parse_args().commit
    folder = ROOT / "tests/stored" / f"shipped-{commit}"
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        extract(commit, work, "recog", "models", "lm")
        (folder / "speech.txt").write_text(write_speech(work) + "\n")
        speech = shutil.copy(work / "noisy/0.flac", folder / "speech.flac")
        (work / "words").write_text("\n".join(WORDS))
        run_release(work, "graph", "--lm", "words", "--output", folder / "graph")

        decode = ["decode", speech, "--lm", folder / "graph"]
        run_release(work, *decode, "--save-noise", folder / "noise")
        for division, scheme in LEARNERS.items():
            statistics = work / f"{division}.stereo"
            learning = ["--stereo", "clean", "noisy", "--classes", CLASSES, "--save-stereo", statistics]
            run_release(work, *decode, "--compensate", *scheme, *learning)
            # The sums of the Gaussians that were never visited are zeros, of which there are some 100 MB.
            (folder / f"{statistics.name}.xz").write_bytes(lzma.compress(statistics.read_bytes()))


if __name__ == "__main__":
    main()
