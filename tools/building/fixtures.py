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


def speech_of(speakers: int, utterances: int, seed: int) -> list[recog.Utterance]:
    corpus = synthesise_corpus(speakers=speakers, utterances=utterances, seed=seed)
    return [utterance for utterance in corpus if set(utterance.words) <= set(WORDS)]


def train(speech: list[recog.Utterance], folder: Path) -> recog.Model:
    """The run's last shard, alignment, lattices and checkpoint are copied before it deletes them."""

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True)
    speech, noise = (
        speech_of(50, 50, 1),
        recog.Utterance("noise", synthesise_noise(5, seed=3), sample_rate=SAMPLE_RATE),
    )
    model = train(speech, folder)
    model.save(folder / "model")
    recog.build_graph(model, WORDS, output=folder / "graph")

    spoken = max(speech_of(1, 200, 2), key=lambda utterance: len(utterance.words))
    [noisy] = add_noise([spoken], noise, snr=20)
    soundfile.write(folder / "speech.flac", noisy.audio, SAMPLE_RATE)
    PackedNGrams.of(recog.estimate_lm(sentences=[u.text or "" for u in speech], order=2)).save(folder / "ngrams")
    list(recog.Recogniser(model, WORDS, reverb=0.2).decode_corpus(folder / "speech.flac", save_noise=folder / "noise"))
    pairs = speech, list(add_noise(speech, noise, snr=20))
    for division, scheme in LEARNERS.items():
        options = {"predictor": "stereo"} if scheme == "jud" else {}
        learned = recog.Recogniser(model, WORDS, compensate=scheme, stereo=pairs, classes=4, **options)
        learned.save_stereo(folder / f"{division}.stereo")
    with tempfile.TemporaryDirectory() as results:
        recog.evaluate([replace(noisy, id="speech")], model=model, lm=WORDS, compensate="vts", output=results)
        shutil.copy(Path(results, "results.json"), folder)
        shutil.copytree(Path(results, "cells"), folder / "cells")
    (folder / "expected.json").write_text(json.dumps({"text": spoken.text, "model": model.describe()}, indent=2) + "\n")


if __name__ == "__main__":
    main()
