"""Copy a corpus, with a share of each speaker's utterances in a simulated room or in a training noise.

    python -m tools.tuning.augment SETS/libri/train-clean WORK/train-varied --rooms 0.3 --noises 0.1

The utterances that move count as a speaker of their own. Each speaker gets a different room.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import soundfile

import recog
from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import corrupt
from recog.corpus.rooms import Room
from recog.support.files import write_text
from tools.common.measure import DATA

RATE = 16000
DECAY_SECONDS, DIRECT_DB = (0.2, 0.9), (-8, 8)  # T60, and the direct sound against all the rest
ROOM_SNRS, NOISE_SNRS = (15, 35), (5, 20)


def simulated_room(generator: np.random.Generator) -> Room:
    """A direct sound, then reflections that thicken into noise and die away, soonest at high frequencies."""
    times, decay = np.arange(RATE) / RATE, generator.uniform(*DECAY_SECONDS)
    density = np.minimum(0.01 + (times / generator.uniform(0.02, 0.06)) ** 2, 1)
    spectrum = np.fft.rfft(generator.normal(size=RATE) * (generator.random(RATE) < density) / np.sqrt(density))
    bands, shortening = np.array_split(np.arange(len(spectrum)), 8), np.linspace(1, generator.uniform(0.4, 0.9), 8)
    tail = sum(
        np.fft.irfft(spectrum * np.isin(np.arange(len(spectrum)), band)) * 1000 ** (-times / (decay * share))
        for band, share in zip(bands, shortening, strict=True)
    )
    tail = tail * (times > 0.001)
    response = tail / np.linalg.norm(tail) * 10 ** (-generator.uniform(*DIRECT_DB) / 20)
    response[0] = 1
    return Room(response.astype(np.float32), RATE)


def varied(speech: Sequence[recog.Utterance], rooms: float, noises: float) -> Iterator[recog.Utterance]:
    generator, recordings = np.random.default_rng(0), sorted((DATA / "noise/train").glob("*.flac"))
    for speaker, group in groupby(sorted(speech, key=lambda u: (u.speaker or u.id, u.id)), lambda u: u.speaker or u.id):
        own = list(group)
        places = (np.arange(len(own)) / len(own) + generator.random()) % 1
        kinds = np.searchsorted([rooms, rooms + noises], places, "right")
        in_room, in_noise, kept = ([own[i] for i in np.flatnonzero(kinds == kind)] for kind in range(3))
        yield from kept
        for name, moved, snrs in (("room", in_room, ROOM_SNRS), ("noise", in_noise, NOISE_SNRS)):
            if moved:
                room = simulated_room(generator) if name == "room" else None
                noise = recog.Utterance("noise", recordings[generator.integers(len(recordings))])
                copies = corrupt(moved, room=room, noise=noise, snr=generator.uniform(*snrs))
                yield from (replace(copy, speaker=f"{speaker}-{name}") for copy in copies)


def augmented(corpus: Path, folder: Path, rooms: float, noises: float) -> Path:
    """A Kaldi data directory, unless it is there already. It names the original files of the speech that stays."""
    if (folder / "wav.scp").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for utterance in varied(read_corpus(corpus, part="train"), rooms, noises):
        if isinstance(audio := utterance.audio, np.ndarray):
            samples, audio = audio / max(1, np.abs(audio).max()), folder / f"{utterance.id}.flac"
            soundfile.write(audio, samples, utterance.native_rate())
        rows.append((utterance.id, utterance.text, utterance.speaker or utterance.id, Path(audio).resolve()))
    for column, name in enumerate(("text", "utt2spk", "wav.scp"), 1):
        write_text(folder / name, "".join(f"{row[0]} {row[column]}\n" for row in rows))
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rooms", type=float, default=0.0, help="the share of utterances that move to a room")
    parser.add_argument("--noises", type=float, default=0.0, help="the share that get noise alone")
    augmented(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
