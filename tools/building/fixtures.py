"""Write a small file of every stored format, from synthetic speech, into a new folder under tests/stored.

Run it once for each new format version. The old folders stay as they are: they are what users have.
"""

import argparse
import json
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import soundfile

import recog
from recog.corpus.mixing import add_noise
from recog.corpus.synthetic import LEXICON, SAMPLE_RATE, synthesise_corpus, synthesise_noise
from recog.language.ngram.packed import PackedNGrams

WORDS = ("ONE", "TWO", "SIX")
LEARNERS = {"front-end": "splice", "base": "jud", "gaussian": "spr"}
SNR = 20


def speech_of(speakers: int, utterances: int, seed: int) -> list[recog.Utterance]:
    """Return those utterances of a synthetic corpus that hold only the WORDS."""
    corpus = synthesise_corpus(speakers=speakers, utterances=utterances, seed=seed)
    return [utterance for utterance in corpus if set(utterance.words) <= set(WORDS)]


def train(speech: list[recog.Utterance], folder: Path) -> recog.Model:
    """Train a tiny model. Copy a shard, its alignment and lattices, and the checkpoint, before they are deleted."""

    def keep(workspace: Path, **_: object) -> None:
        smallest = min(workspace.glob("*.shard"), key=lambda shard: shard.stat().st_size)
        shutil.copy(smallest, folder / "0.shard")
        shutil.copy(next(workspace.glob(f"{smallest.stem}.*.alignment")), folder / "0.0.alignment")
        shutil.copy(smallest.with_suffix(".lattices"), folder / "0.lattices")
        shutil.copy(workspace / "checkpoint", folder)

    with (
        patch("recog.training.workspace.shutil.rmtree", keep),
        patch("recog.training.shards._USUAL_UTTERANCES", 4),
    ):
        lexicon = {word: LEXICON[word] for word in WORDS}
        return recog.train(
            speech, lexicon=lexicon, states=30, gaussians=36, preset="accurate", mmi=1, cepstra=4, filters=12
        )


def write_stereo(model: recog.Model, speech: list[recog.Utterance], noise: recog.Utterance, folder: Path) -> None:
    """Write stereo statistics of each division."""
    noisy = list(add_noise(speech, noise, snr=SNR))
    for division, scheme in LEARNERS.items():
        options = {"predictor": "stereo"} if scheme == "jud" else {}
        learned = recog.Recogniser(model, WORDS, compensate=scheme, stereo=(speech, noisy), classes=4, **options)
        learned.save_stereo(folder / f"{division}.stereo")


def write_evaluation(model: recog.Model, utterance: recog.Utterance, folder: Path) -> None:
    """Write the results and the cells of an evaluation on one utterance."""
    with tempfile.TemporaryDirectory() as results:
        recog.evaluate([replace(utterance, id="speech")], model=model, lm=WORDS, compensate="vts", output=results)
        shutil.copy(Path(results, "results.json"), folder)
        shutil.copytree(Path(results, "cells"), folder / "cells")


def main() -> None:
    """Make the folder on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True)

    speech = speech_of(speakers=50, utterances=50, seed=1)
    model = train(speech, folder)
    model.save(folder / "model")
    recog.build_graph(model, WORDS, output=folder / "graph")
    bigram = recog.estimate_lm(sentences=[utterance.text or "" for utterance in speech], order=2)
    PackedNGrams.of(bigram).save(folder / "ngrams")

    noise = recog.Utterance("noise", synthesise_noise(5, seed=3), sample_rate=SAMPLE_RATE)
    spoken = max(speech_of(speakers=1, utterances=200, seed=2), key=lambda utterance: len(utterance.words))
    [noisy] = add_noise([spoken], noise, snr=SNR)
    soundfile.write(folder / "speech.flac", noisy.audio, SAMPLE_RATE)
    recogniser = recog.Recogniser(model, WORDS, reverb=0.2)
    list(recogniser.decode_corpus(folder / "speech.flac", save_noise=folder / "noise"))

    write_stereo(model, speech, noise, folder)
    write_evaluation(model, noisy, folder)
    expected = {"text": spoken.text, "model": model.describe()}
    (folder / "expected.json").write_text(json.dumps(expected, indent=2) + "\n")


if __name__ == "__main__":
    main()
